"""Readings that are bytes: on the disk once, published as they are, and bounded in the network."""

import os
import queue
import shutil
from random import Random

import msgpack
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import headrace as api
from headrace.live import gate_log, intake
from headrace.live.events import Answered
from headrace.live.payloads import MissingValueError, read_payload
from headrace.live.reception import Envelope
from headrace.runs.byte_store import ByteStore
from headrace.runs.folder import Folder
from headrace.runs.references import Reference
from headrace.scenario import dump_scenario
from headrace.scenario.sources import Hold, TopicSource
from tests.live.plant import RESULTS, scenario
from tests.live.test_power_cuts import readings_after_cuts
from tests.support import eventually

CAMERA = {"node": "a", "topic": "plant/a", "type": "bytes"}
DOOR = {"node": "b", "topic": "plant/b"}
PLUGIN = """
from headrace.policies import Decoder, Operation

class Numbered(Decoder):
    name = "numbered"

    def __call__(self, payload):
        return {"number": payload[0], "image": memoryview(payload)[1:]}

class Mirror(Operation):
    name = "mirror"

    def __call__(self, inputs):
        return bytearray(reversed(inputs["a"]))

class Blind(Operation):
    name = "blind"

    def __call__(self, inputs):
        raise ValueError("sees nothing")
"""


def filming(source=CAMERA, partner=None, operation=None, **more):
    sources = {"a": source} | ({"b": partner} if partner else {})
    stream = {"sources": sources, "destination": "d"}
    stream |= {"operation": operation} if operation else {}
    return scenario(streams={"total": stream}, **more)


def frame(number, size=100_000):
    return Random(number).randbytes(size)


def stored(path):
    """The bytes that the stores under it take on the disk."""
    sizes = {own.stat().st_ino: own.stat().st_size for own in path.glob("**/bytes/*")}
    return sum(sizes.values())


class Studio:
    """Sends frames, and takes what is published."""

    def __init__(self, broker):
        self._heard, subscribed = queue.Queue(), queue.Queue()
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, message: self._heard.put(message.payload)
        client.on_subscribe = lambda *_: subscribed.put(True)
        client.connect(broker.host, broker.port)
        client.loop_start()
        client.subscribe(RESULTS, 1)
        subscribed.get(timeout=120)

    def send(self, *frames):
        for own in frames:
            self.client.publish("plant/a", own, 1).wait_for_publish(120)

    def take(self, count):
        """So many different ones, since a kill can make a result repeat."""
        found = {}
        while len(found) < count:
            found[self._heard.get(timeout=120)] = None
        return list(found)


@pytest.fixture
def studio(plant):
    yield (made := Studio(plant.broker))
    made.client.disconnect()
    made.client.loop_stop()


@pytest.fixture
def plugin(tmp_path):
    (file := tmp_path / "camera.py").write_text(PLUGIN)
    api.load_plugin(file)
    return file


@pytest.fixture
def opened(tmp_path):
    def open_(plan):
        folders.append(Folder.create(plan, tmp_path / "run", engine="sim", logs=False))
        return intake.Intake(plan, folders[0]), folders[0]

    folders = []
    yield open_
    folders[0].close()


def hear(running, *payloads, topic="plant/a"):
    for payload in payloads:
        running.receive(Envelope(topic, payload, 0, False, False))


def admitted(admission):
    return [query.values["a"] for query in admission.queries]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"field": "v"}, "a.field: a raw payload has no fields"),
        ({"key": "t"}, "a.key: a raw payload has no fields"),
        ({"where": {"id": 1}}, "a.where: a raw payload has no fields"),
        ({"window": {"every": 1, "take": "last", "by": "id"}}, "a.window: a raw payload has no"),
        ({"window": "1s"}, "a.window: of bytes, a window can take only"),
        ({"missing": "none"}, "a.missing: it lists texts and numbers"),
    ],
)
def test_a_key_that_makes_no_sense_for_a_raw_payload_is_refused(keys, cause):
    with pytest.raises(api.InputError, match=cause):
        filming(CAMERA | keys)


def test_a_file_cannot_be_of_bytes(tmp_path):
    (data := tmp_path / "v.csv").write_text("v\n1\n")
    with pytest.raises(api.InputError, match=r"a\.type: the cells of a file are not bytes"):
        filming({"node": "a", "file": data, "column": "v", "type": "bytes"})


@pytest.mark.parametrize("payload", [b"", b" 21.5\0", b"\xff" * 2**20], ids=len)
def test_a_raw_payload_is_taken_as_it_is(payload):
    assert read_payload(payload, TopicSource("t", type="bytes")).value == payload


