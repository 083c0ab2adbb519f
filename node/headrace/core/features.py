"""The parts of the model that a policy may not understand. Each policy lists those that it does."""

from collections.abc import Callable, Collection, Mapping

from headrace.core.model import Model
from headrace.core.network import Network

BASIC = ("trees", "sites")
"""Those of the first release. A policy is taken to support them unless it says otherwise."""


def _trees(model: Model) -> str | None:
    for stream in model.streams:
        if any(len(tree) > 1 for tree in stream.trees):
            return (
                f'has no regulator for a tree of several stages, as "{stream.name}" is. '
                "Use pi3-bar, biased, planned or static"
            )
    return None


def _sites(model: Model) -> str | None:
    sites = len(set().union(*Network(model).sites))
    return f"is for one computation node, and there are {sites}. Use pi3" if sites > 1 else None


def _duplex(model: Model) -> str | None:
    for link in model.links:
        if link.back is not None:
            return f"does not support `duplex` links, as {link.a} – {link.b} is"
    return None


FEATURES: Mapping[str, Callable[[Model], str | None]] = {
    "sites": _sites,
    "trees": _trees,
    "duplex": _duplex,
}
"""By name: what to say of a policy without the feature, or None if the model does not use it."""


def shortfall(policy: str, lacking: Collection[str], model: Model) -> str | None:
    """Why a policy that lacks these features cannot run `model`, if it cannot."""
    causes = (cause(model) for name, cause in FEATURES.items() if name in lacking)
    return next((f"{policy} {cause}" for cause in causes if cause), None)
