"""All that a live run knows of its readings, as a function of the events that it has logged.

At most `max_waiting` queries are open: matched, and not yet refused or passed on as results. They
wait here for the next slot, or are in the network. There is no I/O here, and time comes with the
events.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from msgspec import Struct, convert

from headrace.runs import files
from headrace.runs.live_figures import FATES, SENSOR_FATES, LiveFigures
from headrace.runs.parts import PartStart
from headrace.scenario import Scenario
from headrace.scenario.sensors.matching import MatchedQuery, Matcher, SavedMatcher
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.readings import Fate, Reading
from headrace.scenario.spec import Live

GRACE_SECONDS = 2.0
"""How long a window stays open after its end, if no later reading closes it."""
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
    retained: tuple[str, int] | None = None
    """Its topic and checksum, if it is the one that the broker retains there."""


class Elapsed(Struct, frozen=True, tag=True):
    """Time has passed without a message, and a window or a choice of partners fell due."""

    at: float
    is_last: bool = False
    """No more readings will be taken."""


class Passed(Struct, frozen=True, tag=True):
    """How far `results.jsonl` has been read and published, and `refused.jsonl` read."""

    offset: int = 0
    published: int = 0
    closed: int = 0
    """The results and refusals among them that are of live streams."""
    refused_offset: int = 0
    stamped: int = 0
    time: str = ""
    """Results from `offset` to `stamped` are being published, and carry this time."""
    unconfirmed: int = 0
    """Those of `published` that went to a broker that would not tell of a denial."""


class NewSession(Struct, frozen=True, tag=True):
    """The broker numbers its messages anew."""


GateEvent = Heard | Elapsed | Passed | NewSession


class SavedGate(NamedTuple):
    now: float
    matchers: dict[str, SavedMatcher]
    ready: list[MatchedQuery]
    admitted: int
    passed: Passed
    receipts: dict[int, int]
    retained: Mapping[str, int] = {}


class Gate:
    def __init__(self, scenario: Scenario, live: Live) -> None:
        self._live, limits = live, Limits(live.expire, live.max_waiting)
        workloads = {name: own for name, own in scenario.workloads.items() if own.topics}
        self.matchers = {
            name: Matcher(name, own, limits, GRACE_SECONDS) for name, own in workloads.items()
        }
        self._timed = [self.matchers[name] for name, own in workloads.items() if own.is_timed]
        has_where = any(source.where for own in workloads.values() for source in own.data.values())
        self._fates = (*FATES, *SENSOR_FATES) if self._timed or has_where else FATES
        self.now = 0.0
        self.ready = deque[MatchedQuery]()
        self.admitted = 0
        self.passed = Passed()
        self.retained: dict[str, int] = {}
        """By topic: the checksum of the message that the broker was last known to retain."""
        self._receipts = OrderedDict[int, int]()

    @property
    def open(self) -> int:
        return len(self.ready) + self.admitted - self.passed.closed

    @property
    def due(self) -> float:
        """When an `Elapsed` would next decide something."""
        return min((matcher.due for matcher in self._timed), default=inf)

    def begin(self, admitted: int, oldest: PartStart) -> None:
        """For a run without a log of events. What `live.keep` has removed had been passed on."""
        closed = (oldest.created.get(s, 0) - oldest.under_way.get(s, 0) for s in self.matchers)
        results, refusals = (oldest.offsets.get(name, 0) for name in (files.RESULTS, files.REFUSED))
        self.admitted = admitted
        self.passed = Passed(results, closed=sum(closed), refused_offset=refusals)

    def has_heard(self, receipt: Receipt) -> bool:
        return self._receipts.get(receipt.number) == receipt.checksum

    def apply(self, event: GateEvent) -> None:
        match event:
            case Heard():
                self._hear(event)
            case Elapsed(at, is_last):
                self.now = at
                for matcher in self._timed:
                    self.ready += matcher.advance(at, self._room(), is_last)
            case Passed():
                self.passed = event
            case NewSession():
                self._receipts.clear()
                self.retained.clear()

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
            matcher.partners.expire(now)
            for source, counted in matcher.tally.fates.items():
                fates, unused = counted.copy(), unadmitted[stream] * (source in matcher.starters)
                fates["used"] -= unused
                fates["leftover"] = unused + matcher.waiting(source)
                sources[f"{stream}/{source}"] = {fate: fates[fate] for fate in self._fates}
                total += fates
        counts: dict[str, object] = {"readings": total.total()}
        counts |= {fate: total[fate] for fate in self._fates}
        counts |= {"sources": sources, "admitted": self.admitted}
        waits = [matcher.waits for matcher in self.matchers.values()]
        if queries := sum(own.queries for own in waits):
            mean, most = sum(own.total for own in waits) / queries, max(own.most for own in waits)
            counts["waited"] = {"mean": round(mean, 6), "max": round(most, 6)}
        if self.passed.unconfirmed:
            counts["unconfirmed"] = self.passed.unconfirmed
        return convert({**counts, "published": self.passed.published}, LiveFigures)

    def save(self) -> SavedGate:
        matchers = {stream: matcher.save() for stream, matcher in self.matchers.items()}
        ready, receipts, retained = list(self.ready), dict(self._receipts), dict(self.retained)
        return SavedGate(self.now, matchers, ready, self.admitted, self.passed, receipts, retained)

    def restore(self, saved: SavedGate) -> None:
        for stream, matcher in self.matchers.items():
            matcher.restore(saved.matchers[stream])
        self.now, self.admitted, self.passed = saved.now, saved.admitted, saved.passed
        self.ready, self._receipts = deque(saved.ready), OrderedDict(saved.receipts)
        self.retained = dict(saved.retained)

    def _hear(self, heard: Heard) -> None:
        self.now = heard.at
        self.retained.update([heard.retained] if heard.retained else [])
        if heard.receipt:
            self._receipts[heard.receipt.number] = heard.receipt.checksum
            self._receipts.move_to_end(heard.receipt.number)
            if len(self._receipts) > RECEIPTS:
                self._receipts.popitem(last=False)
        for stream, source, reading in heard.readings:
            matcher = self.matchers[stream]
            if isinstance(reading, str):
                matcher.tally.fates[source][reading] += 1
            else:
                self.ready += matcher.offer(source, reading, heard.at, self._room())

    def _room(self) -> int:
        return self._live.max_waiting - self.open
