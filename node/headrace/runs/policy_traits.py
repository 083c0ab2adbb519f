"""What is known of how each built-in policy fills a network. Nothing is known of a plug-in."""

from typing import NamedTuple


class Traits(NamedTuple):
    has_routes: bool = False
    """Its packets follow routes. Otherwise they follow slopes, which must first be built up."""
    adapts: bool = False
    """It turns to other ways when it must. Below the bound, a part is full as it is the best."""
    wanders: bool = False
    """It sends packets back and forth, at any load."""


_BUILT_IN = {
    "pi1": Traits(wanders=True),
    "pi2": Traits(wanders=True),
    "pi3": Traits(adapts=True, wanders=True),
    "pi3-bar": Traits(adapts=True, wanders=True),
    "biased": Traits(adapts=True),
    "planned": Traits(has_routes=True, adapts=True),
    "static": Traits(has_routes=True),
}


def traits_of(policy: str) -> Traits:
    return _BUILT_IN.get(policy, Traits())
