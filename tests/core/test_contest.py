"""The rounds for the air give the greedy schedule, wherever the nodes live."""

import tracemalloc
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import headrace
from benchmarks.real import mixed_network, on_radio
from benchmarks.workloads import radio_star
from headrace.core.errors import PeerError
from headrace.core.log_writer import LogWriter
from headrace.core.messages import BIDS, WINS, Bid, Parcel
from headrace.core.network import Network
from headrace.core.queries import Stream
from headrace.core.rounds import Border, rounds
from headrace.core.window import Batch
from headrace.policies import Pi3Bar
from headrace.policies.registry import build_group
from tests.core.driving import play, step_together
from tests.networks import grid, scenario, stream
from tests.radio_networks import conflict, one_hop_streams, wireless_grid

RULES = st.sampled_from(["node", "two-hop", "shared"])
PAIRS = [pair for pair in combinations(range(14), 2) if pair[1] - pair[0] < 3]
LINKS = st.lists(st.sampled_from(PAIRS), min_size=1, max_size=16, unique=True)


def greedy(rule, links, weights, count):
    """By link: the round that it wins."""
    undecided, won = set(weights), {}
    for number in range(1, count + 1):
        rivals = {
            n: {m for m in undecided - {n} if conflict(rule, links, links[n], links[m])}
            for n in undecided
        }
        for link, own in rivals.items():
            if all(weights[link] > weights[other] for other in own):
                won[link] = number
                undecided -= {link, *own}
    return won


def contest(rule, links, count, bids):
    """By node and neighbour: how their link's bid ended, where each node is by itself and hears
    only those whose audience it is in. `bids` is by node and link."""

    class Bidder(Pi3Bar):
        supports = Pi3Bar.supports

        def weigh(self, adverts):
            ours, ports = bids.get(self.view.me, {}), self.view.network.adjacency[self.view.me]
            return {port: ours.get(link, 0) for port, (_, link) in enumerate(ports)}

    model = one_hop_streams(links, 1, {"interference": rule, "rounds": count}).model
    far_ends = {link.a: link.b for link in model.links} | {link.b: link.a for link in model.links}
    streams = tuple(Stream(node, {"x": node}, (), other) for node, other in far_ends.items())
    network = Network(replace(model, streams=streams))
    groups = [build_group(network, [node], Bidder) for node in range(len(network.names))]
    writers = list(map(LogWriter, groups))
    for _ in range(2):  # the first gives each node a packet, without which it is not asked
        step_together(groups, (Batch(1),) * len(streams))
    entries = (writer.records()[0].get("radio", ()) for writer in writers)
    return [{network.index[e.pop("with")]: e for e in of_node} for of_node in entries]


@settings(max_examples=100)
@given(RULES, LINKS, st.integers(2, 4), st.randoms(use_true_random=True))
def test_both_ends_find_what_the_greedy_rule_gives(rule, links, count, random):
    network = Network(one_hop_streams(links, 1, {"interference": rule, "rounds": count}).model)
    order = list(range(len(links)))
    if random.random() < 0.5:
        random.shuffle(order)
    else:  # weights that rise along a chain need the most rounds
        order.sort(key=links.__getitem__)
    weights = {link: 1.0 + n for n, link in enumerate(order) if random.random() < 0.9}
    bids = {}
    for link, weight in weights.items():
        bids.setdefault(random.choice(network.links[link]), {})[link] = weight
    standings, expected = contest(rule, links, count, bids), greedy(rule, links, weights, count)
    for link, (a, b) in enumerate(network.links):
        standing = standings[a].get(b)
        assert standing == standings[b].get(a)
        assert (standing is not None) == (link in weights)
        assert (standing["round"] if standing and standing["won"] else None) == expected.get(link)


@given(RULES, LINKS)
def test_a_node_is_heard_only_by_the_ends_of_rival_links(rule, links):
    network = Network(one_hop_streams(links, 1, rule).model)
    ends = network.links
    for node in range(len(network.names)):
        own = [link for link in ends if node in link]
        rivals = [other for other in ends if any(conflict(rule, ends, n, other) for n in own)]
        for step in rounds(network)[1:-1]:
            assert step.audience(network, node) == {n for link in rivals for n in link} - {node}


def test_only_radio_costs_rounds():
    def count(network):
        return len(rounds(Network(network.model)))

    assert count(grid()) == count(grid().change({"channels": {"unused": "node"}})) == 2
    assert [count(wireless_grid(rule)) for rule in ("shared", "node", "two-hop")] == [3, 6, 9]
    assert count(wireless_grid("two-hop", "max-weight")) == 4


@pytest.mark.parametrize("seed", range(10))
def test_neither_placement_nor_restarts_change_a_mixed_radio_run(seed):
    policy = ["pi3-bar", "biased", "planned", "static", "planned"][seed % 5]
    keys = on_radio(mixed_network(seed, events=seed % 2), ["greedy", "max-weight"])
    network = headrace.build_scenario(keys | {"policy": policy, "slots": 40})
    homes = list(range(len(network.model.nodes)))
    apart = play(network, homes, restarts=range(3, 60, 7), drain=False)
    assert apart.records == play(network, drain=False).records


def test_a_long_packet_goes_on_only_in_slots_that_its_link_wins():
    links = {"links": [["a", "c"], ["b", "c"]], "capacity": 1, "channel": "air"}
    streams = [stream([{"node": n, "size": 3}], "c", 1, None) for n in "ab"]
    once = [own | {"arrivals": {"constant": 1}} for own in streams]
    network = scenario(links, {}, *once, channels={"air": "node"}, slots=1, policy="planned")
    transcript = play(network)
    assert [sum(own["won"] for own in r.get("radio", ())) for r in transcript.of("c")[1:7]] == [
        1
    ] * 6
    assert max(slot for slot, _ in transcript.deliveries()) == 6


@pytest.mark.parametrize(
    ("speaker", "bid"),
    [
        (2, Bid(0, 1, BIDS)),
        (0, Bid(99, 1, BIDS)),
        (0, Bid(20, 1, WINS)),
        (0, Bid(0, float("nan"), BIDS)),
        (0, Bid(0, 0, BIDS)),
    ],
)
def test_a_bid_that_cannot_be_true_is_refused(speaker, bid):
    network, border = Network(wireless_grid().model), Border({0}, {(0, 1)})
    verify = rounds(network)[1].verify
    verify(network, border, Parcel(bids={0: [Bid(0, 1, BIDS)]}))
    with pytest.raises(PeerError):
        verify(network, border, Parcel(bids={speaker: [bid]}))


@pytest.mark.parametrize("policy", ["planned", "static", "pi3-bar"])
def test_a_star_of_rivals_takes_memory_in_proportion_to_its_links(policy):
    def peak(links):
        star = headrace.build_scenario(radio_star(links) | {"policy": policy, "slots": 8})
        tracemalloc.start()
        try:
            assert play(star, drain=False).tallies[-1].hops
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # this loads the modules
    assert peak(600) < 5 * peak(150)
