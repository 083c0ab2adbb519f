"""A column of times, each of which is the arrival of one query."""

from array import array
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from headrace.core.errors import InputError
from headrace.core.values import untyped
from headrace.scenario.data.rows import error_at
from headrace.scenario.data.source_rows import SourceRows
from headrace.scenario.data.time_doubts import TimeDoubts
from headrace.scenario.sensors.readings import moment_of
from headrace.scenario.sources import FileSource
from headrace.scenario.spec import Workload
from headrace.text import quoted


@dataclass(frozen=True)
class Times:
    offsets: Sequence[int]
    """In order, as microseconds after the first."""
    notes: tuple[str, ...]


@lru_cache(maxsize=8)
def read_times(source: FileSource, slot: float) -> Times:
    """Those of the source's `key`."""
    rows = SourceRows(source, lambda _: nullcontext())
    doubts = TimeDoubts(source, Workload(None, within=slot))
    moments = array("q", _moments(rows, doubts))
    rows.refuse_for(doubts.of_all())
    if not moments:
        raise InputError(f"{source.path}: the column {quoted(source.column)} has no times")
    if remark := doubts.remark():
        rows.row_notes.remark(remark)
    if any(later < earlier for earlier, later in pairwise(moments)):
        rows.row_notes.remark("its rows are not in order of time, and were sorted")
        moments = array("q", sorted(moments))
    offsets = array("q", (moment - moments[0] for moment in moments))
    return Times(offsets, tuple(rows.row_notes.notes()))


def _moments(rows: SourceRows, doubts: TimeDoubts) -> Iterator[int]:
    for line, match, cell in rows.keyed(False, doubts):
        if (moment := moment_of(match)) is None:
            cause = f"{quoted(untyped(cell))} is not a time or a number of seconds"
            advice = 'Give a `time_format`, such as "%Y%m%d:%H%M", or list it under `missing`'
            raise error_at(rows.source, line, f"{cause}. {advice}")
        yield moment
