"""Live runs as a user makes them: fed by mosquitto_pub and read by mosquitto_sub."""

import os
import signal
import time

import pytest

import headrace as api
from tests.live.plant import scenario
from tests.support import eventually, headrace

SCRIPTED = {
    "sources": {"x": "a", "y": "b"},
    "operation": "max",
    "destination": "d",
    "arrivals": {"constant": 1},
}


@pytest.mark.parametrize(("engine", "stop"), [("mqtt", signal.SIGINT), ("sim", signal.SIGTERM)])
def test_two_topics_are_matched_by_key_and_the_results_published(plant, engine, stop):
    plant.publish("a", {"t": 3, "v": 1000}, flags=["-q", "1", "-r"])
    runner = plant.start(scenario(), engine=engine)
    noon = "2025-03-01T12:00:00Z"
    plant.publish("a", {"t": noon, "v": 1.5}, {"t": 2, "v": 2}, {"t": 2, "v": 9}, "\x1b[2Jjunk")
    plant.publish("b", {"t": 2, "v": "20"}, {"t": 1740830400, "v": 10}, {"t": 3, "v": 30})
    published = plant.read(2)
    assert {result["key"]: result["value"] for result in published} == {noon: 11.5, 2: 22}

    text = runner.stop(stop)
    runner.says(r"b'\x1b[2Jjunk': it is neither JSON nor a number")
    assert "4 of 8 used, 1 invalid, 1 retained from earlier, 1 repeated, 1 still waiting" in text
    assert plant.results() == published
    assert plant.counts() == {
        **{"readings": 8, "used": 4, "invalid": 1, "retained": 1, "repeated": 1, "leftover": 1},
        **{"admitted": 2, "published": 2},
    }
    assert "Passed" in headrace("check", plant.out).stdout


def test_a_stop_takes_what_the_broker_holds_drains_at_once_and_publishes_all(plant):
    runner = plant.start(scenario(key=None, policy="pi3", live={"pace": 3600}))
    runner.says("holds results back")
    plant.publish("a", *range(300))
    plant.publish("b", *range(1000, 1300))
    runner.stop()
    published = plant.read_all()
    assert published == plant.results()
    assert sorted((r["tag"], r["value"]) for r in published) == [
        (n, 1000 + 2 * n) for n in range(300)
    ]


def test_no_more_than_max_waiting_queries_are_in_the_network_and_admission_goes_on(plant):
    outage = [{"at": 0, "node": "d", "compute": 0}, {"at": 40, "node": "d", "compute": 50}]
    runner = plant.start(scenario(live={"max_waiting": 20}, events=outage))
    for start in range(0, 60, 20):
        plant.publish_pairs(range(start, start + 20))
    plant.read(20)
    keys = iter(range(100, 10_000))

    def admits_again():
        plant.publish_pairs([next(keys)])
        return any(key >= 100 for key, _ in plant.totals())

    eventually(admits_again)
    runner.stop()
    counts, under_way = plant.counts(), 0
    assert counts["used"] + counts.get("refused", 0) == 2 * (60 + next(keys) - 100)
    assert all(value == 11 * key for key, value in plant.totals())
    for row in api.Run(plant.out).slots():
        under_way += row.arrivals
        assert under_way <= 20
        under_way -= row.delivered
    assert under_way == 0


def test_a_burst_beyond_max_waiting_is_refused_and_counted(plant):
    runner = plant.start(scenario(live={"max_waiting": 20, "pace": 3600}))
    for start in range(0, 60, 20):
        plant.publish_pairs(range(start, start + 20))
    runner.says("refused at max_waiting")
    assert "40 of 120 used, 80 refused" in runner.stop()
    assert plant.totals() == [(key, 11 * key) for key in range(20)]


def run_here(plant, plan, *observers):
    options = {"engine": "sim", "broker": plant.broker.url, "timeout": 100}
    return api.run(plan, out=plant.out, observers=observers, **options)


def interrupt(_):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0)


def test_live_seeded_and_scripted_sources_run_together_until_an_observer_stops_them(plant):
    def feed_until_a_result(progress):
        if progress.draining or stopped:
            return
        plant.publish_pairs([progress.rows[-1].slot])
        if any(result["stream"] == "total" for result in progress.results):
            stopped.append(True)
            raise KeyboardInterrupt

    stopped = []
    plan = scenario(sources={"c": "b"}, streams={"peak": SCRIPTED})
    run = run_here(plant, plan, feed_until_a_result)
    streams = [result["stream"] for result in run.results()]
    assert streams.count("peak") == run.summary["slots"]
    assert streams.count("total") == run.summary["live"]["admitted"] > 0
    assert plant.read_all() == plant.results()
    assert not api.check(run).violations
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_interrupt_leaves_a_run_that_can_be_resumed(plant):
    with pytest.raises(KeyboardInterrupt) as caught:
        run_here(plant, scenario(streams={"peak": SCRIPTED}), interrupt, interrupt)
    assert f"resume {plant.out} --broker {plant.broker.url}" in caught.value.__notes__[0]
    runner = plant.resume().says("Listening")
    assert "none came" in runner.stop()
    assert plant.read_all() == plant.results() != []


