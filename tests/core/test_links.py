"""Arcs, what fits on them, and the search for paths over them."""

from dataclasses import replace
from math import inf

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.errors import PolicyError
from headrace.core.group import Group
from headrace.core.model import DownEvent, Link, Model
from headrace.core.network import Network
from headrace.core.paths import Paths
from headrace.core.queries import Stream
from headrace.core.window import Batch
from headrace.policies import Pi3Bar
from tests.core.driving import play_alone

OPPOSED = (Stream("east", {"x": "a"}, (), "b"), Stream("west", {"x": "b"}, (), "a"))


class Flood(Pi3Bar):
    def route(self, adverts):
        return [(0, self.view.me, self.view.capacities[0])]


def opposed_streams(link, policy=Flood):
    return Group(Network(Model(("a", "b"), (link,), {}, OPPOSED)), [0, 1], policy, {})


def delivered(tally):
    return [sum(d.stream == stream for d in tally.ended) for stream in (0, 1)]


@given(st.integers(0, 9), st.booleans(), st.lists(st.tuples(st.booleans(), st.integers(0, 9))))
def test_a_budget_grants_all_that_fits_and_no_more(capacity, shared, requests):
    group = opposed_streams(Link("a", "b", capacity, back=None if shared else 1))
    budget = group.nodes[0].view.budget()
    granted = [(budget.take if ours else budget.concede)(0, 0, n) for ours, n in requests]
    drawn = [(n, g) for (ours, n), g in zip(requests, granted, strict=True) if ours or shared]
    assert sum(g for _, g in drawn) == min(capacity, sum(n for n, _ in drawn))
    assert sum(n for _, n in requests) - sum(granted) == sum(n - g for n, g in drawn)


def test_both_directions_together_never_pass_a_shared_capacity():
    group = opposed_streams(Link("a", "b", 3))
    play_alone(group, (Batch(9), Batch(9)))
    with pytest.raises(PolicyError, match="6 packets on the link with b, which carries 3"):
        play_alone(group, (Batch(0), Batch(0)))


def test_separate_capacities_are_both_used_in_full_also_in_the_drain():
    group = opposed_streams(Link("a", "b", 3, back=2))
    play_alone(group, (Batch(9), Batch(9)))
    assert delivered(play_alone(group, (Batch(0), Batch(0)))) == [3, 2]
    assert delivered(play_alone(group, None)) == [3, 2]


@given(st.integers(0, 10**6))
def test_distances_follow_the_direction_of_each_arc_as_in_networkx(seed):
    graph = nx.gnm_random_graph(9, 14, seed=seed)
    links = [
        Link(str(a), str(b), (seed + a) % 3, back=[None, 0, 2][(a + b) % 3]) for a, b in graph.edges
    ]
    stream = Stream("s", {"x": "0"}, (), "0")
    model = Model(tuple(map(str, graph)), tuple(links), {}, (stream,))
    now = Network(replace(model, events=(DownEvent(0, "8", True),))).initial
    arcs = nx.DiGraph()
    for link in links:
        a, b, back = int(link.a), int(link.b), link.capacity if link.back is None else link.back
        both = [(a, b, link.capacity), (b, a, back)]
        arcs.add_weighted_edges_from(arc for arc in both if arc[2] and 8 not in arc[:2])
    arcs.add_node(0)
    to_zero = dict(nx.shortest_path_length(arcs, target=0, weight="weight"))
    from_zero = nx.shortest_path_length(arcs, source=0)
    assert now.distances(0, now.capacity.__getitem__) == [to_zero.get(n, inf) for n in graph]
    paths = Paths(now.arcs.forwards).search(now.hop_lengths, {0: 0})
    assert list(map(paths.price, graph)) == [from_zero.get(n, inf) for n in graph]
    assert all(nx.is_path(arcs, paths.back_from(n)[0][::-1]) for n in from_zero)


def test_a_budget_takes_any_number():
    budget = opposed_streams(Link("a", "b", 3)).nodes[0].view.budget()
    assert (budget.take(0, 0, inf), budget.concede(0, 1, 10**30)) == (3, 0)


def test_packets_of_size_1_pay_the_price_of_a_packet_times_their_number():
    group = opposed_streams(Link("a", "b", 3.5, back=1, price=0.1), Pi3Bar)
    play_alone(group, (Batch(3), Batch(0)))
    assert play_alone(group, (Batch(0), Batch(0))).link_prices == (0.1 / 10 * 10 * 3,)
