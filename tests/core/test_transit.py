"""What links and cores do with packets that take time, against sums done by hand."""

from random import Random
from statistics import fmean

import pytest

from benchmarks.policies import summary
from benchmarks.real import mixed_network
from headrace import PolicyError, build_scenario
from headrace.core.group import Group
from headrace.core.network import Network
from headrace.core.window import Batch
from headrace.policies import Pi3Bar
from tests.core.driving import play, play_alone
from tests.networks import scenario, stream
from tests.real_networks import one_link


def burst(count, **keys):
    """So many packets are born in slot 0. Gives the slots of their delivery."""
    events = [{"at": 1, "stream": "s", "rate": 0}, *keys.pop("events", ())]
    sent = play(one_link({"constant": count}, events=events, slots=40, **keys))
    return [slot for slot, _ in sent.deliveries()]


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned", "static"])
def test_a_link_wastes_nothing_between_packets_that_take_several_slots(policy):
    assert burst(4, size=5, capacity=2, latency=3, policy=policy) == [6, 8, 11, 13]


def test_decimals_are_counted_exactly():
    assert burst(9, size=0.1, capacity=0.3) == [1, 1, 1, 2, 2, 2, 3, 3, 3]


def test_a_failed_link_keeps_what_it_began_and_what_had_left_arrives():
    events = [{"at": at, "link": ["a", "b"], "down": down} for at, down in ((4, True), (20, False))]
    assert burst(2, size=2, capacity=1, latency=5, events=events) == [7, 25]


def test_packets_under_way_count_in_the_backlog():
    sent = play(one_link({"constant": 1}, capacity=1, latency=7, slots=30))
    assert [tally.backlog for tally in sent.tallies[5:10]] == [6, 7, 8, 8, 8]


def test_one_link_is_the_md1_queue_of_the_textbook():
    link = {"capacity": "20Mbit/s", "latency": "40ms", "slot": "8ms", "slots": "400s"}
    figures = summary(one_link({"poisson": "12.5/s"}, "100kB", **link))
    assert figures["delay"]["mean"] * figures["slot_seconds"] == pytest.approx(0.1, rel=0.03)


def test_a_lone_packet_on_a_link_that_loses_half_takes_two_slots():
    figures = summary(one_link({"constant": 1 / 8}, capacity=1, loss=0.5, slots=32_000))
    assert figures["delay"]["mean"] == pytest.approx(2, rel=0.03)


def test_a_fading_link_holds_each_level_and_has_it_as_often_as_its_chance():
    fading = {"levels": [0, 2, 8], "chances": [0.2, 0.5, 0.3], "hold": 4}
    now = Network(one_link({"poisson": 1}, capacity=fading, back=fading, slots=1).model).initial
    levels = [now.level(0, slot) for slot in range(20_000)]
    assert levels[::4] == levels[3::4] == [now.level(1, slot) for slot in range(0, 20_000, 4)]
    shares = [fmean(level == wanted for level in levels) for wanted in (0, 2, 8)]
    assert shares == pytest.approx([0.2, 0.5, 0.3], abs=0.02)


def test_each_core_runs_one_operation_at_its_own_speed():
    only = stream(["a"], "a", operation={"op": "sum", "cost": 2.5}) | {"arrivals": {"constant": 5}}
    site = scenario(
        {"links": [["a", "b", 1]]},
        {"a": {"speed": 1, "cores": 2}},
        only,
        slots=1,
        warmup=0,
        policy="planned",
    )
    assert [slot for slot, _ in play(site).deliveries()] == [3, 3, 5, 5, 8]


def test_two_ends_that_both_fill_a_shared_link_are_refused():
    class Flood(Pi3Bar):
        supports = Pi3Bar.supports

        def route(self, adverts):
            return [(0, self.view.me, 99)]

    east, west = stream(["a"], "b", operation=None), stream(["b"], "a", operation=None)
    model = scenario({"links": [["a", "b", 2.5]]}, {}, east, west).model
    group = Group(Network(model), [0, 1], Flood, {})
    play_alone(group, (Batch(9), Batch(9)))
    with pytest.raises(PolicyError, match=r"6 packets on the link with b, which carries 2\.5 in"):
        play_alone(group, (Batch(0), Batch(0)))


@pytest.mark.parametrize("policy", ["pi3", "pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(6))
def test_neither_a_split_into_groups_nor_a_restart_changes_a_record(policy, seed):
    keys = mixed_network(seed + 7 * len(policy), events=seed % 2 == 1, deep=policy != "pi3")
    mixed, random = build_scenario(keys | {"policy": policy}), Random(seed)
    homes = [random.randrange(3) for _ in mixed.model.nodes]
    assert play(mixed, homes, restarts=random.sample(range(1, 80), 10)) == play(mixed)
