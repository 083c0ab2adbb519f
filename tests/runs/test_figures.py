"""How busy links and CPUs were, what was on time, and why a throughput is above the bound."""

import pytest

import headrace
from headrace.cli.summary_text import summary_text
from headrace.runs.statistics import summarize
from tests.networks import scenario, simulated, starved, stream
from tests.real_networks import one_link
from tests.runs.folders import SQUARE, edited, named, simulate

FRAMES = {
    "slot": "10ms",
    "topology": {"links": [["a", "b"]], "capacity": "1Mbit/s", "duplex": True},
    "compute": {"b": {"speed": "1x", "cores": 2}},
    "streams": {
        "s": {
            "sources": {"x": {"node": "a", "size": "15kB"}},
            "operation": {"op": "join", "cost": "175ms", "size": "1B"},
            "destination": "b",
            "arrivals": {"constant": "5/s"},
        }
    },
    "policy": "planned",
    "slots": "4s",
}


def shares(run):
    return {(own["kind"], *own["nodes"]): own["share"] for own in run.summary["busy"]}


def test_busy_counts_sizes_and_cores_and_each_direction(tmp_path):
    run = simulate(tmp_path, FRAMES, logs=False)
    expected = {("link", "a", "b"): 0.6, ("cpu", "b"): 0.4375, ("link", "b", "a"): 0}
    assert list(shares(run).items()) == list(expected.items())
    assert "Busiest     link a → b 60%, CPU of b 43.8%\n" in summary_text(run)


@pytest.mark.parametrize(
    ("link", "rate", "share"),
    [
        ({"capacity": 1, "size": 70}, 1, 1),
        ({"capacity": {"levels": [0, 1, 5], "hold": 90}}, 9, 1),
        ({"capacity": 4, "loss": 0.5}, 1, pytest.approx(0.5, abs=0.04)),
        ({"capacity": 4, "events": [{"at": 200, "link": ["a", "b"], "capacity": 2}]}, 1, 0.4),
    ],
    ids=["packets outlast the readings", "fading", "repeats", "event"],
)
def test_busy_is_a_share_of_what_the_link_could_really_carry(link, rate, share, tmp_path):
    link = one_link({"constant": rate}, slots=500, warmup=100, max_drain=1, **link)
    assert shares(simulated(link, tmp_path)) == {("link", "a", "b"): share}


def test_busy_is_the_sum_of_both_directions_in_the_logs_with_the_dummies(tmp_path):
    run = simulate(tmp_path)
    links = run.frame("links").query("30 <= slot < 60").groupby(["a", "b"]).sum()
    assert links.dummies.sum() > 0
    assert "back and forth" in summary_text(run)
    for ends, share in ((links.a_to_b + links.b_to_a) / links.capacity).items():
        assert shares(run)["link", *ends] == pytest.approx(share)


def test_a_resumed_run_has_the_meters_of_an_undisturbed_one(tmp_path, monkeypatch):
    def interrupt(progress):
        if progress.rows[-1].slot > 330:
            raise KeyboardInterrupt

    monkeypatch.setattr("headrace.engine.simulation.SNAPSHOT_EVERY", 200)
    monkeypatch.setattr("headrace.engine.simulation.WINDOW", 50)
    frames = headrace.build_scenario(FRAMES)
    with pytest.raises(KeyboardInterrupt):
        headrace.run(frames, engine="sim", out=tmp_path / "cut", observers=[interrupt])
    assert summarize(headrace.Run(tmp_path / "cut"))["busy"][0]["share"] == pytest.approx(0.6)
    whole = simulated(frames, tmp_path / "whole")
    assert list(headrace.resume(tmp_path / "cut").meters()) == list(whole.meters())


@pytest.mark.parametrize("meter", ["links", "cpus"])
def test_check_refuses_a_wrong_meter(meter, tmp_path):
    run = simulate(tmp_path, SQUARE)
    with edited(run.path / "meters.jsonl") as lines:
        if meter == "links":
            lines[-1]["links"][0][2] += 1
        else:
            lines[-1]["cpus"]["e"] += 3
    assert {(rule, slot) for rule, slot, _ in named(run)} == {("meters", 59)}


def test_work_counts_inner_stages_and_shares_leave_out_routed_streams(tmp_path):
    inner = {"op": "sum", "cost": 3, "at": "m", "of": ["x1"]}
    tree = stream(["a"], "d", operation={"op": "sum", "at": "d", "of": [inner]})
    streams = (own | {"arrivals": {"constant": 1}} for own in (tree, stream(["a"], "d", 1, None)))
    links = {"links": [["a", "m"], ["m", "d"]], "capacity": 5}
    run = simulated(scenario(links, {"m": 4, "d": 4}, *streams, policy="planned"), tmp_path)
    assert (run.summary["work"], run.summary["shares"]) == ({"m": 0.75, "d": 0.25}, {"d": 1})
    assert "75% at m, 25% at d" in summary_text(run)


def timed(deadline=5, rate=1, **more):
    link = one_link({"constant": rate}, capacity=2, slots=200, **more)
    return link.change({"streams.s.deadline": deadline})


@pytest.mark.parametrize(
    ("event", "ending"), [({"capacity": 0.1}, "drained"), ({"down": True}, "stranded")]
)
def test_a_query_that_is_late_in_the_drain_or_never_delivered_is_not_on_time(
    event, ending, tmp_path
):
    events = [{"at": 151, "link": ["a", "b"], **event}]
    summary = simulated(timed(events=events), tmp_path).summary
    assert summary["ending"] == ending
    assert summary["streams"]["s"]["on_time"] == summary["on_time"]["share"] == 150 / 200


def test_a_query_under_way_is_late_only_once_its_deadline_has_passed(tmp_path):
    prompt = simulated(timed(20, latency=10, max_drain=1), tmp_path / "prompt").summary
    assert (prompt["ending"], prompt["on_time"]["share"]) == ("drain-limit", 1)
    events = [{"at": 151, "link": ["a", "b"], "capacity": 0.001}]
    stuck = simulated(timed(20, events=events, max_drain=1), tmp_path / "stuck").summary
    assert stuck["on_time"]["share"] == 150 / 181


def test_the_share_refused_stands_beside_the_share_on_time(tmp_path):
    run = simulated(timed(rate=4, admission="fair"), tmp_path)
    assert run.summary["on_time"]["refused"] == run.summary["refused"] > 0.4
    assert "of the admitted queries that have a deadline; " in summary_text(run)


def test_a_throughput_above_the_bound_has_its_cause(tmp_path):
    def cause(name, network):
        run = simulated(network.change({"max_drain": 1}), tmp_path / name)
        is_above = run.summary["throughput"] > run.summary["capacity"]
        assert ("it is above that because" in summary_text(run)) == is_above
        return run.summary.get("above_bound")

    fading = one_link({"constant": 4}, capacity={"levels": [1, 3], "hold": 60}, slots=180)
    assert {cause(str(seed), fading.change(seed=seed)) for seed in range(6)} == {"fading", None}
    assert cause("mix", starved(2, slots=200)) == "mix"
