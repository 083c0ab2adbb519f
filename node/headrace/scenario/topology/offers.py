"""The attributes of a file that look like a speed, a latency or a loss, for `init` to offer.

Only their names tell, so they are offered in writing and never used in silence.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from headrace.scenario.tabular import is_missing
from headrace.scenario.topology.capacities import numeric_attributes
from headrace.scenario.topology.draft import Draft

_SPEED_UNITS = {
    r"(?-i:MBps|MB/s)": "MB/s",
    r"gb(ps|its?)|gbit/s": "Gbit/s",
    r"mb(ps|its?)|mbit/s": "Mbit/s",
    r"kb(ps|its?)|kbit/s": "kbit/s",
    r"bps|linkspeedraw": "bit/s",
    r"bw|bandwidth|speed|capacity": "",
}
_TIME_UNITS = {r"ms|msec|millis(econds)?": "ms", r"us|usec": "us", r"latency|delay": ""}
_LOSS_UNITS = {r"loss.*(%|pct|percent)": "%", r"loss": ""}
_USUAL = {"capacity": "Mbit/s", "latency": "ms", "loss": ""}
_WITH_UNIT = re.compile(r"[\d.]+ ?[a-zA-Z%/]+")


class ColumnOffer(NamedTuple):
    key: str
    """The link key that it could give."""
    attribute: str
    unit: str
    is_guess: bool
    """Whether nothing in the file shows the unit."""
    is_complete: bool
    """Whether every edge has it."""


def column_offers(draft: Draft) -> Iterator[ColumnOffer]:
    """At most one for each key."""
    numeric = numeric_attributes(draft)
    cells: dict[str, list[object]] = {}
    for edge in draft.edges:
        for name, value in edge.attributes.items():
            if not is_missing(value):
                cells.setdefault(name, []).append(value)
    usable = [
        n for n in cells if n in numeric or all(_WITH_UNIT.fullmatch(str(c)) for c in cells[n])
    ]
    for key, units in (("capacity", _SPEED_UNITS), ("latency", _TIME_UNITS), ("loss", _LOSS_UNITS)):
        for name, unit in _named(usable, units):
            is_guess = name in numeric and not unit and key != "loss"
            if is_guess:
                unit = "bit/s" if key == "capacity" and max(numeric[name]) >= 1e6 else _USUAL[key]
            yield ColumnOffer(key, name, unit, is_guess, len(cells[name]) == len(draft.edges))
            break


def _named(names: list[str], units: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """A round trip is not a latency."""
    for pattern, unit in units.items():
        word = re.compile(rf"(?<![a-z])({pattern})(?![a-z])", re.IGNORECASE)
        for name in names:
            words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
            if (word.search(name) or word.search(words)) and not re.search("(?i)rtt|jitter", name):
                yield name, unit
