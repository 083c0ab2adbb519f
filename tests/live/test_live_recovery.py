"""The runner, the broker and the disk fail under a live run."""

import json
import resource
import shutil
import socket

import pytest

import headrace as api
from headrace.live import admissions, gate_log
from tests.live.plant import scenario
from tests.live.test_live_runs import SCRIPTED
from tests.support import eventually


def totals(keys):
    return [(key, 11 * key) for key in keys]


def once_each(results):
    return list({result["tag"]: result for result in results}.values())


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_a_killed_runner_loses_no_reading_and_takes_back_no_result(plant, engine):
    runner = plant.start(scenario(compute={"d": 1}, live={"pace": 0.02}), engine=engine)
    plant.publish("a", {"t": 60, "v": 60})
    plant.publish_pairs(range(50))
    before = plant.read(1)
    runner.kill()
    plant.publish_pairs(range(50, 60))
    plant.publish("b", {"t": 60, "v": 600})
    runner = plant.resume()
    eventually(lambda: (60, 660) in plant.totals(), 120)
    runner.stop()

    assert plant.totals() == totals(range(61))
    assert plant.counts() == {"readings": 122, "used": 122, "admitted": 61, "published": 61}
    published = before + plant.read_all()
    assert once_each(published) == plant.results()
    assert all(result in plant.results() for result in published)
    assert not api.check(api.Run(plant.out)).violations

    # An undisturbed run of the same admissions has the same digest.
    again = plant.folder / "again"
    again.mkdir()
    for name in ("scenario.yaml", admissions.FILE):
        shutil.copy(plant.out / name, again)
    (again / "run.json").write_text('{"name": "", "engine": "sim", "logs": false, "format": 1}')
    undisturbed = api.resume(again, broker=plant.broker.url, timeout=100)
    assert undisturbed.digest() == api.Run(plant.out).summary["digest"]


def test_a_resumed_run_goes_on_from_its_checkpoint_with_queries_under_way(plant):
    slow = scenario(compute={"d": 1}, live={"pace": 0.0005})
    runner = plant.start(slow, "--no-logs")
    keys = iter(range(0, 10**6, 100))

    def has_checkpoint():
        start = next(keys)
        plant.publish_pairs(range(start, start + 100))
        return (plant.out / "recovery" / "checkpoint").exists()

    eventually(has_checkpoint)
    runner.kill()
    plant.resume().says("Listening").stop()
    assert plant.totals() == totals(range(next(keys)))
    assert once_each(plant.read_all()) == plant.results()


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_a_killed_broker_is_survived_and_a_waiting_reading_still_finds_its_partner(plant, engine):
    runner = plant.start(scenario(), "--workers=1" if engine == "mqtt" else "--json", engine=engine)
    plant.publish("a", {"t": 1, "v": 1})
    plant.publish_pairs([0])
    plant.read(1)
    plant.broker.kill()
    runner.says("Lost the broker")
    plant.broker.start()
    runner.says("lost our session").says("Listening", 2)
    plant.subscribe()
    plant.publish("b", {"t": 1, "v": 10})
    runner.stop()
    assert plant.totals() == totals([0, 1])
    assert plant.read_all()[-1] == plant.results()[-1]


@pytest.mark.long
def test_results_that_the_broker_was_not_there_for_at_the_end_are_published_on_resuming(plant):
    def kill_broker(progress):
        if progress.results and not before:
            before.extend(plant.read(1))
            plant.broker.kill()

    before, options = [], {"broker": plant.broker.url, "timeout": 3}
    plan = scenario(streams={"total": SCRIPTED}, slots=250, live={"pace": 0.002})
    with pytest.raises(api.RunError, match="Some results are not yet published"):
        api.run(plan, engine="sim", out=plant.out, observers=[kill_broker], **options)
    plant.broker.start()
    plant.subscribe()
    api.resume(plant.out, **options)
    after = plant.read_all()
    assert len(after) >= 150
    assert before + after == plant.results()[:1] + plant.results()[-len(after) :]


@pytest.mark.long
def test_a_run_that_is_stopped_while_its_broker_is_away_can_be_resumed(plant):
    runner = plant.start(scenario(live={"pace": 3600}), "--timeout", 3)
    plant.publish_pairs(range(5))
    plant.publish("b", "last")
    runner.says("invalid")
    plant.broker.kill()
    runner.says("Lost the broker").process.terminate()
    runner.wait(status=1)
    runner.says("may still hold readings")
    plant.broker.start()
    plant.subscribe()
    plant.resume().says("Listening").stop()
    assert plant.totals() == totals(range(5))
    assert plant.read_all() == plant.results()


def test_a_full_disk_stops_the_run_and_what_was_not_logged_stays_at_the_broker(plant):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    runner = plant.start(scenario(key=None, live={"pace": 3600}), preexec_fn=small_disk)
    for source in "ab":
        plant.publish(source, *range(200))
    runner.wait(status=1)
    runner.says("recovery/readings: cannot write").says("headrace resume")
    plant.resume().says("Listening").stop()
    assert sorted(result["value"] for result in plant.results()) == list(range(0, 400, 2))


def test_the_session_is_removed_when_the_run_ends(plant):
    runner = plant.start(scenario())
    session = json.loads((plant.out / gate_log.FILE).read_text().splitlines()[1])["session"]
    assert has_session(plant.broker, session)  # which also cuts the runner's connection
    runner.says("Listening", 2).stop()
    assert not has_session(plant.broker, session)


def has_session(broker, name):
    """The flag in the broker's answer to a CONNECT without a clean session."""
    body = b"\0\4MQTT\4\0\0\0\0" + bytes([len(name)]) + name.encode()
    with socket.create_connection((broker.host, broker.port), timeout=60) as connection:
        connection.sendall(bytes([0x10, len(body)]) + body)
        return connection.recv(4, socket.MSG_WAITALL)[2] == 1
