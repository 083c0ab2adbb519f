"""The bound and the floor with draws, filters, batches, buffers and links that change."""

from math import exp
from random import Random
from statistics import fmean

import pytest

import headrace
from benchmarks.real import mixed_network, on_radio
from tests.bound.exact import exact_bound
from tests.networks import scenario, simulated, stream
from tests.real_networks import one_link
from tests.support import headrace as command

UNEVEN = {"levels": [0.1, 1.9], "chances": [0.5, 0.5]}
LAWS = [0.7, UNEVEN, {"exponential": 1.3}, {"lognormal": 2, "cv": 1.5}]


def one_cpu(operation, rate=1, cpu=1, own=None, **more):
    only = stream(["a"], "a", rate, {"op": "sum", **operation}) | (own or {})
    return scenario({"links": [["a", "b", 1]]}, {"a": cpu}, only, policy="planned", **more)


def filtered(share, first=None, last=None):
    motion = {"op": "sum", "name": "motion", "of": ["x1"], "pass": share, **(first or {})}
    return {"op": "sum", "of": [motion], **(last or {})}


def with_workloads(keys):
    random = Random(f"workloads {keys['seed']}")

    def vary(stage):
        stage["cost"] = random.choice(LAWS)
        stage["batch"] = {"max": random.choice([1, 3, 8]), "each": random.choice([0, 0.25])}
        inner = [operand for operand in stage.get("of", ()) if isinstance(operand, dict)]
        for operand in inner:
            operand["size"] = random.choice(LAWS)
        return [stage, *(below for operand in inner for below in vary(operand))]

    for own in keys["streams"].values():
        for source in own["sources"].values():
            source["size"] = random.choice(LAWS)
        share = random.choice([0.01, 0.3, 0.8])
        for root in (
            own["operation"].get("one_of", [own["operation"]]) if own.get("operation") else ()
        ):
            stages = vary(root)
            for stage in (random.choice(stages[1:] or stages), root):
                stage["pass"] = stage.get("pass", 1) * share
    return keys | {"policy": "planned"}


def test_a_stage_counts_only_for_the_queries_that_reach_it():
    operation = filtered(0.2, {"cost": "1us", "size": "1B"}, {"cost": "100ms", "size": "1B"})
    only = stream([{"node": "a", "size": "1B"}], "a", "40/s", operation)
    links = {"links": [["a", "b", "1Mbit/s"]]}
    bound = headrace.capacity(scenario(links, {"a": "1x"}, only, slot="1ms", policy="planned"))
    assert 1000 * bound.capacity == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_it_equals_an_exact_solver_with_draws_filters_and_batches(seed):
    keys = mixed_network(seed, sites=2)
    mixed = headrace.build_scenario(with_workloads(on_radio(keys) if seed in (1, 2, 3) else keys))
    exact, found = exact_bound(mixed), headrace.capacity(mixed).capacity
    assert found == (exact and pytest.approx(float(exact), rel=1e-5 if seed < 4 else 1e-9))


@pytest.mark.parametrize("share", [1e-3, 1e-9])
def test_the_rare_results_of_a_filter_still_fill_their_link(share):
    operation = filtered(share, {"cost": 0.001}, {"cost": 0.001, "pass": 0.01, "size": 1000})
    only = stream(["a"], "b", 1, operation)
    thin = scenario({"links": [["a", "b", 0.001]]}, {"a": 10**9}, only, policy="planned")
    bound = headrace.capacity(thin)
    assert bound.capacity == pytest.approx(1e-4 / share, rel=1e-9)
    assert [own.name for own in bound.bottlenecks] == ["a – b"]


