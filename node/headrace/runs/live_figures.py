"""What became of a live run's readings: the `live` object of its summary."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NotRequired, TypedDict

import msgspec

from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.runs import files
from headrace.scenario.sensors.readings import Fate
from headrace.text import figure

FIGURES = "live.json"
"""Written when the run ends, before the summary. It has the format of the folder."""

DROPPED: dict[Fate, str] = {
    "invalid": "invalid",
    "retained": "retained from earlier",
    "repeated": "repeated",
    "expired": "expired unmatched",
    "refused": "refused at max_waiting",
    "leftover": "still waiting at the end",
    "early": "before a held source's first value",
    "late": "too late for their window",
}
SET_ASIDE: dict[Fate, str] = {
    "filtered": "left out by `where`",
    "held": "held",
    "merged": "merged into windows",
    "spare": "not the nearest",
}
"""What the scenario asked for, and so no loss."""
SENSOR_FATES: tuple[Fate, ...] = (*SET_ASIDE, "early", "late")
"""These are listed only for a scenario with `where`, `hold`, `window` or `match`."""
FATES: tuple[Fate, ...] = ("used", *(fate for fate in DROPPED if fate not in SENSOR_FATES))


class Waited(TypedDict):
    """In seconds, from the arrival of a query's first reading until the query was made."""

    mean: float
    max: float


class LiveFigures(TypedDict):
    """Each reading has exactly one fate. A message is a reading for each source on its topic."""

    readings: int
    used: int
    invalid: int
    retained: int
    repeated: int
    expired: int
    refused: int
    leftover: int
    filtered: NotRequired[int]
    held: NotRequired[int]
    merged: NotRequired[int]
    spare: NotRequired[int]
    early: NotRequired[int]
    late: NotRequired[int]
    sources: dict[str, dict[Fate, int]]
    """The same fates, by `stream/source`."""
    admitted: int
    """Queries."""
    published: int
    """Results, each counted once."""
    waited: NotRequired[Waited]


def read_figures(folder: Path) -> LiveFigures | None:
    """None unless the folder is that of a live run that has ended."""
    path = folder / FIGURES
    try:
        return msgspec.json.decode(path.read_bytes(), type=LiveFigures)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read: {error}") from None


def fates_in_words(fates: Mapping[Fate, int]) -> str:
    if not (readings := sum(fates.values())):
        return "none came"
    others = (f"{fates[f]:,} {words}" for f, words in (SET_ASIDE | DROPPED).items() if fates.get(f))
    used = f"{fates.get('used', 0):,} of {readings:,} used"
    return ", ".join(others if fates.get("held") == readings else [used, *others])


def figure_rows(figures: LiveFigures) -> Iterator[tuple[str, str]]:
    """For the closing summary and the report."""
    if figures["sources"]:
        total = sum(map(Counter, figures["sources"].values()), Counter[Fate]())
        yield "Readings", fates_in_words(total)
    if (waited := figures.get("waited")) and waited["max"]:
        mean, most = figure(waited["mean"], 2), figure(waited["max"], 2)
        yield "Matching", f"{mean} s on average, at most {most} s. Delay does not count this wait"
    if published := figures["published"]:
        yield "Published", f"{published:,} result{'s' * (published > 1)}"


class AdmittedQuery(TypedDict):
    stream: str
    values: dict[str, Value]
    key: NotRequired[Value]


class _Admitted(TypedDict, total=False):
    queries: list[AdmittedQuery]


def admitted(folder: Path) -> Iterator[Sequence[AdmittedQuery]]:
    """For each slot that a live run has recorded, its new queries."""
    path, decode = folder / files.ADMISSIONS, msgspec.json.Decoder(_Admitted).decode
    try:
        with path.open("rb") as file:
            for line in islice(file, 1, None):
                yield decode(line).get("queries", ())
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read: {error}") from None
