"""The attributes of a file that look like a speed, a latency or a loss, for `init` to offer.

Their names tell, or the file's format. One whose name says nothing else is *clear*, and `init` may
use it. Others, such as `traffic_mbps` or `timeout_ms`, are only mentioned.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from headrace.scenario.tabular import is_missing
from headrace.scenario.topology.capacities import numeric_attributes
from headrace.scenario.topology.draft import Draft, number
from headrace.text import yaml_string

DEFAULTS = {"capacity": "100Mbit/s", "latency": "0ms", "loss": "0", "delivery": "100%"}
_SUBJECTS = {
    "capacity": {"capacity", "speed", "bandwidth", "bw", "rate", "bitrate"},
    "latency": {"latency", "delay"},
    "loss": {"loss"},
    "delivery": {"delivery"},
}
_NEUTRAL = {
    "link",
    "edge",
    "in",
    "raw",
    "packet",
    "one",
    "way",
    "propagation",
    "ratio",
    "properties",
}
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

    def as_link_key(self) -> str:
        """The line for a scenario's `topology`."""
        parts = [f"from: {yaml_string(self.attribute)}"]
        if self.unit:
            parts.append(f"unit: {yaml_string(self.unit) if self.unit == '%' else self.unit}")
        if not self.is_complete:
            parts.append(f"default: {DEFAULTS[self.key]}")
        return f"{self.key}: {{{', '.join(parts)}}}"


def column_offers(draft: Draft) -> Iterator[ColumnOffer]:
    """In the file's order."""
    columns: dict[str, list[object]] = {}
    for edge in draft.edges:
        for name, value in edge.attributes.items():
            if not is_missing(value):
                columns.setdefault(name, []).append(value)
    for name, cells in columns.items():
        is_complete = len(cells) == len(draft.edges)
        if known := draft.meanings.get(name):
            yield ColumnOffer(known.key, name, True, known.unit, not known.is_sure, is_complete)
            continue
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
        yield ColumnOffer(key, name, is_clear, unit, is_guess, is_complete)


def nameless_advice(draft: Draft) -> list[str]:
    """How to use the first column of numbers that has no header, if nothing says what it is."""
    for name in numeric_attributes(draft):
        if re.fullmatch(r"column\d+", name) and name not in draft.meanings:
            return [
                f'The file does not say what "{name}" is. With a `slot`, a scenario can use it as '
                f"`latency: {{from: {name}, unit: ms}}` or "
                f"`capacity: {{from: {name}, unit: Mbit/s}}`."
            ]
    return []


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
