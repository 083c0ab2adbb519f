"""Failures and upgrades take shortcuts, and must equal a plain program for each."""

from unittest.mock import Mock

import pytest

import headrace as api
from benchmarks.real import mixed_network, on_radio
from headrace.bound import flows, variations
from headrace.bound.timetable import largest_sets
from tests.networks import scenario, stream
from tests.radio_networks import ring, scattered, two_fading_links, wireless_grid


def mixed(seed, rate, radio=False):
    keys = mixed_network(seed, events=seed % 2, deep=not radio)
    for own in keys["streams"].values():
        own["arrivals"] = {"poisson": rate}
    return api.build_scenario((on_radio(keys) if radio else keys) | {"policy": "planned"})


def corner_of_a_grid(side, rate, **more):
    """Two streams that compete for the link 0 – 1, and one that may be cut off."""
    streams = (stream([a], b, rate, None) for a, b in ((0, 1), (0, side), (2, side + 2)))
    return scenario({"grid": [side, side], "capacity": 2}, {}, *streams, **more)


CUT = [{"at": 0, "node": 2, "down": True}]
NETWORKS = {
    **{f"mixed {n} at {r}": lambda n=n, r=r: mixed(n, r) for n in range(4) for r in (0.01, 30)},
    "mixed radio": lambda: mixed(2, 30, radio=True),
    "overloaded": lambda: corner_of_a_grid(4, 9),
    "cut off": lambda: corner_of_a_grid(4, 9, events=CUT),
    "ring": lambda: ring(9),
    "fading": lambda: two_fading_links(9),
}
SLOW = {"within": lambda: scattered(1), "two-hop": lambda: wireless_grid("two-hop")}


def figures(network):
    bound = api.capacity(network)
    found = {(own.kind, own.nodes): own for own in bound.failures()}
    return {
        **{("capacity", *part): own.capacity for part, own in found.items()},
        **{("carried", *part): own.carried for part, own in found.items()},
        **{("cut off", *part, *own.cut_off): 0 for part, own in found.items()},
        **{("doubled", own.kind, own.nodes): own.capacity for own in bound.upgrades()},
    }


@pytest.mark.parametrize(
    "name", [*NETWORKS, *(pytest.param(name, marks=pytest.mark.long) for name in SLOW)]
)
def test_the_shortcuts_give_the_figures_of_the_exhaustive_ranking(name, monkeypatch):
    network = (NETWORKS | SLOW)[name]()
    monkeypatch.setattr("headrace.bound.timetable.TURN_EFFORT", 1e-9)
    quick = figures(network)
    monkeypatch.setattr(variations, "for_variations", lambda problem: problem)
    monkeypatch.setattr(variations.Alternatives, "_used", frozenset(range(1_000)))
    assert quick == pytest.approx(figures(network), rel=2e-5)


@pytest.mark.parametrize(("rate", "events"), [(0.1, []), (9, []), (9, CUT)])
def test_a_failure_far_from_the_traffic_takes_no_program(rate, events, monkeypatch):
    bound = api.capacity(corner_of_a_grid(12, rate, events=events))
    monkeypatch.setattr(flows, "linprog", solver := Mock(wraps=flows.linprog))
    assert len(bound.failures()) == 144 + 264 - 3 * len(events)
    assert 0 < solver.call_count < 60


def test_the_sets_of_a_channel_are_listed_only_if_that_is_less_work():
    problem = api.capacity(ring())._problem
    assert largest_sets(problem, 100) == ((0, 2), (0, 3), (1, 3), (1, 4), (2, 4))
    assert largest_sets(problem, 1) == ()
