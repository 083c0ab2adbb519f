"""The readings log and the admissions, across crashes. A new `Intake` is a restarted runner."""

import asyncio
import json

import pytest

from headrace import Broker, InputError
from headrace.live import admissions, gate_log, intake
from headrace.live.durable_client import DurableClient
from headrace.live.events import Passed
from headrace.live.reception import Envelope
from tests.live.plant import scenario

KEYLESS = scenario(key=None)


class OneByOne(intake.Intake):
    """Each message is a batch of its own."""

    def receive(self, envelope):
        super().receive(envelope)
        self.sync()


def start(folder, plan=KEYLESS):
    return OneByOne(plan, folder)


def message(source, value, number=0, resent=False):
    return Envelope(f"plant/{source}", json.dumps(value).encode(), number, resent, False)


def values(queries):
    return [tuple(query.values.values()) for query in queries]


def test_a_restart_finds_what_was_admitted_what_was_ready_and_what_waited(folder):
    first = start(folder)
    for n, source in enumerate("ababa"):
        first.receive(message(source, n))
        if n == 1:
            first.admit()
    start(folder)  # so that the next one starts from a snapshot
    second = start(folder)
    second.receive(message("b", 5))
    assert [values(slot.queries) for slot in second.admissions.since(0)] == [[(0, 1)]]
    assert values(second.admit().queries) == [(2, 3), (4, 5)]
    assert second.session == first.session


@pytest.mark.parametrize("name", [gate_log.FILE, admissions.FILE])
def test_a_record_torn_at_any_byte_is_as_if_it_had_not_been_written(folder, name):
    first = start(folder)
    for source in "ab":
        first.receive(message(source, 1))
    first.admit() if name == admissions.FILE else first.receive(message("a", 7))
    whole = {n: (folder.path / n).read_bytes() for n in (gate_log.FILE, admissions.FILE)}
    for torn in range(1, len(whole[name].splitlines()[-1]) + 1):
        for other, content in whole.items():
            folder.replace(other, content[:-torn] if other == name else content)
        assert values(start(folder).admit().queries) == [(1, 1)]
        assert start(folder).figures()["readings"] == 2