@pytest.mark.parametrize("size", [1, 10**9])
@pytest.mark.parametrize("share", [1e-4, 1e-9])
def test_a_chain_of_strict_filters_beside_a_dead_link_is_solved(share, size):
    operation = "x1"
    for _ in range(3):
        operation = {"op": "sum", "of": [operation], "pass": share, "size": size}
    only = stream([{"node": "a", "size": size}], "c", 1, operation)
    links = {"links": [["a", "b", 0.001], ["b", "c", 0.001], ["a", "c", 0]]}
    chain = scenario(links, {"a": 5, "b": 7}, only, policy="planned")
    assert headrace.capacity(chain).capacity == pytest.approx(float(exact_bound(chain)), rel=1e-6)


def test_a_partner_travels_although_its_query_is_filtered():
    operation = filtered(0.1, {"at": "a"}, {"at": "b"})
    operation["of"].append("x2")
    only = stream(["a", "a"], "b", 1, operation)
    joined = scenario({"links": [["a", "b", 11]]}, {"a": 99, "b": 99}, only, policy="planned")
    assert headrace.capacity(joined).capacity == 10


def test_prices_fair_rates_and_upgrades_follow_the_means():
    batched = {"op": "sum", "cost": {"exponential": 8}, "batch": {"max": 8, "each": 1}}
    streams = stream(["a"], "a", 1, batched), stream(["a"], "a", 1, filtered(0.5, last={"cost": 6}))
    cpu = {"a": {"speed": 12, "price": 1}}
    both = scenario({"links": [["a", "b", 1]]}, cpu, *streams, policy="planned")
    bound = headrace.capacity(both)  # 2 operations for a query of s1, and 4 for one of s2
    assert (bound.capacity, bound.least_price, bound.shares) == (4, 6, {"a": 1})
    assert [(own.name, own.capacity) for own in bound.upgrades()] == [("a", 8)]
    assert headrace.capacity(both.change(rate=99)).fair == {"s1": 3, "s2": 1.5}
    assert headrace.at_load(both, 0.5).rates == {"s1": 1, "s2": 1}


@pytest.mark.parametrize(
    "changes",
    [
        {"buffer": 3},
        {"streams.s1.operation.cost": UNEVEN},
        {"streams.s1.operation.batch": {"max": 2}},
        {"streams.s1.operation.pass": 0.5},
        {"streams.s1.deadline": 9, "streams.s1.late": "drop"},
        {"events": [{"at": 5, "link": ["a", "b"], "loss": 0.5}]},
    ],
)
def test_the_proof_covers_no_workload(changes):
    assert headrace.capacity(one_cpu({})).guaranteed
    assert headrace.capacity(one_cpu({}).change(changes)).guaranteed is None


def test_loss_and_latency_are_those_after_the_events():
    events = [
        {"at": 0, "link": ["a", "b"], "loss": 0.5, "latency": 4},
        {"at": 10, "link": ["a", "b"], "loss": 0.75},
    ]
    link = one_link({"poisson": 1}, capacity=8, events=events, slots=20)
    bound = headrace.capacity(link.change({"topology.links.0.price": 3}))
    assert (bound.capacity, bound.floor, bound.least_price) == (4, 5, 6)
    assert [period.capacity for period in bound.periods] == [4, 2]
    assert [found.bottlenecks[0].gain for found in bound.diagnoses] == [0.5, 0.25]


def test_a_range_allows_for_a_loss_that_has_fallen(monkeypatch):
    monkeypatch.setattr("headrace.bound.periods.PERIOD_EFFORT", 0)
    monkeypatch.setattr("headrace.bound.periods.LEAST_PROGRAMS", 0)
    events = [{"at": 0, "link": ["a", "b"], "capacity": 0}]
    events += [{"at": 5, "link": ["a", "b"], "capacity": 7, "loss": 0}]
    bound = headrace.capacity(
        one_link({"poisson": 1}, capacity=7, loss=0.9, events=events, slots=9)
    )
    assert bound.periods[1].capacity < 7 <= bound.periods[1].at_most


