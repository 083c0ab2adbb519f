"""The parts of the model that a policy may not understand. Each policy lists those that it does.

So when a release adds a feature, an older plug-in is refused on the scenarios that use it.
"""

from collections.abc import Callable, Collection, Mapping

from headrace.core.amounts import Levels
from headrace.core.grains import Grains
from headrace.core.model import Link, LinkEvent, Model
from headrace.core.network import Network
from headrace.core.queries import Stream

BASIC: tuple[str, ...] = ("trees", "sites")
"""Those of the first release. A policy is taken to support them unless it says otherwise."""


_GENERAL = "Use pi3-bar, biased, planned or static"


def _trees(model: Model) -> str | None:
    for stream in model.streams:
        if any(len(tree) > 1 for tree in stream.trees):
            return (
                f'has no regulator for a tree of several stages, as "{stream.name}" is. {_GENERAL}'
            )
    return None


def _sites(model: Model) -> str | None:
    sites = len(Network(model).all_sites)
    return f"is for one computation node, and there are {sites}. Use pi3" if sites > 1 else None


def _links_with(feature: str, has: Callable[[Link], object]) -> Callable[[Model], str | None]:
    return _settings_with(feature, lambda link: isinstance(link, Link) and has(link))


def _settings_with(
    feature: str, has: Callable[[Link | LinkEvent], object]
) -> Callable[[Model], str | None]:
    def cause(model: Model) -> str | None:
        link = next(filter(has, model.link_settings()), None)
        return f"does not support {feature}, as {link.a} – {link.b} is" if link else None

    return cause


def _model_with(feature: str, has: Callable[[Model], object]) -> Callable[[Model], str | None]:
    return lambda model: f"does not support {feature}" if has(model) else None


def _streams_with(feature: str, has: Callable[[Stream], object]) -> Callable[[Model], str | None]:
    return _model_with(feature, lambda model: any(map(has, model.streams)))


FEATURES: Mapping[str, Callable[[Model], str | None]] = {
    "forks": _streams_with(
        f"`forks`: a source or stage that feeds several. {_GENERAL}", lambda own: own.has_forks
    ),
    "destinations": _streams_with(
        f"several `destinations`. {_GENERAL}", lambda own: own.has_several_destinations
    ),
    "replicas": _streams_with("`replicas` of a source", lambda own: own.replicas),
    "adverts": _model_with("`adverts` that are late or lost", lambda model: model.has_late_adverts),
    "sites": _sites,
    "trees": _trees,
    "pass": _model_with(f"an operation with `pass`. {_GENERAL}", lambda model: model.may_filter),
    "batch": _model_with("an operation with `batch`", lambda model: model.has_batches),
    "buffer": _model_with("a `buffer`", lambda model: model.has_buffers),
    "late": _model_with("`late: drop`", lambda model: model.may_expire),
    "draws": _model_with(
        "`draws`: sizes or costs that vary from query to query", lambda model: model.has_draws
    ),
    "sizes": _model_with(
        "`sizes`: packets of a size other than 1, or capacities that are not whole",
        lambda model: set(model.sizes()) != {1} or Grains.of(model).size > 1,
    ),
    "duplex": _links_with("`duplex` links", lambda link: link.back is not None),
    "latency": _settings_with("links with `latency`", lambda link: link.has_latency),
    "loss": _settings_with("links with `loss`", lambda link: link.has_loss),
    "fading": _model_with(
        "`fading` links", lambda model: any(isinstance(b, Levels) for b in model.bandwidths())
    ),
    "traces": _model_with("links that follow measured `traces`", lambda model: model.has_traces),
    "radio": _links_with("`radio` links", lambda link: link.channel is not None),
    "pinning": _streams_with("`pinning` an operation with `at`", lambda own: own.is_pinned),
    "cores": _model_with("CPUs with several `cores`", lambda model: model.cores),
    "admission": _model_with("`admission: fair`", lambda model: model.admission == "fair"),
    "price_weight": _model_with("`price_weight`", lambda model: model.policy.price_weight),
    "costs": _model_with(
        "`costs` and speeds that are times, or are not whole",
        lambda model: model.units.timed or Grains.of(model).work > 1,
    ),
}
"""By name: what to say of a policy without the feature, or None if the model does not use it."""


def shortfall(policy: str, lacking: Collection[str], model: Model) -> str | None:
    """Why a policy that lacks these features cannot run `model`, if it cannot."""
    causes = (cause(model) for name, cause in FEATURES.items() if name in lacking)
    return next((f"{policy} {cause}" for cause in causes if cause), None)


def all_but(*lacking: str) -> tuple[str, ...]:
    """For the `supports` of a built-in policy."""
    return tuple(name for name in FEATURES if name not in lacking)
