from collections import Counter

import numpy as np
import pytest

from headrace import at_load
from headrace.core.network import Network
from headrace.engine.simulation import Simulation
from headrace.runs.files import SlotRow
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.runs.stock import Scale
from headrace.runs.sums import Sums
from headrace.runs.verdict import Strain, judge
from tests.networks import example, geant, grid, scenario, simulated, stream
from tests.real_networks import one_link

GRID = grid()
SLOTS = np.arange(8_000)


def verdict(backlog, arrivals=None, stock=100):
    arrivals = np.full(len(backlog), 8) if arrivals is None else arrivals
    series = zip(arrivals.tolist(), backlog.astype(int).tolist(), strict=True)
    rows = (SlotRow(slot, came, 0, 0, held, 0, 0) for slot, (came, held) in enumerate(series))
    return judged(rows, len(backlog), Scale(packets=1, stock=stock))


def judged(rows, slots, scale):
    sums = Sums.of(GRID, slots)
    sums.add_rows(rows)
    return judge(sums.backlog_blocks(), slots, scale, Strain()).verdict


def single_queue(arrivals, service=8):
    walk = np.cumsum(arrivals - service)
    return verdict(walk - np.minimum(0, np.minimum.accumulate(walk)), arrivals)


def poisson_queues(load, seeds=30):
    draws = (np.random.default_rng(seed).poisson(8 * load, len(SLOTS)) for seed in range(seeds))
    return Counter(map(single_queue, draws))


@pytest.mark.parametrize(
    ("load", "expected"), [(0.05, "stable"), (0.97, "stable"), (1.05, "unstable")]
)
def test_a_single_queue_is_judged_by_the_side_of_its_capacity_that_it_is_on(load, expected):
    assert set(poisson_queues(load)) == {expected}


def test_a_random_walk_without_drift_is_not_called_unstable():
    assert not poisson_queues(1.0, seeds=100)["unstable"]


def test_bursts_are_not_taken_for_growth():
    rng = np.random.default_rng(1)
    bursts = (rng.poisson(28, 8_000) * np.repeat(rng.random(400) < 0.25, 20) for _ in range(30))
    verdicts = Counter(map(single_queue, bursts))
    assert verdicts["stable"] >= 27
    assert not verdicts["unstable"]


@pytest.mark.parametrize(
    ("backlog", "expected"),
    [
        (0 * SLOTS, "stable"),
        (5_000 * (1 - np.exp(-SLOTS / 100)), "stable"),
        (np.minimum(3 * SLOTS, 8_000 - SLOTS), "stable"),
        (SLOTS, "unstable"),
        (SLOTS**2 / 1_000, "unstable"),
        (np.maximum(0, SLOTS - 4_500), "unstable"),
        (100 * np.sqrt(SLOTS), "undecided"),
        (5_000 * (1 - np.exp(-SLOTS / 4_000)), "undecided"),
        (5_000 * (SLOTS > 6_000), "undecided"),
        (SLOTS / 100, "undecided"),
    ],
    ids=[
        *("empty", "levelled", "recovering", "linear", "quickening", "overloaded late"),
        *("root", "levelling", "one jump", "creeping"),
    ],
)
def test_the_shape_of_the_backlog_decides(backlog, expected):
    assert verdict(backlog) == expected


def test_a_network_that_may_still_be_filling_is_undecided():
    assert verdict(SLOTS, stock=10_000) == "undecided"


def test_too_few_slots_or_queries_are_undecided():
    assert verdict(100 * SLOTS[:999]) == verdict(0 * SLOTS[:999]) == "undecided"
    assert verdict(0 * SLOTS, arrivals=1 * (SLOTS % 100 == 0)) == "undecided"


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*offered")
@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (grid, "stable"),
        (lambda: grid(rate=1), "stable"),
        (lambda: grid(rate=8.5, slots=4_000), "unstable"),
        (lambda: example("spur"), "stable"),
        (lambda: example("spur").change(rate=1.9), "unstable"),
    ],
    ids=["paper grid", "light load", "overload", "spur", "spur overloaded below its bound"],
)
def test_real_runs_get_their_verdicts(scenario, expected, tmp_path):
    assert simulated(scenario(), tmp_path).summary["verdict"] == expected


