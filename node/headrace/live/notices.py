"""Tells the user, while the run goes on, of readings that are dropped or do not match."""

import logging
import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from math import inf

from headrace.live.events import TopicReader
from headrace.live.pulses import FEW, LAG_SECONDS, SILENT_SECONDS, Pulses
from headrace.live.receipts import Receipts
from headrace.runs.live_figures import FULL_QUEUE, LONG_QUEUED, LOSSES
from headrace.scenario.data.time_doubts import TimeDoubts, zone_remark
from headrace.scenario.sensors.matching import Matcher
from headrace.scenario.sensors.mismatch import nearest_keys
from headrace.scenario.sensors.readings import Fate, Reading, is_date
from headrace.scenario.sources import TopicSource
from headrace.text import counted, figure, listed, quoted

log = logging.getLogger(__name__)

LATELY_SECONDS = 30.0
"""For so long after it, a fault is shown as one that the run has."""
MOST_CAUSES = 20
"""Of the invalid readings of one source. Any others are told together."""
_PARTICULARS = re.compile(r"""'.*'|".*"|\d+""")
_LONGER_QUEUE = "Give the broker a longer queue: in Mosquitto, `max_queued_messages 1000000`"
_FAULTS: tuple[Fate, ...] = ("early", "late", "repeated", "expired", "refused")
_TOLD: tuple[Fate, ...] = ("invalid", "retained", *_FAULTS)


class Tenfold:
    """Says which are worth a word: the first of each kind, and each tenfold count after it."""

    def __init__(self) -> None:
        self._told = Counter[object]()

    def is_news(self, kind: object, count: int) -> bool:
        if is_news := count >= max(1, 10 * self._told[kind]):
            self._told[kind] = count
        return is_news


def tell_of_leftovers(leftovers: Mapping[TopicReader, int]) -> None:
    for (stream, source), count in leftovers.items():
        log.warning(
            "Warning: stream %s: dropped %s that had made no query yet, since the reload removes "
            "or changes the source %s.",
            quoted(stream),
            counted(count, "reading"),
            quoted(source),
        )


class BrokerNotices:
    """Of what waits at the broker, or is lost there."""

    def __init__(self, receipts: Receipts) -> None:
        self._receipts, self._tenfold = receipts, Tenfold()
        self._missed, self._was_full = receipts.numbering.missed, receipts.numbering.was_full
        self._missed_at = -inf

    def note_wait(self, seconds: float) -> None:
        if self._tenfold.is_news("queued", int(seconds / LONG_QUEUED)):
            log.warning(
                "Warning: the runner is not keeping up with its readings, which may have waited "
                "%s s at the broker. The delay that it reports leaves that out. Is a decoder, the "
                "disk or the machine slow?",
                figure(seconds, 2),
            )

    def tell(self) -> None:
        missed, was_full = self._receipts.numbering.missed, self._receipts.numbering.was_full
        if has_risen := missed > self._missed:
            self._missed, self._missed_at = missed, time.monotonic()
        if has_risen and self._tenfold.is_news("missed", missed):
            log.warning(
                "Warning: by its numbers, the broker has dropped %s so far. Its queue for us seems "
                "to have overflowed. %s.",
                counted(missed, "message"),
                _LONGER_QUEUE,
            )
        elif was_full and not self._was_full:
            log.warning("Warning: %s. %s.", FULL_QUEUE, _LONGER_QUEUE)
        self._was_full = was_full

    def complaints(self) -> Iterator[str]:
        if time.monotonic() < self._missed_at + LATELY_SECONDS:
            yield f"The broker has dropped {counted(self._missed, 'message')}. {_LONGER_QUEUE}."