def test_an_empty_payload_ends_a_held_frame():
    with pytest.raises(MissingValueError):
        read_payload(b"", TopicSource("t", type="bytes", hold=Hold()))


@pytest.mark.parametrize(
    ("options", "record", "cause"),
    [
        ({"type": "bytes"}, "text", "the decoder gave 'text', which is not bytes"),
        ({"type": "text"}, b"x", "gave bytes where text or a number is needed"),
        ({"type": "number"}, b"x", "gave bytes where text or a number is needed"),
        ({"key": "k"}, {"k": b"x"}, "the key is not text or a number"),
        ({"key": ("k", "l")}, {"k": b"x", "l": 1}, "gave bytes where text or a number is needed"),
        ({}, [bytes(2**19)] * 3, "more than 1,048,576 bytes"),
        ({}, {"image": b"x", "note": "x" * 4096}, "more than 4,096 bytes"),
    ],
)
def test_what_a_decoder_gives_in_the_wrong_place_or_size_is_invalid(options, record, cause):
    with pytest.raises(ValueError, match=cause):
        read_payload(b"", TopicSource("t", **options), lambda _: record)


def test_frames_that_no_query_used_do_not_pile_up(opened, monkeypatch):
    monkeypatch.setattr(gate_log, "SLACK_BYTES", 1000)
    live = {"max_waiting": 3, "pace": 3600}
    running, folder = opened(filming(partner=DOOR, operation="join", live=live))
    running.admit()  # what comes before the first slot is a backlog, which has more room
    hear(running, *map(frame, range(40)))
    assert stored(folder.path) <= 6 * 100_000
    assert (folder.path / gate_log.FILE).stat().st_size < 10_000
    hear(running, b"1", b"2", b"3", topic="plant/b")
    assert admitted(running.admit()) == [frame(0), frame(1), frame(2)]


