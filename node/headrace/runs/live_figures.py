"""What became of a live run's readings: the `live` object of its summary."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Literal, TypedDict

import msgspec

from headrace.core.errors import InputError
from headrace.runs import files

FIGURES = "live.json"
"""Written when the run ends, before the summary. It has the format of the folder."""

Fate = Literal["used", "invalid", "retained", "repeated", "expired", "refused", "leftover"]

DROPPED: dict[Fate, str] = {
    "invalid": "invalid",
    "retained": "retained from earlier",
    "repeated": "repeated",
    "expired": "expired unmatched",
    "refused": "refused at max_waiting",
    "leftover": "still waiting at the end",
}
FATES: tuple[Fate, ...] = ("used", *DROPPED)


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
    sources: dict[str, dict[Fate, int]]
    """The same fates, by `stream/source`."""
    admitted: int
    """Queries."""
    published: int
    """Results, each counted once."""


def read_figures(folder: Path) -> LiveFigures | None:
    """None unless the folder is that of a live run that has ended."""
    path = folder / FIGURES
    try:
        return msgspec.json.decode(path.read_bytes(), type=LiveFigures)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read: {error}") from None


def figure_rows(figures: LiveFigures) -> Iterator[tuple[str, str]]:
    """For the closing summary."""
    if figures["sources"]:
        parts = [f"{figures['used']:,} of {figures['readings']:,} used"]
        parts += (f"{figures[fate]:,} {words}" for fate, words in DROPPED.items() if figures[fate])
        yield "Readings", ", ".join(parts) if figures["readings"] else "none came"
    if published := figures["published"]:
        yield "Published", f"{published:,} result{'s' * (published > 1)}"


class _AdmittedQuery(TypedDict):
    stream: str


class _Admitted(TypedDict, total=False):
    queries: list[_AdmittedQuery]


def admitted_counts(folder: Path) -> Iterator[Counter[str]]:
    """For each slot that a live run has recorded, its new queries by stream."""
    path = folder / files.ADMISSIONS
    try:
        with path.open("rb") as file:
            for line in islice(file, 1, None):
                queries = msgspec.json.decode(line, type=_Admitted).get("queries", ())
                yield Counter(query["stream"] for query in queries)
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read: {error}") from None