def test_an_unmatched_reading_expires(plant):
    runner = plant.start(scenario(live={"expire": 0.001}))
    for source in "ab":
        plant.publish(source, {"t": source, "v": 1})
    runner.stop()
    assert plant.counts() == {"readings": 2, "expired": 2}


@pytest.mark.parametrize("results", [True, False], ids=["published", "without a broker"])
def test_a_run_with_slots_is_paced_and_ends_by_itself(plant, results):
    plan = scenario(streams={"total": SCRIPTED}, slots=6)
    if results:
        run = run_here(plant, plan)
        assert plant.read_all() == plant.results()
    else:
        run = api.run(plan.change({"live": {"pace": 0.05}}), engine="sim", out=plant.out)
    assert run.summary["queries"]["delivered"] == 6
    assert run.summary["seconds"] >= 5 * 0.05


def test_without_a_broker_or_with_a_dead_one_no_folder_is_made(plant):
    options = {"engine": "sim", "out": plant.out}
    with pytest.raises(api.InputError, match="--broker"):
        api.run("live-sensors", **options)
    plant.broker.kill()
    with pytest.raises(api.RunError, match="cannot reach the broker"):
        api.run("live-sensors", broker=plant.broker.url, **options)
    assert not plant.out.exists()


@pytest.mark.parametrize("engine", [pytest.param("mqtt", marks=pytest.mark.long), "sim"])
def test_a_lost_live_query_makes_room_for_the_next_and_is_not_timed(plant, engine):
    """Odd keys are filtered, and a full buffer drops some. Parts go, and the run is killed.

    More queries end in each way than may be open at once.
    """
    is_even = {"op": "sum", "of": ["a", "b"], "pass": {"when": "value % 2 == 0", "share": 0.5}}
    live = {"max_waiting": 3, "pace": 0.02, "keep": "1s"}
    plan = scenario(live=live, buffer={"a": 1}).change({"streams.total.operation": is_even})
    runner = plant.start(plan, *["--workers", 1] * (engine == "mqtt"), engine=engine)
    keys = iter(range(10_000))

    def has_removed(so_many):
        plant.publish_pairs([next(keys) for _ in range(3)])
        start = api.Run(plant.out).first_part.start
        return min(start.dropped, start.filtered, start.delivered) >= so_many

    eventually(lambda: has_removed(4))
    runner.kill()
    runner = plant.resume().says("Listening")
    before = api.Run(plant.out).first_part.start
    eventually(lambda: has_removed(before.filtered + 4))
    text, counts, summary = runner.stop(), plant.counts(), api.Run(plant.out).summary
    queries, published = summary["queries"], {r["key"]: r["value"] for r in plant.read_all()}
    assert counts["admitted"] == queries["delivered"] + queries["dropped"] + queries["filtered"]
    assert counts["published"] == len(published) == queries["delivered"]
    assert all(key % 2 == 0 and value == 11 * key for key, value in published.items())
    timed = summary["live"]["throughput"] * summary["live"]["seconds"]
    assert timed == pytest.approx(queries["delivered"], abs=0.1)
    assert f"{queries['filtered']} filtered, {queries['dropped']} dropped" in text


def test_a_refused_live_query_is_counted_with_its_key_and_makes_room_for_the_next(plant):
    cut = [{"at": 0, "link": ["a", "d"], "down": True}]
    runner = plant.start(scenario(live={"max_waiting": 5}, events=cut, admission="fair"))
    keys = iter(range(10_000))

    def has_refused_more_than_can_wait():
        plant.publish_pairs([next(keys), next(keys)])
        return len(list(api.Run(plant.out).refusals())) > 12

    eventually(has_refused_more_than_can_wait)
    text = runner.stop()
    refused = [own["key"] for own in api.Run(plant.out).refusals()]
    assert (refused[:2], len(refused)) == ([0, 1], plant.counts()["admitted"])
    assert f"0 of {len(refused)} delivered, {len(refused)} refused" in text
    assert api.check(plant.out).ok