@pytest.mark.long
def test_a_backbone_that_is_filling_its_queues_is_never_called_unstable(shared, tmp_path):
    run = simulated(at_load(geant(shared), 0.95).change(slots=2_000), tmp_path)
    assert run.summary["backlog"]["growth"] > 0
    rows, scale = list(run.slots()), Scale.of(Network(run.scenario.model))
    assert {judged(rows, n, scale) for n in range(200, 2_001, 100)} == {"undecided"}


def test_a_slight_overload_shows_over_the_whole_run():
    draws = (np.random.default_rng(seed).poisson(1.1, 2_000) for seed in range(40))
    walks = ((arrivals, np.cumsum(arrivals - 1)) for arrivals in draws)
    verdicts = Counter(verdict(np.maximum(0, walk), arrivals, stock=2) for arrivals, walk in walks)
    assert verdicts["unstable"] >= 28


def summary(scenario):
    sink = MemorySink(scenario := scenario.change({"max_drain": 1}))
    Simulation.of(scenario, sink).run()
    return summarize(sink)


def sharing(rates, arrivals="poisson", **more):
    """Streams on one link of 1, and a last one with a link of its own."""
    streams = [stream(["a"], "b", operation=None) | {"arrivals": {arrivals: own}} for own in rates]
    links = {"links": [["a", "b", 1], ["c", "d", 2]]}
    keys = {"policy": "planned", "slots": 1_000} | more
    return scenario(links, {}, *streams, stream(["c"], "d", 1, None), **keys)


@pytest.mark.parametrize("seeds", [3, pytest.param(50, marks=pytest.mark.long)])
@pytest.mark.parametrize("arrivals", ["poisson", "bursts"])
def test_no_run_and_no_stream_is_stable_at_105_percent(arrivals, seeds):
    runs = [summary(sharing([0.35, 0.7], arrivals, seed=seed)) for seed in range(seeds)]
    for run in runs:
        assert "stable" not in {own["verdict"] for own in (run, *list(run["streams"].values())[:2])}
    assert "stable" in {run["streams"]["s3"]["verdict"] for run in runs}


@pytest.mark.long
def test_a_policy_that_overloads_a_link_below_the_bound_is_not_stable():
    links = {"links": [["a", "b", 1], ["a", "c", 1], ["c", "b", 1]]}
    large = stream([{"node": "a", "size": 4}], "b", 1.06 / 4, None)
    direct = scenario(links, {}, large, policy="static", slots=1_200)
    runs = [summary(direct.change(seed=seed)) for seed in range(12)]
    full = [run["verdict"] for run in runs if run["busy"][0]["share"] == 1]
    assert len(full) > 5
    assert "stable" not in full


def test_a_link_that_is_exactly_full_without_chance_is_stable():
    assert summary(one_link({"constant": 2}, capacity=2, slots=1_000))["verdict"] == "stable"


