"""Adverts that are late, rare or lost."""

from statistics import fmean

import pytest

from headrace.core.randomness import Dice
from tests.core.driving import play
from tests.engine.test_idleness import assert_same_without_sleep
from tests.graphs import complicated, random_graph_scenario
from tests.networks import example, grid, scenario, simulated, stream
from tests.workloads import FULL_SUPPORT


def one_way_line(hops, policy="pi3-bar", **more):
    links = {"links": [[n, n + 1] for n in range(hops)], "capacity": 1, "back": 0}
    rare = stream([0], hops, operation=None) | {"arrivals": {"constant": 0.025}}
    return scenario(links, {}, rare, policy=policy, **more)


@pytest.mark.parametrize(("delay", "loss", "expected"), [(0, 0, 3), (2, 0, 9), (2, 0.5, 12)])
def test_each_hop_waits_until_an_advert_shows_the_packet(delay, loss, expected, tmp_path):
    line = one_way_line(3, adverts={"delay": delay, "loss": loss}, slots=40_000)
    *before_the_drain, _ = simulated(line, tmp_path).results()
    delays = [result["delivered"] - result["born"] for result in before_the_drain]
    assert fmean(delays) == pytest.approx(expected, abs=0.3 if loss else 0)  # 4 standard errors


@pytest.mark.parametrize("policy", FULL_SUPPORT)
def test_the_public_advert_is_the_latest_that_is_due_and_was_not_lost(policy):
    built = grid(policy=policy, slots=80).change({"adverts": {"delay": 3, "every": 2, "loss": 0.4}})
    transcript = play(built, drain=False)
    for node in built.model.nodes:
        records, dice = transcript.of(node), Dice(built.model.seed, "advert", node)
        for slot, record in enumerate(records):
            kept = [then for then in range(0, slot - 2, 2) if dice.uniform(then) >= 0.4]
            old = records[kept[-1]] if kept else {"queues": {}}
            public = record.get("public", {"queues": {}, "H": 0})
            assert public == {"queues": old["queues"], "H": old.get("H", 0)}


def test_the_drain_ignores_them(tmp_path):
    line = one_way_line(3, adverts={"delay": 1000}, slots=40)
    [result] = simulated(line, tmp_path).results()
    assert result["delivered"] == 40 + 2


def test_a_planned_route_needs_none_on_links_that_it_does_not_share(tmp_path):
    line = one_way_line(3, "planned", adverts={"delay": 50}, slots=400)
    assert {r["delivered"] - r["born"] for r in simulated(line, tmp_path).results()} == {3}


@pytest.mark.parametrize("policy", FULL_SUPPORT)
def test_no_radio_link_is_bid_for_before_an_advert_shows_a_packet(policy):
    built = example("wireless-grid").change({"adverts.delay": 7}, policy=policy, slots=20)
    records = play(built, drain=False).records
    held, bid = (
        next(slot for slot, own in enumerate(records) if any(r.get(field) for r in own.values()))
        for field in ("queues", "radio")
    )
    assert bid == held + 7


@pytest.mark.parametrize("policy", FULL_SUPPORT)
@pytest.mark.parametrize("seed", range(3))
def test_sleep_changes_no_record(seed, policy):
    keys = complicated(random_graph_scenario(seed, stages=(0, 3), policy=policy), seed)
    for own in keys["streams"].values():
        own["arrivals"] = {"poisson": 0.05}
    assert_same_without_sleep(keys | {"adverts": {"delay": 2, "every": 3, "loss": 0.3}})