@pytest.mark.parametrize(
    ("cost", "floor"),
    [
        ({"levels": [1, 3], "chances": [0.5, 0.5]}, 2),
        ({"levels": [2, 1], "chances": [0.1, 0.9]}, 1.1),  # the mean cost would take 2 slots
        (UNEVEN, 1.5),
    ],
)
def test_the_floor_is_the_mean_of_whole_slots(cost, floor):
    assert headrace.capacity(one_cpu({"cost": cost})).floor == pytest.approx(floor)
    assert headrace.capacity(one_link({"poisson": 1}, cost, capacity=1, slots=9)).floor == floor


@pytest.mark.parametrize("mean", [0.2, 3, 100])
def test_the_floor_of_an_exponential_cost_is_just_below_its_mean_time(mean):
    exact = 1 / (1 - exp(-1 / mean))
    floor = headrace.capacity(one_cpu({"cost": {"exponential": mean}})).floor
    assert 0.985 * exact < floor <= exact


def test_the_floor_of_a_lognormal_size_is_just_below_its_mean_time():
    link = one_link({"poisson": 1}, {"lognormal": 1000, "cv": 0.6}, capacity=1, slots=9)
    assert 990 < headrace.capacity(link).floor < 1000.5


def test_in_the_floor_each_packet_takes_the_way_that_suits_its_size():
    far = {"ends": ["a", "c"], "capacity": 100, "latency": 9}
    links = {"links": [["a", "b", 1], far, ["c", "b", 100]]}
    only = stream([{"node": "a", "size": {"levels": [1, 99]}}], "b", 1, None)
    assert headrace.capacity(scenario(links, {}, only, policy="planned")).floor == (1 + 11) / 2


def test_a_batch_may_be_led_by_its_cheapest_job():
    cost = {"levels": [2, 10], "chances": [0.25, 0.75]}
    floors = [
        headrace.capacity(one_cpu({"cost": cost, "batch": {"max": most, "each": 1}})).floor
        for most in (1, 2, 4)
    ]
    assert floors == [9, 7, 3]


def test_the_floor_holds_where_a_deadline_lets_only_small_jobs_through(tmp_path):
    strict = {"deadline": 5, "late": "drop"}
    picky = one_cpu({"cost": {"levels": [2, 20]}}, 0.02, own=strict, slots=3000)
    summary = simulated(picky, tmp_path).summary
    assert summary["floor"] == 2 <= summary["delay"]["mean"] < 3


def test_a_full_cpu_does_not_pick_by_cost():
    cpu = {"speed": 1, "buffer": 2}
    assert headrace.capacity(one_cpu({"cost": {"levels": [2, 20]}}, cpu=cpu)).floor == 11


def test_the_mean_floor_is_over_the_results():
    def floor(**slow):
        quick = stream(["a"], "a", 1, {"op": "sum"})
        other = stream(["a"], "a", 1, {"op": "sum", "cost": 7, "pass": 0.2}) | slow
        both = scenario({"links": [["a", "b", 1]]}, {"a": 1}, quick, other, policy="planned")
        return headrace.capacity(both).floor

    assert (floor(), floor(deadline=8, late="drop")) == (2, 1)


def test_lone_queries_take_the_floor_on_average(tmp_path):
    operation = filtered(0.5, {"cost": LAWS[2], "size": LAWS[3]}, {"cost": UNEVEN, "at": "b"})
    only = stream([{"node": "a", "size": LAWS[2]}], "c", 1, operation)
    only["arrivals"] = {"constant": 0.01}
    links = {"links": [["a", "b", 0.5], ["b", "c", 1]]}
    sparse = scenario(links, {"b": 0.5}, only, policy="static", slots=400_000)
    run = simulated(sparse, tmp_path)
    mean = fmean(result["delivered"] - result["born"] for result in run.results())
    assert run.summary["floor"] == pytest.approx(mean, rel=0.03)  # 3 standard errors


def test_the_command_says_what_the_bound_leaves_out():
    def notes(*changes):
        return command("capacity", "triangle", "--set=policy=planned", *changes).stdout

    assert "ignores" not in notes()
    assert "The bound ignores buffers, which" in notes("--set=buffer=3")
