"""One routing rule serves all sizes, and is the paper's at size 1."""

from collections import Counter
from itertools import pairwise
from random import Random

import pytest

import headrace
from headrace.core.network import Network
from headrace.core.window import Batch
from headrace.policies import Advert, Fifo, Packet, Pi3Bar, backpressure
from headrace.policies.embedding import QueuePrices
from headrace.policies.registry import build_group
from tests.core.driving import play, play_alone
from tests.networks import scenario, stream


def sized_grid(policy, size=1, idle=None):
    changes = {"policy": policy, "streams.total.sources.x2": {"node": 3, "size": size}}
    if idle:
        sources = {"y": {"node": 0, "size": idle}}
        changes["streams.idle"] = {
            "sources": sources,
            "destination": 15,
            "arrivals": {"poisson": 0},
        }
    return headrace.load_scenario(
        "paper-grid", changes | {"streams.total.arrivals.poisson": 6, "slots": 1_600}
    )


def delay(network, out):
    return headrace.run(network, engine="sim", logs=False, out=out).summary["delay"]["mean"]


@pytest.mark.parametrize("policy", ["pi3", "pi3-bar"])
def test_a_size_of_almost_1_hardly_moves_the_delay(policy, tmp_path):
    plain = delay(sized_grid(policy), tmp_path / "plain")
    assert delay(sized_grid(policy, 0.999), tmp_path / "almost") == pytest.approx(plain, rel=0.15)


def test_nor_does_a_size_of_almost_1_for_every_packet(tmp_path):
    sized = {"sources.x1": {"node": 0, "size": 0.999}, "operation": {"op": "sum", "size": 0.999}}
    almost = sized_grid("pi3", 0.999).change({f"streams.total.{k}": v for k, v in sized.items()})
    plain = delay(sized_grid("pi3"), tmp_path / "plain")
    assert delay(almost, tmp_path / "almost") == pytest.approx(plain, rel=0.15)


@pytest.mark.parametrize("size", [0.5, 2])
def test_an_idle_stream_of_another_size_changes_no_delivery(size):
    def deliveries(**idle):
        return play(sized_grid("pi3", **idle).change(slots=120), drain=False).deliveries()

    assert deliveries(idle=size) == deliveries() != []


def moves(capacity, *queues):
    """Of a node that holds so many packets of each size, for a sink two hops away."""
    streams = [stream([{"node": "a", "size": size}], "c", operation=None) for size, _ in queues]
    links = {"links": [["a", "b"], ["b", "c"]], "capacity": capacity}
    network = Network(scenario(links, {}, *streams, policy="pi3-bar").model)
    group = build_group(network, range(3))
    play_alone(group, tuple(Batch(held) for _, held in queues))
    group.begin((Batch(0),) * len(queues))
    group.advertise(None)
    found = backpressure(group.nodes[0].view, [Advert([0] * len(queues), 0, None)])
    return [(number, count) for _, number, count in found]


def test_packets_of_one_size_get_the_whole_link_whether_they_fill_it_or_not():
    assert moves(5, (1, 2), (1, 1)) == [(0, 5)]
    assert moves(10, (2, 1), (2, 3)) == [(1, 5)]


def test_a_few_small_packets_leave_the_rest_of_the_link_to_large_ones():
    assert moves(100, (1, 6), (100, 2)) == [(0, 3), (1, 1)]
    assert moves(100, (1, 600), (100, 1)) == [(0, 100)]


def test_a_sliver_of_a_slot_starts_a_packet_only_on_a_steep_differential():
    assert moves(5, (0.999, 20)) == [(0, 5)]
    assert moves(5, (0.999, 200)) == [(0, 6)]


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(4))
def test_both_ends_agree_on_a_busy_lossy_link_with_packets_of_many_sizes(policy, seed):
    random, ends = Random(seed), ["a", "b", "c", "d"]
    lossy = {"capacity": 3.3, "loss": 0.3}
    links = [{"ends": list(pair), **lossy} for pair in pairwise(ends)]
    streams = [
        stream([{"node": source, "size": size}], sink, random.uniform(0.05, 0.3) / size**0.5, None)
        for size in (0.02, 0.25, 1, 4)
        for source, sink in (("a", "d"), ("d", "a"))
    ]
    busy = scenario({"links": links}, {}, *streams, policy=policy, slots=400, seed=seed)
    delivered = Counter(ended.stream for _, ended in play(busy, drain=False).deliveries())
    assert len(delivered) == len(streams)


def test_a_queue_that_makes_its_packets_anew_cannot_shrink_them():
    class Copying(Fifo):
        def take(self, count, neighbour):
            return [Packet(p.tag, p.born, p.plan, p.value) for p in super().take(count, neighbour)]

    mine = type("Mine", (Pi3Bar,), {"queue": lambda *_: Copying(), "supports": Pi3Bar.supports})
    large = stream([{"node": "a", "size": 4}], "b", 0.9, None)
    slow = scenario({"links": [["a", "b", 1]]}, {}, large, policy="pi3-bar", slots=40)
    assert play(slow, policy=mine) == play(slow)


def test_smoothed_lengths_are_rounded_for_routing_and_kept_for_prices():
    network = Network(sized_grid("pi3").model)
    group = build_group(network, range(16))
    play_alone(group, (Batch(3),))
    group.begin((Batch(0),))
    group.advertise(None)
    view = group.nodes[0].view
    for length, sends in ((2.4, True), (2.6, False)):
        smoothed = Advert([length * bool(n) for n in view.lengths], 0, None)
        assert bool(backpressure(view, iter([smoothed] * 2))) == sends
        held = network.classes[view.lengths.index(3)]
        assert QueuePrices(network, {0: smoothed}).carry(held, 0) == length
