"""Numbers as dashboards and ledgers dress them: `21.5 °C`, `9.5%`, `$3.25`, `(3.25)`, `3.25-`.

Only a unit that we know makes a number of a cell, so `12 Oak` and the seat `14C` stay text.
"""

import re
import unicodedata
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from headrace.core.errors import InputError
from headrace.core.queries import Tree
from headrace.scenario.tabular import numbers_in
from headrace.text import quoted

_CURRENCY = "[$€£¥₹]"
_PREFIX = "[nμumcdhkKMGT]?"
_METRIC = r"Wh|Wp|W|VArh?|varh?|VAh?|V|Ah|A|Hz|Pa|bar|J|N|Ω|[Oo]hms?|Sv|Bq|mol|S|lx|lm|g|m|[lL]|s"
_METRIC += "|B|bit|bps"
_SIMPLE = (
    rf"(?:{_PREFIX}(?:{_METRIC})|[KMGT]iB|°[CFK]?|deg ?[CF]?|[CFK]|[%‰]|% ?(?:RH|rH|rh)|RH"
    r"|pp[mbt]|dB[mAi]?|dB\(A\)|[Ll]ux|psi|atm|mmHg|inHg|rpm|RPM|bpm|mph|kph|kn|kt|ft|mi|in|lbs?"
    rf"|oz|gal|t|sec|min|h|hr|d|NTU|{_CURRENCY}|EUR|USD|GBP|CHF)(?:\^?[23])?"
)
_SCALED = re.compile(rf"(?!dB)({_PREFIX})((?:{_METRIC}|wh?)\^?[23]?(?:/.+)?)")
_LAST_WORD = re.compile(r"[ _(\[]([^ _(\[)\]]{1,15})[)\]]?$")
_OF_ONE_UNIT = ("sum", "difference", "min", "max", "mean")
"""The operations whose operands and result all have the same unit."""
_KNOWN = re.compile(rf"{_SIMPLE}(?:/{_SIMPLE}){{0,2}}")
_MEASURE = re.compile(
    rf"(?P<sign>[-+−]?)(?:(?P<before>{_CURRENCY}) ?)?"
    r"(?P<number>[-+−]?[.,]?\d(?:[\d.,'\u2019 ]*\d)?(?:[eE][-+]?\d+)?)(?P<minus>-?)"
    r"(?P<gap> *)(?P<after>(?:[^\W\d_]|[°%‰$€£¥₹]).{0,15})?"
)
_LONGEST = 60


class WithUnit(NamedTuple):
    number: str
    """With its sign in front, and its decimal mark as written."""
    unit: str
    is_sure: bool
    """`2A`, `(3)` and `5 crates` are numbers only where something else says so."""


def is_unit(text: str) -> bool:
    return bool(_KNOWN.fullmatch(text))


def measure_in(text: str) -> WithUnit | None:
    """For a cell that is not a bare number."""
    if len(text) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    is_bracketed = text.startswith("(") and text.endswith(")")
    if not (found := _MEASURE.fullmatch(text[1:-1].strip() if is_bracketed else text)):
        return None
    sign, before, digits, minus, gap, after = found.groups("")
    number = "-" * is_bracketed + minus + sign + digits
    unit = before or after
    is_known = is_unit(unit)
    if not numbers_in(number) or (before and after) or (minus and after and not gap):
        return None
    if unit and not is_known and (not gap or " " in unit):
        return None
    is_whole = digits.lstrip("-+−").isdigit()
    could_be_label = is_whole and not gap and unit.isalpha() and len(unit) == 1 and unit not in "VW"
    is_sure = is_known and not could_be_label if unit else not is_whole
    return WithUnit(number, unit.replace(" ", ""), is_sure)


def unit_of_heading(heading: str) -> str:
    """As in `Power (kW)` or `power_kw`. Empty if it ends in no metric unit."""
    found = _LAST_WORD.search(unicodedata.normalize("NFKC", heading))
    return found[1] if found and _SCALED.fullmatch(found[1]) else ""


def require_one_scale(tree: Tree, units: Mapping[str, str]) -> None:
    """Refuses to add or compare W and kW as they stand. `units` are by the sources' names."""
    known = {name: (name, unit) for name, unit in units.items() if _SCALED.fullmatch(unit)}
    for stage in (stage for stage in tree if stage.operation in _OF_ONE_UNIT):
        operands = [known[name] for name in stage.inputs if name in known]
        for (one, its), (other, theirs) in combinations(operands, 2):
            (prefix, base), (other_prefix, other_base) = _scale(its), _scale(theirs)
            if base == other_base and prefix != other_prefix:
                raise InputError(
                    f"{quoted(one)} is in {its} and {quoted(other)} in {theirs}, and "
                    f"`{stage.operation}` converts nothing. Write a `formula` that does, or give "
                    "a source `type: number` to take its numbers as they stand"
                )
        if operands:
            known[stage.name] = operands[0]


def _scale(unit: str) -> tuple[str, str]:
    prefix, base = _SCALED.findall(unit)[0]
    return prefix.replace("K", "k").replace("u", "μ"), base.replace("w", "W").replace("L", "l")
