"""What became of a live run's readings: the `live` object of its summary."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

import msgspec

from headrace.core.errors import InputError
from headrace.runs.log_format import Count
from headrace.scenario.sensors.readings import Fate
from headrace.text import counted, figure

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
    unconfirmed: NotRequired[int]
    """Those of them that went over MQTT 3.1.1, where a broker may deny one without a word."""
    waited: NotRequired[Waited]


class SourceCounts(NamedTuple):
    """A source's readings so far, in a run that goes on."""

    stream: str
    source: str
    waiting: Count
    fates: dict[Fate, Count]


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
    unconfirmed = figures.get("unconfirmed", 0)
    if published := figures["published"] - unconfirmed:
        yield "Published", counted(published, "result")
    if unconfirmed:
        yield "Sent", f"{counted(unconfirmed, 'result')}, which only MQTT 5 would have confirmed"