def test_links_that_take_turns_are_stable_though_each_period_has_a_bound_of_zero():
    events = [
        {"at": at, "link": link, "down": (at // 10 + turn) % 2 == 0}
        for at in range(0, 1_200, 10)
        for turn, link in enumerate([["a", "m"], ["m", "b"]])
    ]
    links = {"links": [["a", "m", 4], ["m", "b", 4]]}
    relay = scenario(links, {}, stream(["a"], "b", 1, None), events=events, policy="static")
    assert summary(relay.change(slots=1_000))["verdict"] == "stable"
    assert summary(relay.change(slots=1_000, rate=2.1))["verdict"] != "stable"


@pytest.mark.parametrize(("ends", "is_stable"), [(False, False), (True, True)])
def test_an_overload_in_the_last_slots_counts_if_nothing_ends_it(ends, is_stable):
    events = [{"at": 990, "link": ["a", "b"], "capacity": 0.5}]
    events += [{"at": 1_010, "link": ["a", "b"], "capacity": 2}] * ends
    late = one_link({"constant": 1}, capacity=2, slots=1_000, events=events)
    assert (summary(late)["verdict"] == "stable") == is_stable


@pytest.mark.parametrize("more", [{}, {"max_backlog": 200}])
def test_backpressure_that_fills_a_wide_link_to_nowhere_is_never_unstable(more):
    links = {"links": [["a", "hub", 2], ["b", "hub", 2], ["hub", "d", 2], ["hub", "store", 5_000]]}
    filling = summary(
        scenario(links, {"hub": 9}, stream(["a", "b"], "d", 1.6), slots=1_500, **more)
    )
    assert filling["backlog"]["growth"] > 0.1
    assert filling["verdict"] == "undecided"


def test_that_link_does_not_excuse_an_overload():
    links = {"links": [["a", "d", 2], ["a", "store", 5_000]]}
    overloaded = scenario(links, {}, stream(["a"], "d", 2.6, None), slots=1_000)
    assert summary(overloaded)["verdict"] == "unstable"


DROP = {"at": 800, "link": ["a", "b"], "capacity": 0.7}


@pytest.mark.parametrize(
    "events",
    [
        [DROP, {"at": 950, "link": ["c", "d"], "capacity": 3}],
        [DROP, {"at": 10**6, "link": ["a", "b"], "capacity": 3}],
        [DROP | {"capacity": 0.69}, DROP | {"at": 950}],
        [{"at": 800, "stream": "s1", "rate": 1.16}, {"at": 950, "stream": "s1", "rate": 1.15}],
    ],
    ids=["elsewhere", "far off", "in steps", "rates"],
)
def test_no_later_event_hides_a_lasting_overload(events):
    runs = (summary(sharing([0.8], events=events, seed=seed)) for seed in range(3))
    assert "stable" not in {run["verdict"] for run in runs}


def test_counts_from_a_file_are_held_to_the_bound_where_they_are_high(tmp_path):
    (file := tmp_path / "counts.csv").write_text("n\n" + "0\n" * 500 + "2\n" * 4 + "1\n" * 496)
    counted = one_link({"file": str(file), "column": "n"}, capacity=1, slots=1_000)
    assert "more is offered" in summary(counted)["reason"]


@pytest.mark.parametrize(
    ("link", "site", "operation"),
    [
        ({"capacity": 1}, {"speed": 1, "cores": 600}, {"cost": 1_000}),
        ({"capacity": 0.01, "latency": 1_200}, 9, {"size": 0.001}),
    ],
    ids=["long jobs", "small results on a long link"],
)
def test_a_pipeline_that_outlasts_the_run_is_not_unstable(link, site, operation):
    links = {"links": [{"ends": ["a", "b"], **link}]}
    query = stream(["a", "a"], "b", 0.5, {"op": "sum"} | operation)
    run = summary(scenario(links, {"a": site}, query, policy="planned", slots=1_000))
    assert (run["verdict"], run["backlog"]["growth"] > 0.3) == ("undecided", True)


def test_a_stream_that_never_waits_is_stable_beside_an_overload():
    links = {"links": [["a", "b", 1], {"ends": ["c", "d"], "capacity": 50, "latency": 30}]}
    streams = stream(["a"], "b", 2, None), stream(["c"], "d", 0.3, None)
    run = summary(scenario(links, {}, *streams, policy="planned", slots=1_000))
    assert [own["verdict"] for own in run["streams"].values()] == ["unstable", "stable"]


def test_a_near_cpu_that_is_kept_full_at_a_light_load_is_no_doubt():
    links = {"links": [{"ends": ["a", "cloud"], "capacity": 50, "latency": 150}]}
    query = stream(["a"], "a", 0.3, {"op": "sum", "cost": 10})
    run = summary(scenario(links, {"a": 0.8, "cloud": 40}, query, policy="planned", slots=2_000))
    assert (run["busy"][0]["share"], run["verdict"]) == (1, "stable")


@pytest.mark.parametrize("policy", ["pi3", "biased", "planned", "static"])
def test_the_working_stock_does_not_jump_between_a_size_of_1_and_one_near_it(policy):
    def stock(size):
        sized = GRID.change({"streams.total.sources.x2.size": size}, policy=policy)
        return Scale.of(Network(sized.model)).stock

    assert [stock(0.999), stock(1.001)] == pytest.approx([stock(1)] * 2, rel=0.002)


def test_the_sums_are_the_same_in_any_order_of_the_rows():
    rows = [SlotRow(slot, slot % 3, 0, slot % 2, slot, 1, 0) for slot in range(40)]
    in_order, backwards = Sums.of(GRID, 40), Sums.of(GRID, 40)
    in_order.add_rows(rows)
    backwards.add_rows(reversed(rows))
    assert backwards == in_order
