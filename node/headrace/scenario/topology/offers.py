"""The attributes of a file that look like a speed, a latency or a loss, for `init` to offer.

Their names tell, or the file's format. One whose name says nothing else is *clear*, and `init` may
use it. Others, such as `traffic_mbps` or `timeout_ms`, are only mentioned.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from headrace.scenario.tabular import is_missing
from headrace.scenario.topology.draft import Draft, number
from headrace.text import listed, quoted, yaml_string

DEFAULTS = {"capacity": "100Mbit/s", "latency": "0ms", "loss": "0", "delivery": "100%"}
SHARES = ("loss", "delivery")
"""The keys whose plain numbers may be fractions or per cent."""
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
_SPEED_UNIT = re.compile(r"([kKmMgGtT]?)(Bps|B/s|BPS|bps|b/s|(?i:bits?(?:/s|ps)?))$")
_START = r"(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))"
_OTHER_UNITS = {
    "ms": ("latency", r"ms|msec|millis|milliseconds"),
    "us": ("latency", r"[u\u03bc]s|usec|microseconds"),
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
    columns = _columns(draft)
    for name, cells in columns.items():
        is_complete = len(cells) == len(draft.edges)
        if known := draft.meanings.get(name):
            yield ColumnOffer(known.key, name, True, known.unit, not known.is_sure, is_complete)
            continue
        words, key_of_unit, unit = _taken_apart(name)
        if unit_in(below := draft.units.get(name, "")):
            _, key_of_unit, unit = _taken_apart(below)
        key = next((key for key in _SUBJECTS if words & _SUBJECTS[key]), key_of_unit)
        if key is None or f"{name}Units" in columns:  # the Zoo's LinkSpeed, beside LinkSpeedRaw
            continue
        if not any(str(cell)[:1].isdigit() for cell in cells):
            continue
        plain = [amount for cell in cells if (amount := number(cell)) is not None]
        is_guess = not unit and (any(plain) if key in SHARES else bool(plain))
        if is_guess:
            unit = _likely_unit(key, max(plain), is_mininet="bw" in map(str.casefold, columns))
        is_clear = words <= _SUBJECTS[key] | _NEUTRAL
        yield ColumnOffer(key, name, is_clear, unit, is_guess, is_complete)


def _columns(draft: Draft) -> dict[str, list[object]]:
    columns: dict[str, list[object]] = {}
    for edge in draft.edges:
        for name, value in edge.attributes.items():
            if not is_missing(value):
                columns.setdefault(name, []).append(value)
    return columns


def _likely_unit(key: str, most: float, is_mininet: bool) -> str:
    """Mininet's `loss`, which stands beside its `bw`, is in per cent."""
    if key in SHARES:
        return "%" if most > 1 or (is_mininet and key == "loss") else ""
    return "ms" if key == "latency" else "bit/s" if most >= 1e6 else "Mbit/s"


def nameless_advice(draft: Draft) -> list[str]:
    """How to use the columns of numbers that have no heading, if nothing says what they are."""
    names = [
        name
        for name, cells in _columns(draft).items()
        if re.fullmatch(r"column\d+", name) and name not in draft.meanings
        if all(str(cell)[:1].isdigit() for cell in cells)
    ]
    if not names:
        return []
    return [
        f"The file does not say what {listed(list(map(quoted, names)))} "
        f"{'are' if names[1:] else 'is'}. With a `slot`, a scenario can have "
        f"`latency: {{from: {names[0]}, unit: ms}}` or "
        f"`capacity: {{from: {names[-1]}, unit: Mbit/s}}`."
    ]


def unit_in(cell: str) -> str:
    """The unit that a cell such as `[Gbps]` holds, if it holds nothing else."""
    words, _, unit = _taken_apart(cell)
    return unit if words <= {"in"} else ""


def _taken_apart(name: str) -> tuple[set[str], str | None, str]:
    """Its words without the unit at its end, the key that this unit suggests, and the unit."""
    name = unicodedata.normalize("NFKC", name).rstrip(")] ")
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
