"""A live run whose workers really die."""

import signal

import pytest

from headrace import Run, check, reload
from tests.live.plant import scenario
from tests.mqtt.runs import Running, all_gone
from tests.support import eventually
from tests.testbed.rig import rig

__all__ = ["rig"]

NEAR = [["a", "near"], ["b", "near"], ["near", "d"]]
FAR = [["a", "far"], ["b", "far"], ["far", "further"], ["further", "d"]]


def flows(plant, keys):
    plant.publish_pairs(keys)
    assert sorted(result["key"] for result in plant.read(len(keys))) == list(keys)


def assert_each_came_once(plant, count):
    assert plant.read_all() == []
    assert plant.totals() == [(k, 11 * k) for k in range(count)]
    assert check(plant.out).ok


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "stopped"])
def test_results_flow_without_a_silent_worker_and_it_is_used_again(plant, rig, death):
    east, west = rig.workers(plant.broker.url, "east", "west")
    live = scenario(live={"on_silence": {"after": "1s"}})
    runner = plant.start(live, "--testbed", "--workers=2", engine="mqtt")
    flows(plant, range(30))

    west.process.send_signal(death)
    flows(plant, range(30, 60))
    runner.says("worker west")

    if death == signal.SIGKILL:
        west.process.wait()
        west = rig.worker("west", plant.broker.url)
    west.process.send_signal(signal.SIGCONT)
    runner.says("is back")
    east.process.kill()  # so that the rest can only be the work of the one that came back
    flows(plant, range(60, 100))
    runner.stop()
    assert_each_came_once(plant, 100)
    assert not Run(plant.out).scenario.model.events


@pytest.mark.long
def test_by_default_a_worker_that_the_run_started_is_given_up_after_the_timeout(plant):
    runner = plant.start(scenario(), "--timeout=2", engine="mqtt")
    flows(plant, range(10))
    run = Running(runner.process, plant.out)
    stopped = run.host_of("d")
    stopped.suspend()
    flows(plant, range(10, 20))
    eventually(lambda: run.host_of("d") != stopped)
    runner.stop()
    assert_each_came_once(plant, 20)
    assert all_gone([stopped])


def test_with_down_traffic_goes_round_its_nodes_until_it_returns(plant):
    def outages():
        return [(e.node, e.down, e.by) for e in Run(plant.out).scenario.model.events]

    def sent_by(node):
        return [record["slot"] for record in Run(plant.out).log(node) if record.get("sent")]

    two_ways = {"links": NEAR + FAR, "capacity": 50}
    live = scenario(live={"on_silence": {"after": "1s", "then": "down"}}, topology=two_ways)
    runner = plant.start(live, engine="mqtt")
    flows(plant, range(5))
    assert sent_by("near") and not sent_by("further")

    (near := Running(runner.process, plant.out).host_of("near")).suspend()
    assert eventually(outages) == [("near", True, "silence")]
    flows(plant, range(5, 10))
    near.resume()
    eventually(lambda: outages()[1:] == [("near", False, "silence")])
    flows(plant, range(10, 15))
    runner.stop()

    down, up = (event.at for event in Run(plant.out).scenario.model.events)
    assert any(down <= slot < up for slot in sent_by("further"))
    assert not any(down <= slot < up for slot in sent_by("near"))
    assert max(sent_by("near")) >= up
    assert_each_came_once(plant, 15)


@pytest.mark.long
def test_a_reload_from_down_to_move_brings_the_nodes_up_without_their_worker(plant):
    def live(then):
        return scenario(live={"on_silence": {"after": "1s", "then": then}})

    runner = plant.start(live("down"), engine="mqtt")
    flows(plant, range(3))
    Running(runner.process, plant.out).host_of("a").suspend()
    eventually(lambda: Run(plant.out).scenario.model.events)
    reload(plant.out, live("move"))
    flows(plant, range(3, 6))
    runner.stop()
    assert_each_came_once(plant, 6)


@pytest.mark.long
def test_a_run_resumes_without_a_worker_that_is_still_dead_and_uses_it_later(plant, rig):
    east, west = rig.workers(plant.broker.url, "east", "west")
    testbed = "--testbed", "--workers=2"
    runner = plant.start(scenario(live={"on_silence": {"after": "1s"}}), *testbed, engine="mqtt")
    flows(plant, range(3))
    for process in west.process, runner.process:
        process.kill()
        process.wait()

    runner = plant.resume(*testbed).says("west: no answer")
    plant.publish_pairs(range(3, 6))
    eventually(lambda: len(plant.totals()) == 6)
    rig.worker("west", plant.broker.url)
    runner.says("is back")
    east.process.kill()
    plant.publish_pairs(range(6, 9))
    runner.stop()
    assert plant.totals() == [(k, 11 * k) for k in range(9)]


@pytest.mark.long
def test_a_resumed_run_brings_up_the_nodes_that_a_silence_had_taken_down(plant, rig):
    a, _ = rig.workers(plant.broker.url, "a", "rest")
    live = scenario(live={"on_silence": {"after": "1s", "then": "down"}})
    runner = plant.start(live, "--testbed", "--workers=2", engine="mqtt")
    flows(plant, range(3))
    a.process.kill()
    eventually(lambda: Run(plant.out).scenario.model.events)
    plant.publish_pairs(range(3, 6))
    runner.kill()

    runner = plant.resume("--engine=sim")
    assert sorted(result["key"] for result in plant.read(3)) == [3, 4, 5]
    runner.stop()
    assert_each_came_once(plant, 6)
