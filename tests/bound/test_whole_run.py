"""Failures and upgrades are judged over the whole run, each period by its length."""

import json
import random
import re
from dataclasses import replace

import pytest

import headrace as api
from headrace.bound import situations
from headrace.core.model import LinkDownEvent
from headrace.runs.what_if_tables import Upgrades, basis
from headrace.scenario import dump_scenario
from headrace.units import SLOTS
from tests.networks import example, line, scenario, stream
from tests.support import headrace


def thinning(*later, **more):
    """The CPU's 3 is the limit for 10 slots of 100, and from then on b – c, which carries 1."""
    events = [{"at": 10, "link": ["b", "c"], "capacity": 1}, *later]
    wide = {"topology.links": [["a", "b", 99], ["b", "c", 99]]}
    return line(2, events=events, **more).change(wide)


def by_name(found, figure="capacity"):
    return {own.name: getattr(own, figure) for own in found}


def test_the_upgrade_that_lasts_comes_first():
    bound = api.capacity(thinning())
    assert (bound.capacity, bound.baseline.capacity) == (3, 1.2)
    assert list(by_name(bound.upgrades()).items()) == [("b – c", 2.1), ("b", 1.5)]


def test_a_gain_for_a_moment_does_not_hide_a_set_that_lasts():
    upgrades = Upgrades.of(
        api.capacity(thinning({"at": 10, "link": ["a", "b"], "capacity": 2})), False
    )
    assert by_name(upgrades.singles) == {"b": 1.5, "a – b": 1.2, "b – c": 1.2}
    assert (upgrades.together.capacity, upgrades.together.is_smallest) == (2.1, False)
    assert re.search(r"as a set: link a – b \(.*\), link b – c \(.*\)\.", upgrades.advice(SLOTS))


def test_a_spare_link_matters_for_as_long_as_it_is_needed():
    failures = api.capacity(example("link-failure")).failures()
    [detour] = [own for own in failures if own.name == "b – c"]
    assert (detour.carried, detour.capacity, detour.cut_off) == (2.55, 3.4, ("total",))
    assert (failures[-1].name, failures[-1].carried, failures[-1].capacity) == ("a – n", 3, 4)


def test_a_cut_counts_as_nothing_and_is_blamed_on_no_other_failure():
    cut = [{"at": at, "link": ["b", "c"], "down": down} for at, down in ((0, True), (25, False))]
    spur = {"topology.links": [["a", "b", 4], ["b", "c", 4], ["c", "d", 4]]}
    bound = api.capacity(line(events=cut).change(spur))
    assert by_name(bound.upgrades()) == {"a – b": 0.75 * 3}
    assert by_name(bound.failures(), "carried")["c – d"] == 0.75
    cut_off = by_name(bound.failures(), "cut_off")
    assert (cut_off["b – c"], cut_off["c – d"]) == (("s1",), ())


def test_rate_events_count_and_a_period_without_a_limit_does_not():
    streams = stream(["a"], "b", 0, None), stream(["c"], "c", 1, None)
    events = [{"at": 50, "stream": "s1", "rate": 1}, {"at": 75, "stream": "s1", "rate": 3}]
    links = {"links": [["a", "b", 1.5], ["b", "c", 1]]}
    bound = api.capacity(scenario(links, {}, *streams, events=events, policy="planned"))
    assert [own.capacity for own in bound.periods] == [None, 3, 2]
    assert (bound.baseline.capacity, bound.baseline.offered) == (2.5, 2)
    assert by_name(bound.upgrades()) == {"a – b": 5}
    assert by_name(bound.failures(), "carried")["c"] == 0.25 * 1 + 0.25 * 1.5
    assert "while it has a limit is 2.5" in basis(bound, SLOTS)


def test_a_run_without_an_end_is_judged_by_what_lasts():
    bound = api.capacity(replace(thinning(), slots=None))
    assert (bound.course.mean, by_name(bound.upgrades())) == (1, {"b – c": 2})
    assert "after its last event" in basis(bound, SLOTS)


def test_each_failure_has_the_mean_bound_of_a_run_with_that_failure():
    dice, ends = random.Random(1), ["ab", "ac", "bc", "bd", "cd"]
    events = [
        {"at": at, "link": list(dice.choice(ends)), "capacity": dice.randrange(6)}
        for at in sorted(dice.sample(range(100), 5))
    ]
    events.append({"at": 60, "stream": "s2", "rate": 4})
    streams = stream(["a", "b"], "d"), stream(["c"], "a", 1, None)
    links = {"links": list(map(list, ends)), "capacity": 4}
    whole = scenario(links, {"b": 1, "c": 2}, *streams, events=events)
    for own in api.capacity(whole).failures():
        if own.kind == "link":
            down = LinkDownEvent(0, *own.nodes, True), *whole.model.events
            after = api.capacity(replace(whole, model=replace(whole.model, events=down)))
            assert own.capacity == pytest.approx(after.course.mean)


def test_a_thousand_periods_of_two_kinds_are_two_situations(monkeypatch):
    monkeypatch.setattr(situations, "SITUATION_EFFORT", 0)
    flaps = ({"at": n, "link": ["b", "c"], "capacity": 1 + 98 * (n % 2)} for n in range(11, 1_010))
    bound = api.capacity(thinning(*flaps, slots=1_010))
    assert bound.baseline.samples is None
    assert by_name(bound.upgrades())["b – c"] == pytest.approx((510 * 3 + 500 * 2) / 1_010)


def test_a_sample_stands_for_many_different_periods_and_says_so(monkeypatch):
    monkeypatch.setattr(situations, "SITUATION_EFFORT", 0)
    speeds = random.Random(2).sample(range(1, 51), 50)
    events = [{"at": 50 + n, "node": "b", "compute": own} for n, own in enumerate(speeds)]
    wide = {"topology.links": [["a", "b", 999], ["b", "c", 999]]}
    bound = api.capacity(line(events=events).change(wide))
    assert bound.course.mean == (3 + 25.5) / 2
    assert by_name(bound.upgrades()) == {"b": pytest.approx(2 * bound.course.mean, rel=0.03)}
    assert "estimated from 6 of its 51 periods" in basis(bound, SLOTS)


def test_the_command_leads_with_the_whole_run_and_dates_the_rest(tmp_path):
    (file := tmp_path / "s.yaml").write_text(dump_scenario(thinning()))
    said = " ".join(headrace("capacity", file, "--upgrades").stdout.split())
    assert said.startswith("Over the whole run: Capacity 1.2 queries per slot on average, and 1 ")
    assert "Offered 2 on average: too much for 90% of the time" in said
    assert "At the start, until slot 10: Capacity 3 queries per slot" in said
    assert "link b – c, from 1–99 to 2–198 per slot, as events change it 2.1 +75%" in said
    figures = json.loads(headrace("capacity", file, "--upgrades", "--json").stdout)
    means = figures["course"]["mean"], figures["baseline"]["capacity"]
    assert (figures["capacity"], *means, figures["upgrades"][0]["capacity"]) == (3, 1.2, 1.2, 2.1)
