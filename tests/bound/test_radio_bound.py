"""The bound over all mixtures of conflict-free sets, and what is said when it is not exact."""

import json
import re
from dataclasses import replace
from itertools import combinations
from random import Random

import pytest
from scipy.optimize import linprog

import headrace as api
from headrace.bound import airtime, problem
from headrace.bound.solving import bound_of
from headrace.cli.summary_text import summary_text
from headrace.core.errors import SolverError
from headrace.web.conclusions import closeness
from tests.bound.exact import exact_bound
from tests.networks import scenario, simulated, stream
from tests.radio_networks import (
    free_sets,
    one_hop_streams,
    public,
    ring,
    two_fading_links,
    wireless_grid,
)
from tests.support import headrace


@pytest.mark.parametrize(
    ("rule", "rate"), [("node", 50 / 13), ("two-hop", 72 / 37), ("shared", 5 / 8)]
)
def test_the_grid_has_its_known_capacities(rule, rate):
    bound = api.capacity(wireless_grid(rule))
    assert (bound.capacity, bound.doubts) == (pytest.approx(rate, rel=1e-6), {})


def test_the_ring_of_five_carries_less_than_limits_per_node_would_say():
    bound = api.capacity(ring())
    assert bound.capacity == 20
    assert [own.share for own in bound.airtime] == [pytest.approx(0.4)] * 5
    [place] = bound.bottlenecks
    assert (place.kind, place.nodes, len(place.links), place.gain) == ("air", tuple("01234"), 5, 2)


def test_two_fading_links_carry_more_than_their_means_would_say():
    bound = api.capacity(two_fading_links())
    assert (bound.capacity, bound.samples) == (3, None)
    assert [own.share for own in bound.airtime] == [pytest.approx(3 / 8)] * 2


def test_the_public_meshes_have_their_known_capacities(shared):
    leipzig = public(shared, "leipzig-mesh")
    assert sum(link.channel == "wifi" for link in leipzig.model.links) == 293
    assert not any("source_tq" in note for note in leipzig.notes)
    assert api.capacity(leipzig).capacity == pytest.approx(4.6219, rel=1e-4)
    assert api.capacity(public(shared, "mesh-50")).headroom == pytest.approx(4.4593, rel=1e-4)


def small_network(seed):
    """A ring of five or seven with a chord: odd, so that limits per clique are not enough."""
    random = Random(seed)
    nodes = random.choice([5, 7])
    pairs = [(n, (n + 1) % nodes) for n in range(nodes)] + [(0, 2)] * random.randint(0, 1)
    links = [
        {
            "ends": list(ends),
            "capacity": random.choice([4, 5, 6.5]),
            "loss": random.choice([0, 0.2]),
            "channel": random.choice(["a"] * 14 + ["b", "wired"]),
        }
        for ends in pairs
    ]
    for link in random.sample(links, random.randint(0, 2)):
        link["capacity"] = {"levels": [random.choice([0, 2]), 8], "chances": [0.25, 0.75]}
    streams = [stream([a], b, random.choice([1, 1, 1.5]), None) for a, b in pairs[:nodes]]
    streams.append(stream([0, 1], 3, 0.25))
    channels = {"a": ["node", "two-hop", "node", "two-hop", "shared"][seed % 5], "b": "node"}
    return scenario({"links": links}, {2: 1, 4: 0.1}, *streams, channels=channels, policy="planned")


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_is_that_of_a_program_over_every_conflict_free_set(seed):
    network = small_network(seed)
    assert api.capacity(network).capacity == pytest.approx(float(exact_bound(network)), rel=1e-7)


def test_the_shares_of_airtime_have_a_schedule():
    grid = wireless_grid("two-hop")
    shares = {own.nodes: own.share for own in api.capacity(grid).airtime}
    sets = free_sets("two-hop", [(link.a, link.b) for link in grid.model.links], shares)
    serves = [[-(link in own) for own in sets] for link in shares]
    least = linprog([1] * len(sets), serves, [-share for share in shares.values()])
    assert least.fun == pytest.approx(1, rel=1e-5)


def test_the_place_is_where_airtime_runs_out_and_its_gain_is_real():
    def chain(near):
        links = [["a", "b", 60], ["b", "c", near], ["c", "d", near], ["d", "e", 60]]
        topology = {"links": links, "channel": "air"}
        return scenario(topology, {}, stream("a", "e", 1, None), channels={"air": "node"})

    bound = api.capacity(chain(10))
    [place] = bound.bottlenecks
    assert (place.channel, place.nodes, place.links) == ("air", ("c",), (("b", "c"), ("c", "d")))
    assert bound.capacity + place.gain == api.capacity(chain(11)).capacity == 5.5
    assert str(bound.limit) == "the air around c is full"