class Notices:
    def __init__(
        self, stream: str, matcher: Matcher, pulses: Pulses, losses: Tenfold, now: float
    ) -> None:
        """Streams share `losses`, so that what two lose of one topic is told once."""
        workload, self._pulses = matcher.workload, pulses
        self._stream, self._within, self._matcher = stream, workload.within, matcher
        self._sources: Mapping[str, TopicSource] = workload.topics
        self._losses, self._tenfold = losses, Tenfold()
        self._causes = {name: Counter[str]() for name in self._sources}
        """By source: its invalid readings, by the kind of their fault."""
        self._earlier = {name: fates["invalid"] for name, fates in matcher.tally.fates.items()}
        self._began = now
        self._lost = {
            (name, fate): (matcher.tally.fates[name][fate], -inf)
            for name in self._sources
            for fate in _FAULTS
        }
        """Each count, and when it last rose."""
        self._stopped: set[str] = set()
        """The sources that we have called silent, and that have not spoken since."""
        keyed = (name for name, own in self._sources.items() if own.key and workload.is_timed)
        self._doubts = {name: TimeDoubts(self._sources[name], workload) for name in keyed}
        """Of the sources that have had no warning of their times."""
        self._lacks_zone: dict[str, bool] = {}

    def note_key(self, name: str, reading: Reading) -> None:
        if reading.match is None:
            return
        source = self._sources[name]
        if is_date(reading.match) and (topic := repr(source.topic)) not in self._lacks_zone:
            self._lacks_zone[topic] = reading.is_local and not source.zone
            if (remark := zone_remark(self._lacks_zone)) and self._tenfold.is_news("zone", 1):
                self._warn(f"the {remark}")
        if doubts := self._doubts.get(name):
            doubt = doubts.see(reading.key, reading.match, reading.offset)
            if doubt := doubt or (doubts.of_all() if doubts.keys == FEW else None):
                self._warn(f"on {source.topic!r}, {doubt}")
                del self._doubts[name]

    def note_reading(self, name: str) -> None:
        self._stopped.discard(name)

    def note_invalid(self, name: str, payload: bytes, cause: str) -> None:
        causes, topic = self._causes[name], self._sources[name].topic
        kind = _PARTICULARS.sub("", cause) if not cause.startswith("no field") else cause
        kind = kind if kind in causes or len(causes) < MOST_CAUSES else ""
        causes[kind] += 1
        if self._losses.is_news((topic, "invalid", kind), causes[kind]):
            self._tell_of_loss(name, causes[kind], f"invalid. The last, {payload[:40]!r}: {cause}.")

    def tell(self, now: float, is_last: bool = False) -> None:
        matcher = self._matcher
        for name, source in self._sources.items():
            for fate in _TOLD:
                count = matcher.tally.fates[name][fate]
                if fate == "invalid":  # those that `note_invalid` has not had
                    count -= self._earlier[name] + self._causes[name].total()
                elif count and fate in _FAULTS and count > self._lost[name, fate][0]:
                    self._lost[name, fate] = count, now
                is_usual = fate == "retained" and source.hold
                if count and not is_usual and self._losses.is_news((source.topic, fate), count):
                    self._tell_of_loss(name, count, f"{LOSSES[fate]}.{self._detail(name, fate)}")
            if now - self._began >= SILENT_SECONDS or is_last:
                self._tell_of_silence(name)
        if len(matcher.starters) > 1:
            self._tell_of_keys(now, is_hopeless=is_last and not matcher.waits.queries)
            self._tell_of_lag(now)

    def complaints(self, now: float) -> Iterator[tuple[object, str]]:
        """Of what is amiss now, beside silence and invalid readings: its kind, and a sentence."""
        if len(self._matcher.starters) > 1 and self._has_mismatch(now):
            yield self._stream, f"Stream {quoted(self._stream)}: {self._mismatch()}."
        for (name, fate), (count, rose) in self._lost.items():
            if now < rose + LATELY_SECONDS:
                loss = self._loss(name, count, f"{LOSSES[fate]}.{self._detail(name, fate)}")
                yield (self._sources[name].topic, fate), f"Dropped {loss}"

    def _loss(self, name: str, count: int, cause: str) -> str:
        return f"{counted(count, 'reading')} on {self._sources[name].topic!r} so far: {cause}"

    def _tell_of_loss(self, name: str, count: int, cause: str) -> None:
        log.warning("Warning: dropped %s", self._loss(name, count, cause))

    def _is_silent(self, name: str) -> bool:
        return not (self._matcher.waiting(name) or self._matcher.tally.fates[name].total())

    def _tell_of_silence(self, name: str) -> None:
        topic = self._sources[name].topic
        if self._is_silent(name) and self._losses.is_news((topic, "silence"), 1):
            log.warning(
                "Warning: nothing has come on %r. If its sensor has published, this account may "
                "lack the right to read it, which Mosquitto does not report.",
                topic,
            )

    def _detail(self, name: str, fate: Fate) -> str:
        if fate == "invalid":
            return " Its window's sum is too large."
        if fate == "expired" and (others := [n for n in self._matcher.starters if n != name]):
            return f" No partner with a value came in time on {self._topics(others)}."
        if fate == "retained":
            return " Its age is unknown. For a set-point, give the source `hold: true`."
        if fate == "repeated" and self._sources[name].window:
            return (
                " It has both the key and the value of another. `window.repeats: true` counts it."
            )
        if fate == "late" and not self._sources[name].lateness:
            return " If readings may come out of order, give the source a `lateness`."
        if fate == "repeated":
            return " Of the readings with one key, the first counts."
        if fate == "early" and (lacking := self._matcher.held.lacking):
            return f" None has come on {self._topics(lacking)}, or the last is missing or too old."
        return ""

    def _tell_of_keys(self, now: float, is_hopeless: bool) -> None:
        queries = self._matcher.waits.queries
        if self._has_mismatch(now, is_hopeless) and self._tenfold.is_news("keys", 1 + queries):
            self._warn(self._mismatch())

    def _has_mismatch(self, now: float, is_hopeless: bool = False) -> bool:
        recent = self._matcher.recent
        if not (all(recent.values()) and self._sources[next(iter(recent))].key):
            return False
        waited = now - min(readings[0].since for readings in recent.values())
        is_clear = min(map(len, recent.values())) >= FEW and waited >= LAG_SECONDS
        has_many = all(len(readings) == readings.maxlen for readings in recent.values())
        return is_clear or has_many or is_hopeless

    def _mismatch(self) -> str:
        keys = {
            f"{name} ({self._topics([name])})": [waiter.reading.match or "" for waiter in readings]
            for name, readings in self._matcher.recent.items()
        }
        return f"its latest readings made no query. {nearest_keys(keys, self._within)}"

    def _tell_of_lag(self, now: float) -> None:
        matcher, waiting = self._matcher, self._matcher.partners.waiting
        name = max(waiting, key=lambda source: len(waiting[source]))
        if len(waiting[name]) < FEW:
            return
        if (lag := now - next(iter(waiting[name].values())).since) < LAG_SECONDS:
            return
        ahead = f"{len(waiting[name]):,} readings on {self._topics([name])} wait for partners"
        ahead += f", the oldest for {figure(lag, 2)} s"
        silent = list(filter(self._is_silent, waiting))
        if silent:
            if self._tenfold.is_news("silence", 1):
                self._warn(f"{ahead}, and nothing has come on {self._topics(silent)}")
        elif stopped := [source for source in waiting if self._has_stopped(source, now)]:
            if not self._stopped.issuperset(stopped):
                self._stopped.update(stopped)
                quiet = now - max(self._pulses.rhythm_of((self._stream, s)).at for s in stopped)
                self._warn(
                    f"nothing has come on {self._topics(stopped)} for {figure(quiet, 2)} s, "
                    f"and {ahead}"
                )
        elif matcher.in_order and self._tenfold.is_news("drift", int(lag)):
            self._warn(
                f"its sources drift apart: {ahead}. Without a key they pair in order of arrival, "
                "and those that are far apart are dropped. Give the stream "
                "`match: {within: TIME}`, or the slower source `hold: true`"
            )

    def _has_stopped(self, name: str, now: float) -> bool:
        """Whether it has been quiet for far longer than usual, while its partners have gone on."""
        rhythm = self._pulses.rhythm_of(reader := (self._stream, name))
        patience = max(LAG_SECONDS, 2 * rhythm.usual_pause)
        return self._pulses.is_awaited(reader) and now - rhythm.at >= patience

    def _topics(self, names: list[str]) -> str:
        return listed([repr(self._sources[name].topic) for name in names])

    def _warn(self, text: str) -> None:
        log.warning("Warning: stream %s: %s.", quoted(self._stream), text)
