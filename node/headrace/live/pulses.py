"""What each sensor said last, how often it speaks, and whether it has fallen silent.

Sources that read the same field of the same records are one sensor. A scenario names no periods, so
each is learnt. Silence is measured in the gate's time, which stands still while the run cannot
listen: an absent runner or broker makes no sensor silent.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from statistics import median
from typing import NamedTuple

import orjson
from msgspec import Struct

from headrace.live.events import Heard, Invalid, TopicReader
from headrace.live.glimpses import LONGEST_VALUE, Glimpse, cut, glimpse
from headrace.runs.live_figures import SensorFaults
from headrace.scenario.sensors.matching import Matcher
from headrace.scenario.sensors.readings import Reading
from headrace.scenario.sources import TopicSource

FEW = 3
"""So many readings without a partner are no accident, and so many missed ones are a silence."""
LAG_SECONDS = 2.0
"""No shorter pause is a silence."""
SILENT_SECONDS = 60.0
"""A topic that has had no message for this long since we began to read it may be denied to us."""
BURST_SECONDS = 0.5
"""Of the pauses in this time only the longest counts, so that a burst does not set the period."""
MOST_PAUSES, MOST_FAULTY = 10, 100
MOST_DEVICES = 1000
"""Of one sensor. The readings of further ones count only for the sensor as a whole."""


class Cadence(Struct):
    at: float
    """When its last message came, or else when the run began to listen to it."""
    burst_began: float = 0
    burst_pause: float = 0
    pauses: list[float] = []

    def beat(self, now: float, is_telling: bool) -> None:
        """The pause before a first reading, or within a backlog, says nothing of the sensor."""
        self.burst_pause = max(self.burst_pause, now - self.at) if is_telling else 0
        self.at = now
        if not is_telling:
            self.burst_began = now
        elif now >= self.burst_began + BURST_SECONDS:
            self.pauses = [*self.pauses[1 - MOST_PAUSES :], self.burst_pause]
            self.burst_began, self.burst_pause = now, 0

    @property
    def usual_pause(self) -> float:
        """The longest of late, or 0. One silence is taken for an accident, and two for a habit."""
        *_, second, longest = 0, 0, *sorted(self.pauses)
        return second if longest > FEW * second and self.pauses[2:] else longest

    @property
    def period(self) -> float | None:
        """To two digits. None unless most pauses are within a quarter of it."""
        middle = median(self.pauses) if self.pauses[1:] else 0
        alike = sum(abs(pause - middle) <= middle / 4 for pause in self.pauses)
        return float(f"{middle:.2g}") if middle and alike >= 0.7 * len(self.pauses) else None


class Pulse(Struct, omit_defaults=True):
    rhythm: Cadence
    readings: int = 0
    """The invalid ones too."""
    value: Glimpse | None = None
    unit: str = ""
    wall: float = 0
    """The Unix time of that value. It is 0 for a retained one, whose age is unknown."""
    invalid: int = 0
    fault: str = ""
    fault_wall: float = 0
    """Of the last invalid reading."""
    is_switch: bool = True
    """Each of its values was a state, such as ON or a word, and none was that of the one before."""
    devices: dict[str, "Pulse"] = {}
    """By the value of `window.by`."""

    def note(self, reading: Reading | Invalid, heard: Heard) -> None:
        self.rhythm.beat(heard.at, self.readings > 0 and not heard.arrival.is_backlog)
        self.readings += 1
        if isinstance(reading, Invalid):
            self.invalid += 1
            self.fault, self.fault_wall = reading.cause, heard.arrival.wall
        else:
            is_state = isinstance(reading.value, str) or reading.value in (0, 1)
            before, self.value, self.unit = self.value, glimpse(reading.value), reading.unit
            self.is_switch &= is_state and (self.value != before or bool(heard.retained))
            self.wall = 0 if heard.retained else heard.arrival.wall

    def has_beat(self, is_held: bool) -> bool:
        """A switch or a held sensor may speak only on a change, unless it has shown a period."""
        if is_held or self.is_switch:
            return bool(self.rhythm.period and self.rhythm.pauses[FEW:])
        return bool(self.rhythm.pauses[1:])


class SensorState(NamedTuple):
    """A sensor, or one of its devices."""

    name: str
    field: str
    device: str
    readers: list[TopicReader]
    readings: int
    value: Glimpse | None
    unit: str
    wall: float
    invalid: int
    fault: str
    fault_wall: float
    period: float | None
    silence: float | None
    """If it is silent: the seconds for which the run has listened to it in vain."""

    def silent_for(self, wall: float) -> float:
        """By the wall clock, where the time of its last message is known."""
        last = max(self.wall, self.fault_wall)
        return max(self.silence, wall - last if last else 0) if self.silence else 0

    @property
    def title(self) -> str:
        return f"{self.device} on {self.name}" if self.device else self.name


class Pulses:
    def __init__(self) -> None:
        self.by_sensor: dict[str, Pulse] = {}
        """All that is saved."""
        self._matchers: Mapping[str, Matcher] = {}
        self._sensor_of: dict[TopicReader, str] = {}

    def follow(self, matchers: Mapping[str, Matcher], now: float) -> None:
        """Takes an edition's sources. A sensor that the last one had too goes on as it was."""
        self._matchers = matchers
        self._sensor_of = {
            (stream, name): _identity(source)
            for stream, matcher in matchers.items()
            for name, source in matcher.workload.topics.items()
        }
        self.by_sensor = {
            sensor: self.by_sensor.get(sensor) or Pulse(Cadence(now))
            for sensor in self._sensor_of.values()
        }

    def hear(self, heard: Heard) -> None:
        """A message counts once for a sensor, and as invalid if it is so to any of its sources."""
        said: dict[str, Reading | Invalid] = {}
        for stream, source, reading in heard.readings:
            if isinstance(reading, Invalid):
                said[self._sensor_of[stream, source]] = reading
            elif isinstance(reading, Reading):
                said.setdefault(self._sensor_of[stream, source], reading)
        for sensor, own in said.items():
            (pulse := self.by_sensor[sensor]).note(own, heard)
            if isinstance(own, Reading) and (device := own.group):
                if device not in pulse.devices and len(pulse.devices) < MOST_DEVICES:
                    pulse.devices[device] = Pulse(Cadence(heard.at))
                if device in pulse.devices:
                    pulse.devices[device].note(own, heard)

    def rhythm_of(self, reader: TopicReader) -> Cadence:
        return self.by_sensor[self._sensor_of[reader]].rhythm

    def usual_pause(self, stream: str) -> float:
        """Between its queries, which wait for its slowest sensor or window."""
        matcher = self._matchers[stream]
        windows = (matcher.workload.data[name].window for name in matcher.starters)
        pauses = [self.rhythm_of((stream, name)).usual_pause for name in matcher.starters]
        return max([*pauses, *(window.every for window in windows if window)])

    def is_awaited(self, reader: TopicReader) -> bool:
        """Whether its partners have gone on without it."""
        matcher, spoke = self._matchers[reader[0]], self.rhythm_of(reader).at
        if reader[1] not in matcher.starters:
            return reader[1] in matcher.held.lacking
        lines = (reversed(own.values()) for own in matcher.partners.waiting.values())
        return any(own.since > spoke for line in lines for own in islice(line, FEW - 1, FEW))

    def states(self, now: float) -> Iterator[SensorState]:
        """Devices follow their sensor, and are called silent only if it is not."""
        readers: dict[str, list[TopicReader]] = {sensor: [] for sensor in self.by_sensor}
        for reader, sensor in self._sensor_of.items():
            readers[sensor].append(reader)
        sharing = Counter(self._source(own[0]).topic for own in readers.values())
        for sensor, own in readers.items():
            pulse, source = self.by_sensor[sensor], self._source(own[0])
            name = _name(source, sharing[source.topic] > 1)
            silence = self._silence(pulse, own, now)
            yield _state(pulse, name, source, "", own, silence)
            for device, part in pulse.devices.items():
                quiet = None if silence else _overdue(part, now)
                yield _state(part, name, source, cut(device, LONGEST_VALUE), own, quiet)

    def faults(self, now: float, wall: float) -> list[SensorFaults]:
        """Of the first few sensors and devices that have any."""
        faulty = (own for own in self.states(now) if own.invalid or own.silence)
        return [
            SensorFaults(
                sensor=own.title,
                readings=own.readings,
                invalid=own.invalid,
                last_invalid=own.fault,
                silent=round(own.silent_for(wall), 3),
            )
            for own in islice(faulty, MOST_FAULTY)
        ]

    def _silence(self, pulse: Pulse, readers: list[TopicReader], now: float) -> float | None:
        """One that has no beat to miss is silent if its partners wait for it."""
        rhythm, quiet = pulse.rhythm, now - pulse.rhythm.at
        is_held = all(self._source(reader).hold for reader in readers)
        if pulse.has_beat(is_held) or (is_held and pulse.readings):
            return _overdue(pulse, now, is_held)
        is_missed = quiet >= _patience(rhythm) and any(map(self.is_awaited, readers))
        return quiet if is_missed or (quiet >= SILENT_SECONDS and not pulse.readings) else None

    def _source(self, reader: TopicReader) -> TopicSource:
        return self._matchers[reader[0]].workload.topics[reader[1]]