def test_a_cpu_can_be_the_limit_of_a_radio_network_and_its_gain_ends_at_the_air():
    bound = api.capacity(wireless_grid("shared", more={"compute": {5: 0.25}}))
    [cpu] = bound.bottlenecks
    assert (cpu.kind, cpu.gain) == ("cpu", pytest.approx(5 / 9 - 0.25))


def test_the_command_gives_the_place_and_each_links_airtime():
    text = headrace("capacity", "wireless-grid").stdout
    assert "channel air around 5 " in text
    assert "Guaranteed" not in text
    figures = json.loads(json.dumps(api.capacity(wireless_grid("shared")).as_json()))
    assert sum(own["share"] for own in figures["airtime"]) == pytest.approx(1, rel=1e-5)


def test_a_link_that_is_down_still_makes_its_ends_rivals():
    links = [["a", "b", 4], ["b", "c", 0], ["c", "d", 4]]
    streams = stream("a", "b", 1, None), stream("c", "d", 1, None)
    network = scenario(
        {"links": links, "channel": "air"}, {}, *streams, channels={"air": "two-hop"}
    )
    assert api.capacity(network).capacity == 4


@pytest.mark.parametrize("effort", [0, 30, 100, 300])
def test_wherever_the_effort_ends_the_bound_is_in_the_range_given(effort):
    posed = api.capacity(wireless_grid("two-hop"))._problem
    rate, at_most, *_ = bound_of(replace(posed, effort=effort))
    assert 0 < rate <= 72 / 37 <= at_most


def test_a_program_that_is_too_large_gives_a_range_and_the_run_goes_on(monkeypatch, tmp_path):
    hasty = lambda *parts: replace(problem.pose(*parts), effort=0)  # noqa: E731
    monkeypatch.setattr("headrace.bound.periods.pose", hasty)
    run = simulated(wireless_grid(slots=20), tmp_path)
    assert run.summary["capacity"] < 50 / 13 < run.summary["capacity_at_most"]
    assert re.search(r"the network can carry [\d.]+ to [\d.]+", summary_text(run))
    assert "No exact bound was found" in closeness(run.summary).text
    assert api.capacity(run.scenario).as_json()["bottlenecks"] == []


def test_too_many_states_are_sampled_and_the_bound_says_so(monkeypatch):
    """Ten links to one node: the channel carries 4 unless all have faded."""
    monkeypatch.setattr(airtime, "MOST_SHARES", 601)
    fading = {"levels": [0, 4], "chances": [0.8, 0.2]}
    bound = api.capacity(one_hop_streams([(n, "hub") for n in range(10)], fading, "shared"))
    assert bound.capacity == pytest.approx(4 * (1 - 0.8**10), rel=0.04)
    assert bound.as_json()["capacity_samples"] == 300


def test_many_links_that_are_rarely_good_are_estimated_closely_and_never_called_overloaded():
    fading = {"levels": [0, 4], "chances": [0.98, 0.02]}
    bound = api.capacity(one_hop_streams([(n, "hub") for n in range(50)], fading, "shared"))
    assert bound.capacity == pytest.approx(4 * (1 - 0.98**50), rel=0.05)
    assert not bound.periods[0].overloaded


def test_periods_get_a_whole_effort_in_turn(monkeypatch):
    monkeypatch.setattr("headrace.bound.periods.ALL_PERIODS", 0.005)
    monkeypatch.setattr("headrace.bound.periods.LEAST_EFFORT", 0)
    speeds = [0.2, 3, 0.2, *(0.3 + n / 10 for n in range(12))]
    events = [{"at": n + 1, "node": 5, "compute": speed} for n, speed in enumerate(speeds)]
    bound = api.capacity(wireless_grid(more={"events": events}))
    is_exact = [period.at_most is None for period in bound.periods]
    assert is_exact == sorted(is_exact, reverse=True)
    assert (is_exact[3], is_exact[-1], bound.diagnoses[-1]) == (True, False, None)


def test_a_bound_stands_where_the_search_for_bottlenecks_fails(monkeypatch):
    def fail(*_):
        raise SolverError("no")

    monkeypatch.setattr("headrace.bound.flows.FlowProgram.always_full", fail)
    bound = api.capacity(ring())
    assert (bound.capacity, str(bound.limit)) == (20, "nothing is known to be full")


def test_a_level_that_is_rarer_than_any_sample_still_counts(monkeypatch):
    monkeypatch.setattr(airtime, "MOST_SHARES", 0)
    fading = {"levels": [0, 1_000], "chances": [0.9999, 0.0001]}
    bound = api.capacity(one_hop_streams(list(combinations("abcd", 2)), fading, "node"))
    assert bound.samples == 30
    assert bound.capacity == pytest.approx(0.6, rel=0.5)
