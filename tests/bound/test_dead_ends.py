"""Branches that no flow needs cost the bound nothing."""

from itertools import combinations
from random import Random

import pytest

import headrace
from headrace.bound.mixtures import _clique
from headrace.core.radio import Medium


def radio(links, pairs):
    streams = {
        f"{a} to {b}": {"sources": {"x": a}, "destination": b, "arrivals": {"poisson": 0.01}}
        for a, b in pairs
    }
    topology = {"links": links, "capacity": 4, "channel": "air"}
    keys = {"topology": topology, "channels": {"air": "two-hop"}, "streams": streams, "slots": 20}
    return headrace.capacity(headrace.build_scenario(keys, "radio"))


def test_a_star_of_8000_links_has_an_exact_bound_and_gain_for_many_streams():
    star = [["hub", f"n{leaf}"] for leaf in range(8_000)]
    bound = radio(star, [(f"n{n}", f"n{n + 100}") for n in range(20)])
    assert (bound.capacity, bound.doubts) == (2, {})
    [place] = bound.bottlenecks
    assert (place.nodes, len(place.links), place.gain) == (("hub",), 40, pytest.approx(0.5))


def test_a_branch_is_no_dead_end_if_a_cpu_starts_there_later():
    stream = {"sources": {"x": "a", "y": "b"}, "operation": "sum", "destination": "b"}
    keys = {
        "topology": {"links": [["a", "b"], ["b", "c"], ["c", "d"], ["d", "e"]], "capacity": 30},
        "compute": {"b": 1, "d": 0},
        "streams": {"total": stream | {"arrivals": {"poisson": 1}}},
        "events": [{"at": 10, "node": "d", "compute": 5}],
        "slots": 20,
    }
    bound = headrace.capacity(headrace.build_scenario(keys, "late"))
    assert [period.capacity for period in bound.periods] == [1, 6]
    harmless = [outage.nodes for outage in bound.failures() if outage.capacity == 3.5]
    assert sorted(harmless) == [("d", "e"), ("e",)]


@pytest.mark.parametrize("rule", ["node", "two-hop", "shared"])
def test_a_clique_takes_each_link_that_conflicts_with_all_before_it(rule):
    for random in map(Random, range(30)):
        medium = Medium(rule, dict(enumerate(random.sample(list(combinations(range(12), 2)), 18))))
        links, expected = random.choices(range(18), k=25), []
        for link in dict.fromkeys(links):
            expected += [link] * all(medium.conflict(link, other) for other in expected)
        assert _clique(medium, links) == expected
