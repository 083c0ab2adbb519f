"""Many events and large networks cost a bounded number of programs, and no bound pretends."""

import random

import pytest
from scipy.optimize import linprog

import headrace as api
from headrace import capacity
from headrace.bound import flows, periods, solving
from headrace.bound.bottlenecks import GAIN_COST
from headrace.bound.capacity import DIAGNOSIS_COST
from headrace.bound.problem import pose
from headrace.cli import capacity as command
from headrace.cli.summary_text import summary_text
from headrace.core.network import Network
from headrace.runs.stretches import condensed
from headrace.studies.bounds import _point_bound
from headrace.web.conclusions import closeness
from headrace.web.monitor import Monitor
from tests.networks import SITES, grid, line, on_grid, scenario, simulated, stream


@pytest.fixture
def programs(monkeypatch):
    """It gets an item for each program that is solved. Nothing is remembered from other tests."""
    solved, caches = [], (solving.bound_of, solving._solve, periods._period_bounds)
    monkeypatch.setattr(flows, "linprog", lambda *a, **k: solved.append(1) or linprog(*a, **k))
    for cache in caches:
        cache.cache_clear()
    yield solved
    periods._period_bounds.cache_clear()


def allow(monkeypatch, effort):
    monkeypatch.setattr(periods, "PERIOD_EFFORT", effort)
    monkeypatch.setattr(periods, "LEAST_PROGRAMS", 0)
    periods._period_bounds.cache_clear()


def quickening(count, rate=1):
    """The CPU has another speed in each slot. It is the limit until it passes 400."""
    events = [{"at": n, "node": "b", "compute": 3 + n} for n in range(1, count)]
    wide = {"topology.links": [["a", "b", 800], ["b", "c", 9_999]]}
    return line(rate, events=events, slots=count).change(wide)


def eventful(seed):
    dice, events = random.Random(seed), []
    for at in range(1, 40):
        left = 4 * dice.randrange(4) + dice.randrange(3)
        choices = [
            {"link": [left, left + 1], "capacity": dice.randrange(9)},
            {"node": dice.choice(SITES), "compute": dice.randrange(5)},
            {"node": dice.choice([1, 5, 15]), "down": dice.random() < 0.3},
            {"stream": dice.choice(["s1", "s2"]), "rate": dice.randrange(3)},
        ]
        events.append({"at": at, **dice.choices(choices, [5, 3, 1, 1])[0]})
    streams = stream([0, 3], 15, 2), stream([12], 3, seed % 2, None)
    return on_grid(2, *streams, events=events, policy="planned").change({"compute.5": 0})


@pytest.mark.parametrize("seed", range(4))
def test_a_bound_without_a_program_is_exact_or_a_range_around_the_true_one(
    seed, programs, monkeypatch
):
    exact = [period.capacity for period in capacity(eventful(seed)).periods]
    allow(monkeypatch, 4_000)
    rough = capacity(eventful(seed)).periods
    for true, own in zip(exact, rough, strict=True):
        assert own.capacity - 1e-9 <= true <= (own.at_most or own.capacity) + 1e-9
    assert any(own.at_most for own in rough)


def test_events_on_what_is_spare_take_no_program(programs):
    events = [{"at": n, "link": ["a", "b"], "capacity": 10 + n} for n in range(1, 1_000)]
    bound = capacity(line(events=events, slots=1_000).change({"compute.b": 1}))
    assert {(period.capacity, period.at_most) for period in bound.periods} == {(1, None)}
    assert len(programs) == 1


def test_a_run_starts_after_few_programs_and_says_what_it_did_not_check(programs, tmp_path, caplog):
    def stop(_):
        raise KeyboardInterrupt

    many = quickening(800, rate=5)
    with pytest.raises(KeyboardInterrupt):
        watcher = Monitor(many, engine="sim", logs=False)
        api.run(many, engine="sim", logs=False, out=tmp_path, observers=[watcher, stop])
    assert len(programs) < 70
    assert "offered from slot 1, and the network can carry 4." in caplog.text
    assert "300 of the 800 periods between events could not be checked" in caplog.text


def test_hundreds_of_periods_are_summed_up_and_their_ranges_shown(programs, monkeypatch, tmp_path):
    allow(monkeypatch, 0)
    run = simulated(many := quickening(600), tmp_path)
    assert len(programs) == 1
    first, *_, last = stretches = run.summary["periods"]
    assert (len(stretches), sum(own["periods"] for own in stretches)) == (200, 600)
    assert (first["end"], first["capacity"], "capacity_at_most" in first) == (3, 4, False)
    assert last["capacity"] <= 400 <= last["capacity_at_most"]
    for text in (summary_text(run), closeness(run.summary).text):
        assert "means of 600 periods between events, in 12 stretches" in text
        assert "A range has the bound in it" in text
    listing = command._periods(capacity(many), many.model.units)
    assert listing.count("\n") < 35 and "A range has the bound in it" in listing
    assert Monitor(many, engine="sim", logs=False).scene.bounds[-1] == (599, None)
    course = _point_bound(many.change(warmup=300))["course"]
    assert course["mean"] < 400 < course["mean_at_most"]


def test_a_stretch_has_the_means_of_its_slots():
    def period(start, end, bound, rate):
        return {"start": start, "end": end, "capacity": bound, "offered": rate, "throughput": rate}

    given = [period(0, 1, 8, 4), period(1, 4, 0, 0), period(4, 5, None, 1), period(5, 6, 2, 3)]
    assert condensed(given, 4) == given
    assert condensed(given, 2) == [
        period(0, 4, 2, 1) | {"periods": 2},
        period(4, 6, None, 2) | {"periods": 2},
    ]


def test_runs_that_differ_in_policy_seed_or_rate_share_their_periods(programs):
    first = capacity(quickening(30)).periods
    programs.clear()
    solving.bound_of.cache_clear()
    second = capacity(quickening(30).change(policy="biased", seed=9, rate=2)).periods
    assert [own.capacity for own in first] == [own.capacity for own in second]
    assert len(programs) <= 1


def test_gains_that_would_cost_too_much_are_left_out_and_that_is_said(programs, monkeypatch):
    bound = capacity(grid())
    monkeypatch.setattr("headrace.bound.bottlenecks.GAIN_COST", bound._problem.cost)
    assert [own.gain for own in bound.bottlenecks] == [1, None, None, None]
    assert len(programs) == 3
    assert "The effort ran out before 3 gains" in command._bottlenecks(bound, grid().model.units)


def test_ten_thousand_nodes_get_no_program_for_a_gain_or_another_periods_bottlenecks():
    large = scenario({"grid": [100, 100], "capacity": 5}, {5_050: 3}, stream([0, 99], 9_999))
    network = Network(large.model)
    assert pose(network, network.initial, large.rates).cost > max(GAIN_COST, DIAGNOSIS_COST / 3)
