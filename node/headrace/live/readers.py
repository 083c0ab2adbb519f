"""The sources of one edition of the scenario: which read a topic, and what each makes of it."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from headrace.core.errors import CRASHES
from headrace.core.values import Value, plain
from headrace.live.events import Invalid, Readings, TopicReader
from headrace.live.gate import Gate
from headrace.live.glimpses import LONGEST_CAUSE, cut, excerpt
from headrace.live.notices import Notices, Tenfold
from headrace.live.payloads import MissingValueError, NoFieldError, read_payload
from headrace.policies import registry
from headrace.scenario.sensors.readings import Fate, Reading


class Readers:
    def __init__(self, gate: Gate, losses: Tenfold) -> None:
        """`losses` has what was told under earlier editions."""
        self._matchers = gate.matchers
        self.sources = {
            (stream, name): source
            for stream, matcher in gate.matchers.items()
            for name, source in matcher.workload.topics.items()
        }
        by_topic = defaultdict[str, list[TopicReader]](list)
        for reader, source in self.sources.items():
            by_topic[source.topic].append(reader)
        self.by_topic = dict(by_topic)
        self.held_topics = {source.topic for source in self.sources.values() if source.hold}
        self._timed = {name for name, own in gate.matchers.items() if own.workload.is_timed}
        self._notices = {
            stream: Notices(stream, matcher, gate.pulses, losses, gate.now)
            for stream, matcher in gate.matchers.items()
        }
        self._to_tell: set[str] = set()
        """The streams that have had readings since they were last told of."""

    def read(self, readers: Iterable[TopicReader], payload: bytes, is_retained: bool) -> Readings:
        readings: Readings = [
            (*reader, self._read(reader, payload, is_retained)) for reader in readers
        ]
        for stream, source, _ in readings:
            self._notices[stream].note_reading(source)
            self._to_tell.add(stream)
        return readings

    def tell_news(self, now: float) -> None:
        while self._to_tell:
            self._notices[self._to_tell.pop()].tell(now)

    def tell_all(self, now: float, is_last: bool = False) -> None:
        for notices in self._notices.values():
            notices.tell(now, is_last)

    def complaints(self, now: float) -> list[str]:
        """What several streams lose of one topic is told once."""
        found = (pair for notices in self._notices.values() for pair in notices.complaints(now))
        return list(dict(found).values())

    def _read(
        self, reader: TopicReader, payload: bytes, is_retained: bool
    ) -> Reading | Invalid | Fate:
        (stream, name), source = reader, self.sources[reader]
        if is_retained and not source.hold:
            return "retained"  # of unknown age, and sent again at each subscription
        try:
            decode = partial(_decoded, source.decoder) if source.decoder else None
            reading = read_payload(payload, source, decode, stream in self._timed)
            if reading is None:
                return "filtered"
            if cause := self._matchers[stream].unfit(name, reading):
                raise ValueError(cause)
        except ValueError as error:
            self._notices[stream].note_invalid(name, payload, str(error))
            fault = cut(f"{excerpt(payload)}: {error}", LONGEST_CAUSE)
            if isinstance(error, NoFieldError):
                return Invalid("invalid", fault)
            return Invalid(
                "missing" if isinstance(error, MissingValueError) else "unreadable", fault
            )
        self._notices[stream].note_key(name, reading)
        return reading


def _decoded(decoder: str, payload: bytes) -> Value:
    try:
        return plain(registry.decoder(decoder)(payload))
    except CRASHES as error:  # one bad payload must not end the run, whatever it provokes
        raise ValueError(f"{decoder}: {type(error).__name__}: {str(error)!r:.200}") from None