@pytest.mark.parametrize("name", [gate_log.FILE, admissions.FILE])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'{"format":', b'{"format":1', r"format 1\d"),
        (b'"total"', b"total", ":2: the line is damaged"),
        (b'"total"', b'"other"', "not slot 0|does not fit"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(folder, name, old, new, cause):
    first = start(folder)
    for source in "ab":
        first.receive(message(source, 1))
    first.admit()
    folder.replace(name, (folder.path / name).read_bytes().replace(old, new))
    with pytest.raises(InputError, match=f"{name}.*({cause})"):
        start(folder)


def test_the_readings_log_stays_bounded(folder):
    running, sizes = start(folder), []
    for n in range(1, 600):
        for source in "ab":
            running.receive(message(source, "x" * 2000, n))
        running.admit()
        running.commit(Passed(closed=n))
        sizes.append(folder.size(gate_log.FILE))
    assert max(sizes) < 1.2 * gate_log.SLACK_BYTES
    assert start(folder).figures() == running.figures()


def test_a_message_on_a_topic_that_no_source_reads_is_ignored(folder):
    running = start(folder)
    running.receive(message("other", 1))
    assert running.figures()["readings"] == 0


class Crashing:
    """Dies at the reading 2, before or after it is logged, and in both cases ends at 4."""

    def __init__(self, inner, moment=None):
        self.inner, self.moment = inner, moment

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def receive(self, envelope):
        if (envelope.payload, self.moment) != (b"2", "before"):
            self.inner.receive(envelope)
        if envelope.payload == (b"2" if self.moment else b"4"):
            raise InterruptedError


@pytest.mark.parametrize("moment", ["before", "after"])
async def test_a_crash_at_the_log_neither_loses_nor_repeats_a_reading(plant, folder, moment):
    for crash in (moment, None):
        running = start(folder)
        client = DurableClient(Broker.at(plant.broker.url), running.session, running.topics)
        listening = asyncio.create_task(client.listen(Crashing(running, crash), 60))
        if crash:
            await asyncio.wait_for(client.connected.wait(), 60)
            plant.publish("a", 1, 2, 3, 4)
        with pytest.raises(InterruptedError):
            await asyncio.wait_for(listening, 60)
    waiting = running.gate.matchers["total"].partners.waiting["a"]
    assert [held.reading.value for held in waiting.values()] == [1, 2, 3, 4]


def test_keys_that_just_miss_are_shown_within_a_few_readings(folder, caplog, clock):
    listener = start(folder, scenario())
    for clock.now in range(9):
        assert bool(caplog.text) == (clock.now > 2)
        listener.receive(message("a", {"t": 1_740_830_400 + clock.now, "v": 1}))
        listener.receive(message("b", {"t": 1_740_830_400.137 + clock.now, "v": 1}))
    [warning] = caplog.messages
    assert "\"2025-03-01T12:00:01.137000\" in b ('plant/b'), 0.137 s apart" in warning


def test_neither_a_lagging_batch_nor_repeats_are_taken_for_keys_that_miss(folder, caplog, clock):
    listener = start(folder, scenario())
    for source, keys in [("a", range(3, 9)), ("b", range(9)), ("a", [8] * 4), ("b", [8] * 4)]:
        for key in keys:
            listener.receive(message(source, {"t": key, "v": 1}))
    clock.now = 5
    listener.tick()
    assert "no query" not in caplog.text
    assert "dropped 1 reading on 'plant/a' so far: repeated" in caplog.text


def test_keyless_sensors_at_different_rates_get_a_warning_and_their_wait_is_counted(
    folder, caplog, clock
):
    listener = start(folder)
    for clock.now in range(10):
        for source in "ab" if clock.now % 2 == 0 else "a":
            listener.receive(message(source, 1))
    assert "dropped 1 reading on 'plant/a' so far: expired" in caplog.text
    assert "in time on 'plant/b'" in caplog.text
    assert listener.figures()["waited"] == {"mean": 1.4, "max": 2}
    for clock.now in (10 + n / 10 for n in range(40)):
        for source in "ab" if round(clock.now * 10) % 3 == 0 else "a":
            listener.receive(message(source, 1))
    assert "drift apart" in caplog.text
    assert listener.figures()["waited"]["max"] == pytest.approx(2, abs=0.11)


def test_sensors_in_step_get_no_warning_and_a_retained_message_does_at_once(folder, caplog, clock):
    listener = start(folder, scenario())
    for clock.now in range(9):
        for source in "ab":
            listener.receive(message(source, {"t": clock.now, "v": 1}))
    assert not caplog.messages
    listener.receive(message("a", 1)._replace(retained=True))
    assert "dropped 1 reading on 'plant/a' so far: retained" in caplog.text


def test_a_topic_on_which_nothing_comes_is_named(folder, caplog, clock):
    listener = start(folder, scenario())
    for key in range(3):
        listener.receive(message("a", {"t": key, "v": 1}))
    clock.now = 2
    listener.tick()
    assert "nothing has come on 'plant/b'" in caplog.text


def test_no_window_closes_while_the_runner_or_the_broker_is_away(folder, clock):
    window = {"node": "a", "topic": "plant/a", "window": {"every": 10, "take": "sum"}}
    plan = scenario(streams={"total": {"sources": {"a": window}, "destination": "d"}})
    start(folder, plan).receive(message("a", 1))
    clock.now, listener = 100, start(folder, plan)
    for clock.now in (200, 300):
        listener.pause()
        listener.tick()
        listener.receive(message("a", 1))
    clock.now += 10
    listener.tick()
    assert values(start(folder, plan).admit().queries) == [(3,)]


def test_a_readings_log_of_the_first_format_is_resumed(folder):
    waiting = {"a": {"1": [0.5, [7, None, None]]}, "b": {}}
    gate = [0.5, {"total": [waiting, {}, {"a": {}, "b": {}}, 1]}, [], 0, {"type": "Passed"}, {}]
    heard = {"type": "Heard", "at": 1, "readings": [["total", "b", [8, None, None]]]}
    lines = [{"format": 1}, {"type": "Saved", "session": "old", "gate": gate}, heard]
    folder.replace(gate_log.FILE, "".join(f"{json.dumps(line)}\n" for line in lines).encode())
    assert values(start(folder).admit().queries) == [(7, 8)]


def test_a_reading_in_another_unit_is_invalid_also_after_a_restart(folder, caplog):
    start(folder).receive(message("a", "900 W"))
    start(folder)  # so that the next one starts from a snapshot
    listener = start(folder)
    for source, value in [("a", "1.2 kW"), ("a", "950 W"), ("b", "1 kW"), ("b", 2), ("b", 3)]:
        listener.receive(message(source, value))
    assert values(listener.admit().queries) == [(900, 1), (950, 3)]
    assert "it is in kW, and earlier readings are in W" in caplog.text


@pytest.mark.parametrize("key", ["t", None])
def test_a_sensor_that_stops_is_named_within_a_few_periods_and_once(folder, caplog, clock, key):
    listener, told = start(folder, scenario(key)), []
    for clock.now in range(40):
        for source in "ab" if clock.now < 10 else "a":
            listener.receive(message(source, {"t": clock.now, "v": 1}))
        told += [clock.now] * (len(caplog.messages) - len(told))
    assert told == [12]
    assert "nothing has come on 'plant/b' for 3 s, and 3 readings on 'plant/a'" in caplog.text


def test_each_cause_of_invalid_readings_is_told_but_not_each_reading(folder, caplog):
    listener = start(folder)
    for payload in ["junk", "more junk", "unavailable", {"w": 1}, "1,234", "1,235", "unknown"]:
        listener.receive(message("a", payload))
    causes = ["no field 'v'", "is missing", "could be 1"]
    assert [sum(cause in told for told in caplog.messages) for cause in causes] == [1, 1, 1]
    assert len(caplog.messages) == 3


def test_a_log_of_the_second_format_gives_each_stream_its_own_admissions(folder):
    alone = {"sources": {"x": {"node": "a", "topic": "plant/x"}}, "destination": "d"}
    plan = scenario(key=None, streams={"total": alone, "door": alone})
    matcher = [{"x": {}}, {}, {"x": {}}, 0]
    ready = [{"stream": stream, "values": {"x": 1}} for stream in ("door", "total")]
    gate = [0, {"total": matcher, "door": matcher}, ready, 1, {"type": "Passed"}, {}]
    heard = {"type": "Heard", "at": 1, "readings": [["door", "x", [2, None, None]]]}
    slots = [{"slot": 0, "queries": ready[1:]}, {"slot": 1, "queries": ready[:1]}]
    files = {
        gate_log.FILE: [{"format": 2}, {"type": "Saved", "session": "old", "gate": gate}, heard],
        admissions.FILE: [{"format": 1}, *slots],
    }
    for name, lines in files.items():
        folder.replace(name, "".join(f"{json.dumps(line)}\n" for line in lines).encode())
    for _ in range(2):
        gate = start(folder, plan).gate
        assert gate.admitted == {"total": 1, "door": 1}
        assert [values(line) for line in gate.ready.values()] == [[(1,)], [(2,)]]
