"""All that a live run knows of its readings, as a function of the events that it has logged.

At most `max_waiting` queries are open: matched, and not yet refused or passed on as results. They
wait here for the next slot, or are in the network. There is no I/O here, and time comes with the
events.
"""

from collections import Counter, OrderedDict, deque
from typing import NamedTuple

from msgspec import Struct, convert

from headrace.live.matching import MatchedQuery, Matcher, SavedMatcher
from headrace.live.payloads import Reading
from headrace.runs.live_figures import FATES, Fate, LiveFigures
from headrace.scenario import Scenario
from headrace.scenario.spec import Live, TopicSource

RECEIPTS = 1024
"""Far more than a broker has under way, and far fewer than the 65,535 numbers that it reuses."""


class Receipt(NamedTuple):
    """What identifies a QoS 1 message, should the broker send it again."""

    number: int
    checksum: int


class Heard(Struct, frozen=True, tag=True):
    """One message."""

    at: float
    readings: list[tuple[str, str, Reading | Fate]]
    """For each stream and source on its topic: the reading, or why there is none."""
    receipt: Receipt | None = None


class Passed(Struct, frozen=True, tag=True):
    """How far `results.jsonl` has been read and published, and `refused.jsonl` read."""

    offset: int = 0
    published: int = 0
    closed: int = 0
    """The results and refusals among them that are of live streams."""
    refused_offset: int = 0


class NewSession(Struct, frozen=True, tag=True):
    """The broker numbers its messages anew."""


GateEvent = Heard | Passed | NewSession


class SavedGate(NamedTuple):
    now: float
    matchers: dict[str, SavedMatcher]
    ready: list[MatchedQuery]
    admitted: int
    passed: Passed
    receipts: dict[int, int]


def topic_sources(scenario: Scenario) -> dict[tuple[str, str], TopicSource]:
    """By stream and source."""
    return {
        (stream, name): source
        for stream, workload in scenario.workloads.items()
        for name, source in workload.data.items()
        if isinstance(source, TopicSource)
    }


class Gate:
    def __init__(self, scenario: Scenario, live: Live) -> None:
        self._live = live
        self.matchers = {
            stream: Matcher(stream, list(workload.data), live)
            for stream, workload in scenario.workloads.items()
            if workload.arrivals is None
        }
        self.now = 0.0
        self.ready = deque[MatchedQuery]()
        self.admitted = 0
        self.passed = Passed()
        self._receipts = OrderedDict[int, int]()

    @property
    def open(self) -> int:
        return len(self.ready) + self.admitted - self.passed.closed

    def has_heard(self, receipt: Receipt) -> bool:
        return self._receipts.get(receipt.number) == receipt.checksum

    def apply(self, event: GateEvent) -> None:
        match event:
            case Heard():
                self._hear(event)
            case Passed():
                self.passed = event
            case NewSession():
                self._receipts.clear()

    def admit(self, count: int) -> None:
        """The oldest ready queries enter the network. This changes no later event's effect."""
        for _ in range(count):
            self.ready.popleft()
        self.admitted += count

    def figures(self, now: float) -> LiveFigures:
        """The counts, if the run ends now."""
        sources: dict[str, dict[Fate, int]] = {}
        total = Counter[Fate]()
        unadmitted = Counter(query.stream for query in self.ready)
        for stream, matcher in self.matchers.items():
            matcher.expire(now)
            for source, held in matcher.waiting.items():
                fates = matcher.fates[source].copy()
                fates["used"] -= unadmitted[stream]
                fates["leftover"] = unadmitted[stream] + len(held)
                sources[f"{stream}/{source}"] = {fate: fates[fate] for fate in FATES}
                total += fates
        counts: dict[str, object] = {"readings": total.total()}
        counts |= {fate: total[fate] for fate in FATES}
        counts |= {"sources": sources, "admitted": self.admitted}
        return convert({**counts, "published": self.passed.published}, LiveFigures)

    def save(self) -> SavedGate:
        matchers = {stream: matcher.save() for stream, matcher in self.matchers.items()}
        ready, receipts = list(self.ready), dict(self._receipts)
        return SavedGate(self.now, matchers, ready, self.admitted, self.passed, receipts)

    def restore(self, saved: SavedGate) -> None:
        for stream, matcher in self.matchers.items():
            matcher.restore(saved.matchers[stream])
        self.now, self.admitted, self.passed = saved.now, saved.admitted, saved.passed
        self.ready, self._receipts = deque(saved.ready), OrderedDict(saved.receipts)

    def _hear(self, heard: Heard) -> None:
        self.now = heard.at
        if heard.receipt:
            self._receipts[heard.receipt.number] = heard.receipt.checksum
            self._receipts.move_to_end(heard.receipt.number)
            if len(self._receipts) > RECEIPTS:
                self._receipts.popitem(last=False)
        for stream, source, reading in heard.readings:
            matcher = self.matchers[stream]
            if isinstance(reading, str):
                matcher.fates[source][reading] += 1
            elif query := matcher.offer(
                source, reading, heard.at, room=self.open < self._live.max_waiting
            ):
                self.ready.append(query)