def test_a_disk_without_hard_links_gets_a_copy(opened, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    running, _ = opened(filming())
    hear(running, frame(0))
    running.admit()
    assert list(map(admitted, running.admissions.since(0))) == [[frame(0)]]


def test_frames_enter_the_network_as_others_leave_it_also_after_a_restart(opened):
    plain = {"sources": {"a": DOOR}, "destination": "d"}
    plan = scenario(
        streams={"total": {"sources": {"a": CAMERA}, "destination": "d"}, "door": plain},
        live={"max_bytes": "1MB"},
    )
    running, folder = opened(plan)
    hear(running, *(frames := [frame(number, 400_000) for number in range(5)]))
    assert admitted(running.admit()) == frames[:2]
    hear(running, b"7", topic="plant/b")
    assert admitted(running.admit()) == [7]
    running.commit(Answered(0, [("total", 0)], []))
    assert admitted(running.admit()) == frames[2:3]

    again = intake.Intake(plan, folder)
    assert admitted(again.admit()) == []
    again.commit(Answered(0, [("total", 1)], [("total", 2)]))
    assert admitted(again.admit()) == frames[3:]


@pytest.mark.parametrize("seed", range(3))
def test_a_power_cut_loses_no_frame_that_was_acknowledged(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(gate_log, "SLACK_BYTES", 100)
    for acknowledged, found in readings_after_cuts(seed, tmp_path, filming()):
        assert found == [b"%d" % number for number in range(max(acknowledged, len(found)))]


def test_the_disk_shows_up_a_store_that_is_not_synced(tmp_path, monkeypatch):
    monkeypatch.setattr(ByteStore, "sync", lambda _: None)
    with pytest.raises(api.InputError, match="/bytes/"):
        list(readings_after_cuts(0, tmp_path, filming()))


def test_a_file_that_a_power_cut_tore_is_written_again(folder):
    store = ByteStore(folder)
    (store.path / store.put(frame(0)).sha256).write_bytes(bytes(100_000))
    assert store.get(ByteStore(folder).put(frame(0))) == frame(0)


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_frames_outlive_a_kill_are_published_as_they_are_and_stored_once(plant, studio, engine):
    frames = [*map(frame, range(12)), frame(12, 2**20)]
    plan = filming(partner=DOOR, operation={"formula": "a", "of": ["a", "b"]}, compute={"d": 1})
    runner = plant.start(plan, "--workers=2" if engine == "mqtt" else "--json", engine=engine)
    studio.send(*frames[:10])
    plant.publish("b", *range(7))
    first = studio.take(1)
    runner.kill()
    studio.send(*frames[10:], bytes(2**20 + 1))
    plant.publish("b", *range(6))
    runner = plant.resume()
    eventually(lambda: len(plant.results()) == 13, 120)
    runner.stop()

    run = api.Run(plant.out)
    assert [run.with_bytes(result["value"]) for result in run.results()] == frames
    later = studio.take(12)
    assert first + [own for own in later if own != first[0]] == frames[: len({*first, *later})]
    assert plant.counts().items() >= {"published": 13, "invalid": 1}.items()
    assert stored(plant.out) == sum(map(len, frames))
    assert (plant.out / "admissions.jsonl").stat().st_size < 50_000
    findings = api.check(run)
    assert findings.ok and findings.values == 13

    # Another frame in a result is found, although its file is sound.
    one, other = (Reference.to(own).sha256 for own in frames[:2])
    results = shutil.copytree(plant.out, plant.folder / "copy") / "results.jsonl"
    results.write_text(results.read_text().replace(one, other))
    assert api.check(results.parent).violations[0].rule == "values"


def test_a_record_with_bytes_is_published_as_msgpack(plant, studio, plugin):
    camera = CAMERA | {"decoder": "numbered", "field": "image", "key": "number"}
    mirrored = {"op": "join", "of": [{"op": "mirror", "name": "image", "of": ["a"]}]}
    runner = plant.start(filming(camera, operation=mirrored), "--plugin", plugin)
    studio.send(b"\x07" + frame(0))
    published = msgpack.unpackb(studio.take(1)[0])
    runner.stop()
    assert (published["key"], published["value"]) == (7, {"image": frame(0)[::-1]})
    assert published == api.Run(plant.out).with_bytes(plant.results()[0]) | {
        "time": published["time"]
    }


def test_a_failed_result_keeps_its_outputs_of_bytes(plant, studio, plugin):
    inner = {"op": "mirror", "name": "image", "of": ["a"], "destination": "b"}
    runner = plant.start(filming(operation={"op": "blind", "of": [inner]}), "--plugin", plugin)
    studio.send(frame(0))
    published = msgpack.unpackb(studio.take(1)[0])
    runner.stop()
    assert (published["error"], published["outputs"]) == (
        "blind: sees nothing",
        {"image": frame(0)[::-1]},
    )
    assert api.Run(plant.out).summary["first_failure"] == plant.results()[0]


def test_a_held_frame_outlasts_a_reload(plant, studio):
    def passing(formula):
        stream = {"sources": {"a": CAMERA | {"hold": True}, "b": DOOR}, "destination": "d"}
        return scenario(
            streams={"total": stream | {"operation": {"formula": formula, "of": ["a", "b"]}}}
        )

    runner = plant.start(passing("b"))
    studio.send(frame(0))
    plant.publish("b", 1)
    studio.take(1)
    (file := plant.folder / "new.yaml").write_text(dump_scenario(passing("a")))
    api.reload(plant.out, file)
    plant.publish("b", 2)
    assert studio.take(1) == [frame(0)]
    runner.stop()
    assert api.check(plant.out).values == 2


def test_keep_removes_frames_with_their_part(plant, studio):
    runner = plant.start(filming(live={"keep": "2MB", "pace": 0.005}))
    for number in range(50):
        studio.send(frame(number))
        assert studio.take(1) == [frame(number)]
    runner.stop()
    run = api.Run(plant.out)
    assert 0 < stored(plant.out) <= 2_000_000
    kept = [(result["tag"], run.with_bytes(result["value"])) for result in run.results()]
    assert kept == [(tag, frame(tag)) for tag in range(50 - len(kept), 50)]
    assert kept and api.check(run).ok


def test_a_run_whose_network_is_cut_and_full_can_be_stopped(plant, studio, caplog):
    def feed(progress):
        if frames and "Listening" in caplog.text:
            studio.send(frames.pop())
        elif not frames and not stopped:
            stopped.append(True)
            raise KeyboardInterrupt

    frames, stopped = [frame(number, 400_000) for number in range(5)], []
    plan = filming(events=[{"at": 1, "link": ["a", "d"], "down": True}], live={"max_bytes": "1MB"})
    options = {"broker": plant.broker.url, "timeout": 100}
    run = api.run(plan, engine="sim", out=plant.out, observers=[feed], **options)
    assert plant.counts() == {"readings": 5, "used": 2, "leftover": 3, "admitted": 2}
    assert "ends without the 3 readings that had no room" in caplog.text
    assert stored(run.path) == 800_000
