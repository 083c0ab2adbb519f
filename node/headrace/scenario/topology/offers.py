"""The attributes of a file that look like a speed, a latency or a loss, for `init` to offer.

Only their names tell. One whose name says nothing else is *clear*, and `init` may use it. Others,
such as `traffic_mbps` or `timeout_ms`, are only mentioned.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from headrace.scenario.tabular import is_missing
from headrace.scenario.topology.draft import Draft, number

_SUBJECTS = {
    "capacity": {"capacity", "speed", "bandwidth", "bw", "rate", "bitrate"},
    "latency": {"latency", "delay"},
    "loss": {"loss"},
    "delivery": {"delivery"},
}
_NEUTRAL = {"link", "edge", "in", "raw", "packet", "one", "way", "propagation", "ratio"}
_SPEED_UNIT = re.compile(r"([kKmMgGtT]?)(Bps|B/s|BPS|bps|b/s|[bB]its?(?:/s|ps)?)$")
_START = r"(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))"
_OTHER_UNITS = {
    "ms": ("latency", r"ms|msec|millis|milliseconds"),
    "us": ("latency", r"[u\u00b5\u03bc]s|usec|microseconds"),
    "ns": ("latency", r"ns|nanoseconds"),
    "s": ("latency", r"s|sec|seconds"),
    "%": ("loss", r"%|pct|percent"),
}


class ColumnOffer(NamedTuple):
    key: str
    """The link key that it could give."""
    attribute: str
    is_clear: bool
    unit: str
    is_guess: bool
    """Whether it has plain numbers, and nothing in the file shows their unit."""
    is_complete: bool
    """Whether every edge has it."""


def column_offers(draft: Draft) -> Iterator[ColumnOffer]:
    """In the file's order."""
    columns: dict[str, list[object]] = {}
    for edge in draft.edges:
        for name, value in edge.attributes.items():
            if not is_missing(value):
                columns.setdefault(name, []).append(value)
    for name, cells in columns.items():
        words, key_of_unit, unit = _taken_apart(name)
        key = next((key for key in _SUBJECTS if words & _SUBJECTS[key]), key_of_unit)
        if key is None or not any(str(cell)[:1].isdigit() for cell in cells):
            continue
        if f"{name}Units" in columns:  # the Topology Zoo's LinkSpeed, beside its LinkSpeedRaw
            continue
        plain = [amount for cell in cells if (amount := number(cell)) is not None]
        is_guess = bool(plain) and not unit and key in ("capacity", "latency")
        if is_guess:
            unit = "ms" if key == "latency" else "bit/s" if max(plain) >= 1e6 else "Mbit/s"
        is_clear = words <= _SUBJECTS[key] | _NEUTRAL
        yield ColumnOffer(key, name, is_clear, unit, is_guess, len(cells) == len(draft.edges))


def _taken_apart(name: str) -> tuple[set[str], str | None, str]:
    """Its words without the unit at its end, the key that this unit suggests, and the unit."""
    name = name.rstrip(")] ")
    if name.casefold() == "linkspeedraw":
        return {"speed"}, "capacity", "bit/s"
    if found := _SPEED_UNIT.search(name):
        prefix = found[1].upper().replace("K", "k")
        unit = f"{prefix}{'B' if found[2] in ('Bps', 'B/s') else 'bit'}/s"
        return _words(name[: found.start()]), "capacity", unit
    for unit, (key, spellings) in _OTHER_UNITS.items():
        if found := re.search(f"(?:{_START}|(?=%))(?i:{spellings})$", name):
            return _words(name[: found.start()]), key, unit
    return _words(name), None, ""


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))
