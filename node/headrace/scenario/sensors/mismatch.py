"""Words for readings that make no query."""

from collections.abc import Iterable, Mapping
from itertools import islice
from math import inf

from headrace.scenario.sensors.readings import MICROSECONDS, is_date, moment_of
from headrace.text import figure, listed, quoted

_SAMPLE = 8


def nearest_keys(keys: Mapping[str, Iterable[str]], within: float | None) -> str:
    """Shows how near the sources come, and what would help.

    `keys` has some for each source, in their normal spelling, by the source's name for the user.
    """
    (first, leading), *others = keys.items()
    sample = {key: moment_of(key) for key in islice(leading, _SAMPLE)}
    gap, own, other, key = max((_nearest(sample, *source) for source in others), key=lambda n: n[0])
    shown = listed([f"{quoted(own)} in {first}", f"{quoted(key)} in {other}"])
    if is_date(own) != is_date(key):
        advice = (
            "Give the other's source a `time_format`, such as `spreadsheet`, or its date column"
        )
        return f"Of keys such as {shown}, only one is a date. {advice}"
    if gap == inf:
        return f"Keys such as {shown} differ"
    if gap <= (within or 0) * MICROSECONDS:
        return "The sources have keys that match two by two, but seldom all together"
    apart = f"The nearest keys are {shown}, {figure(gap / MICROSECONDS)} s apart"
    if within is None:
        return f"{apart}. Keys must be equal, unless the stream has `match: {{within: TIME}}`"
    check = "the clocks and their zones" if is_date(own) else "the `time_format` of the keys"
    return f"{apart}. Check {check}, or raise `match.within` from {within:g} s"


def _nearest(
    sample: Mapping[str, int | None], source: str, keys: Iterable[str]
) -> tuple[float, str, str, str]:
    """For each key of the sample, its nearest. It gives the middle one of those pairs."""
    best: dict[str, tuple[float, str, str, str]] = {}
    for key in keys:
        moment = moment_of(key)
        for own, time in sample.items():
            gap = 0 if own == key else inf if time is None or moment is None else abs(moment - time)
            if own not in best or gap < best[own][0]:
                best[own] = gap, own, source, key
    return sorted(best.values())[(len(best) - 1) // 2]
