"""What a stream's new matcher takes over from the old one at a reload.

A source that is read as before keeps its held value, its open windows and its waiting readings. If
those now pair with others, or by another rule, they are offered again in the order that they came.
What waits of any other source is counted as `leftover`. All counts go on.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeVar

from msgspec import structs

from headrace.scenario.data.keys import KeyReader
from headrace.scenario.sensors.holding import SavedAges
from headrace.scenario.sensors.matching import MatchedQuery, Matcher, SavedMatcher, Waits
from headrace.scenario.sensors.readings import Fate, Waiting, is_date
from headrace.scenario.sources import Hold, TopicSource, key_names

T = TypeVar("T")


class StreamTally(NamedTuple):
    """All that is left of a stream that a reload has removed."""

    fates: Mapping[str, Mapping[Fate, int]] = {}
    waits: Waits = Waits()
    refused: int = 0


def kept_sources(old: Matcher | None, new: Matcher | None) -> list[str]:
    before, after = (own.workload.topics if own else {} for own in (old, new))
    return [name for name in after if name in before and _way(before[name]) == _way(after[name])]


def _way(source: TopicSource) -> TopicSource:
    """For how long a reading is awaited or held does not change what it is."""
    return structs.replace(source, hold=source.hold and Hold(), lateness=None)


def closing_counts(old: Matcher, kept: Collection[str] = ()) -> StreamTally:
    fates = {source: Counter(counted) for source, counted in old.tally.fates.items()}
    for source in fates.keys() - set(kept):
        if waiting := old.waiting(source):
            fates[source]["leftover"] += waiting
    return StreamTally(fates, old.waits, old.refused)


def go_on_counting(new: Matcher, counts: StreamTally) -> None:
    new.tally.fates |= {source: Counter(counted) for source, counted in counts.fates.items()}
    new.waits, new.refused = counts.waits, counts.refused


def carry_over(old: Matcher, new: Matcher, room: int) -> list[MatchedQuery]:
    """Into a matcher that is new, and uses up `old`. Gives the queries that need wait no longer."""
    kept, saved, blank = kept_sources(old, new), old.save(), new.save()
    counts = closing_counts(old, kept)

    def of_kept(by_source: Mapping[str, T]) -> dict[str, T]:
        return {source: own for source, own in by_source.items() if source in kept}

    def carried(source: str, waiting: Waiting) -> Waiting:
        if old.workload.is_timed != new.workload.is_timed:
            waiting = _respelled(waiting, new.workload.topics[source], new.workload.is_timed)
        return waiting._replace(held=of_kept(waiting.held or {}) or None)

    for source, windows in of_kept(saved.windows).items():
        for window in (own for sensor in windows.sensors.values() for own in sensor.open.values()):
            window.last = carried(source, window.last)
    waiting = {
        source: {name: carried(source, own) for name, own in readings.items()}
        for source, readings in of_kept(saved.waiting).items()
    }
    pairs_alike = old.pairing == new.pairing and waiting.keys() == set(new.starters)
    new.restore(
        SavedMatcher(
            waiting=waiting if pairs_alike else blank.waiting,
            matched={},
            fates=blank.fates,
            serial=saved.serial,
            clocks=of_kept(saved.clocks),
            windows={**blank.windows, **of_kept(saved.windows)},
            held=of_kept(saved.held),
            units=of_kept(saved.units),
            ages=SavedAges(of_kept(saved.ages.since), [s for s in saved.ages.ended if s in kept]),
            rhythm=saved.rhythm if pairs_alike else None,
            local_times=of_kept(saved.local_times),
        )
    )
    go_on_counting(new, counts)
    new.partners.inherit_keys(old.partners, waiting)
    if pairs_alike:
        return []
    again = [(source, own) for source, readings in waiting.items() for own in readings.values()]
    return new.offer_again(sorted(again, key=lambda pair: pair[1].since), room)


def _respelled(waiting: Waiting, source: TopicSource, needs_time: bool) -> Waiting:
    """The key "1.10" is a number in a stream that needs times, and a name in any other."""
    key, match = waiting.reading.key, waiting.reading.match
    if isinstance(key, str) and match and not is_date(match) and not key_names(source.key)[1:]:
        with suppress(ValueError):
            match, _ = KeyReader(source, keeps_zeros=not needs_time).read(key)
    return waiting._replace(reading=waiting.reading._replace(match=match))
