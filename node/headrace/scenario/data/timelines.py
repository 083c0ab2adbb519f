"""Plays a stream's files in order of time to the matcher that live readings go through.

So `match.within`, `hold` and `window` mean the same for files as for topics. A row arrives at the
time of its key, and at equal times the held sources come first.
"""

from collections.abc import Iterator, Mapping
from heapq import merge
from itertools import groupby
from math import inf
from operator import itemgetter
from sys import maxsize
from typing import TYPE_CHECKING

from headrace.core.errors import InputError
from headrace.core.values import Value, pack, untyped
from headrace.scenario.data.rows import error_at
from headrace.scenario.data.source_rows import SourceRows
from headrace.scenario.sensors.matching import MatchedQuery, Matcher
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.readings import MICROSECONDS, Fate, Reading, moment_of
from headrace.scenario.sensors.windows import MOST_OPEN
from headrace.scenario.sources import key_names
from headrace.scenario.spec import Workload
from headrace.text import quoted

if TYPE_CHECKING:
    from headrace.scenario.data.joining import Join

EARLY = "rows for which a held source had no value, left out"
_SHARED_KEYS = (
    "some rows share a key, and {}. `where` or `window.by` tells sensors apart, and `zone` "
    "the hour that comes twice"
)
_PROMPT = Limits(patience=1e-3, most=maxsize)
"""No row is late, so none need wait longer than its stream's own keys ask."""

_LEFT_OUT: dict[Fate, str] = {
    "expired": "unmatched {}, left out",
    "spare": "{} that were nearest to none, left out",
    "early": EARLY,
    "repeated": "rows that repeat a key and its value, left out without `window.repeats: true`",
    "invalid": "rows that would make their window's sum too large, left out",
}


class Timelines:
    def __init__(self, workload: Workload, files: Mapping[str, SourceRows], join: "Join") -> None:
        """`join` has the rows of each file that has a key, as their key and their value."""
        self._files, self._join = files, join
        self._matcher = Matcher("", workload, _PROMPT, grace=0)
        self._tells_age = workload.has_hold_limit
        self._keyed = [name for name, file in files.items() if file.source.key]
        self._coarse = [name for name in self._keyed if self._is_coarse(name)]
        for name in self._coarse:
            if files[name].source.window:
                self._matcher.note_coarse(name)

    def queries(self) -> Iterator[bytes]:
        for own in self._matched():
            age = [own.held_age] * self._tells_age
            yield b"".join(map(pack, [own.key, *own.values.values(), *age]))

    def _matched(self) -> Iterator[MatchedQuery]:
        matcher, origin, now = self._matcher, None, 0.0
        for name, file in self._files.items():
            if not file.source.key and (constant := _constant(file)) is not None:
                matcher.offer(name, Reading(constant), now, maxsize)
        held_first = sorted(self._keyed, key=lambda name: name in matcher.starters)
        for moment, name, reading in merge(*map(self._timeline, held_first), key=itemgetter(0)):
            origin = moment if origin is None else origin
            now = (moment - origin) / MICROSECONDS
            if reading.value is None:
                yield from matcher.skip(name, True, now, maxsize)
            else:
                yield from matcher.offer(name, reading, now, maxsize)
        yield from matcher.advance(now, maxsize, is_last=True)
        matcher.partners.expire(inf)
        for name, file in self._files.items():
            if refused := matcher.tally.first.get((name, "refused")):
                cause = f"more than {MOST_OPEN:,} values of `window.by` are in one window"
                with file.blame(file.source):
                    raise InputError(f"{file.source.path}: {cause}, at {quoted(refused.key)}")

    def outcome(self) -> tuple[int, int]:
        """The queries made, and the fewest rows of any file that found no partner."""
        fates = [self._matcher.tally.fates[name] for name in self._matcher.starters]
        return fates[0]["used"], min(own["expired"] + own["spare"] for own in fates)

    def notes(self) -> Iterator[str]:
        """Once the queries have been read."""
        tally = self._matcher.tally
        for name, file in self._files.items():
            if name in self._coarse:
                effect = "all count" if file.source.window else "the last is held"
                yield f"{file.row_notes.subject}: {_SHARED_KEYS.format(effect)}."
            for fate, words in _LEFT_OUT.items():
                if count := tally.fates[name][fate]:
                    what = words.format("windows" if file.source.window else "rows")
                    where = f"{'the first ' * (count > 1)}at {quoted(tally.first[name, fate].key)}"
                    yield f"{file.row_notes.subject}: {what}: {count:,} ({where})."

    def _is_coarse(self, name: str) -> bool:
        """Whether one sensor has different values with one key, anywhere in the file."""
        file = self._files[name]
        if file.source.window and file.source.window.repeats:
            return False
        array = _array_mark(file)
        for _, rows in groupby(self._join.sharing_keys(self._keyed.index(name)), itemgetter(0)):
            firsts: dict[str, Value] = {}
            for _, part in rows:
                _, value, *group = untyped(array + part)
                if value is not None and firsts.setdefault("".join(group), value) != value:
                    return True
        return False

    def _timeline(self, name: str) -> Iterator[tuple[int, str, Reading]]:
        file, number = self._files[name], self._keyed.index(name)
        array = _array_mark(file)
        with file.blame(file.source):
            for moment, line, match, part in self._join.ordered(number, moment_of):
                key, value, *group = untyped(array + part)
                reading = Reading(value, key, match, group="".join(group))
                if moment is None:
                    cause = f"the key {quoted(key)} is not a time or a number of seconds"
                    advice = 'Give the source a `time_format`, such as "%Y%m%d:%H%M"'
                    if len(key_names(file.source.key)) > 1:
                        advice += ". A sensor's name belongs in `window.by` or `where`"
                    raise error_at(file.source, line, f"{cause}, which this stream needs. {advice}")
                is_summed = file.source.window and value is not None
                if is_summed and (unfit := self._matcher.unfit(name, reading)):
                    advice = "List such words under `missing`"
                    raise error_at(file.source, line, f"{quoted(value)}: {unfit}. {advice}")
                yield moment, name, reading


def _array_mark(file: SourceRows) -> bytes:
    """What msgpack puts before a row's key, its value and any value of `by`."""
    return b"\x93" if file.source.window and file.source.window.by else b"\x92"


def _constant(file: SourceRows) -> Value:
    """The value of a held file that has no key, beside files that have."""
    cells = (cell for cell in file.rows if cell.value is not None)
    first = next(cells, None)
    if first and (other := next((cell for cell in cells if cell.value != first.value), None)):
        with file.blame(file.source):
            cause = "the held value changes here. Give the source a `key`, to say when"
            raise error_at(file.source, other.line, cause)
    return first and first.value