def _patience(rhythm: Cadence) -> float:
    return max(LAG_SECONDS, FEW * rhythm.usual_pause)


def _overdue(pulse: Pulse, now: float, is_held: bool = False) -> float | None:
    quiet = now - pulse.rhythm.at
    return quiet if pulse.has_beat(is_held) and quiet >= _patience(pulse.rhythm) else None


def _device_field(source: TopicSource) -> str | None:
    return source.window.by if source.window else None


def _identity(source: TopicSource) -> str:
    by = _device_field(source)
    return orjson.dumps([source.topic, source.field, source.where, source.decoder, by]).decode()


def _name(source: TopicSource, is_shared: bool) -> str:
    """Its topic, with what sets it apart from the other sensors there."""
    marks = [f"{field}={'|'.join(values)}" for field, values in source.where]
    marks += filter(None, [source.field, source.decoder, _device_field(source)])
    apart = f" ({cut(', '.join(marks), LONGEST_VALUE)})" if is_shared and marks else ""
    return cut(source.topic, 2 * LONGEST_VALUE) + apart


def _state(
    pulse: Pulse,
    name: str,
    source: TopicSource,
    device: str,
    readers: list[TopicReader],
    silence: float | None,
) -> SensorState:
    return SensorState(
        name,
        cut(source.field or "", LONGEST_VALUE),
        device,
        readers,
        pulse.readings,
        pulse.value,
        pulse.unit,
        pulse.wall,
        pulse.invalid,
        pulse.fault,
        pulse.fault_wall,
        pulse.rhythm.period,
        silence,
    )
