"""Which worker hosts which nodes: the sites apart, and otherwise neighbours together."""

from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from headrace.core.network import Network
from headrace.core.operations import OPERATIONS

Placement = Mapping[str, Sequence[int]]

_REAL_WORK = 1000


def place(network: Network, workers: Collection[str]) -> Placement:
    """A worker named after a node hosts it. The other sites are spread by their cores, and the
    other nodes by their number, idle workers first."""
    placement = {name: [network.index[name]] for name in sorted(workers) if name in network.index}
    rest = [node for node, name in enumerate(network.names) if name not in placement]
    loads = _loads(network)
    held = {name: loads.get(network.index.get(name, -1), 0) for name in workers}
    takers = sorted(workers, key=lambda name: (name in placement, held[name], len(name), name))
    takers = takers[: len(rest)]
    parts = _split(network, loads, rest, [held[name] for name in takers])
    for name, nodes in zip(takers, parts, strict=True):
        placement[name] = sorted([*placement.get(name, []), *nodes])
    return placement


def _loads(network: Network) -> dict[int, int]:
    """By site: its cores, which count for far more if it may run a plug-in's operation."""
    working = {
        site
        for stream, sites in zip(network.model.streams, network.sites, strict=True)
        for stage in stream.stages()
        if stage.formula is None and stage.operation not in OPERATIONS
        for site in sites
        if stage.at is None or network.names[site] in stage.at
    }
    return {n: network.cores[n] * (_REAL_WORK if n in working else 1) for n in network.all_sites}


def _split(
    network: Network, loads: Mapping[int, int], nodes: list[int], held: Sequence[int]
) -> list[list[int]]:
    """A part for each worker, which has the load in `held` already. It halves them again and again
    by the distance from one end, or from a site if that is fairer or cuts fewer links."""
    if len(held) <= 1 or not nodes:
        return [nodes for _ in held]
    near, far = held[: len(held) // 2], held[len(held) // 2 :]
    ordered = _by_distance(network, nodes, _by_distance(network, nodes, nodes[0])[-1])
    sites = [node for node in ordered if node in loads]
    orders = [ordered, *(_by_distance(network, nodes, site) for site in sites[:1] + sites[1:][-1:])]

    def badness(halves: _Halves) -> tuple[float, int]:
        inside = set(halves.far)
        cut = sum(other in inside for node in halves.near for other, _ in network.adjacency[node])
        return halves.peak, cut

    best = min((_halve(order, loads, near, far) for order in orders), key=badness)
    return _split(network, loads, best.near, near) + _split(network, loads, best.far, far)


class _Halves(NamedTuple):
    near: list[int]
    far: list[int]
    peak: float
    """The mean load of a worker, in the half where that is higher."""


def _halve(
    ordered: list[int], loads: Mapping[int, int], near: Sequence[int], far: Sequence[int]
) -> _Halves:
    """The first sites and the first other nodes are for the `near` workers. No worker is to have
    two sites while another has none."""
    sites = [node for node in ordered if node in loads]
    share = len(ordered) * len(near) // (len(near) + len(far))
    sums = [0, *accumulate(loads[site] for site in sites)]
    natural = sum(node in loads for node in ordered[:share])

    def peak(count: int) -> float:
        if len(sites) <= near.count(0) + far.count(0):
            return 0  # each has a worker to itself
        ours, theirs = sum(near) + sums[count], sum(far) + sums[-1] - sums[count]
        return max(ours / len(near), theirs / len(far))

    least, most = sorted([near.count(0), len(sites) - far.count(0)])
    counts = range(max(0, least), min(len(sites), most) + 1)
    count = min(counts, key=lambda count: (peak(count), abs(count - natural)))
    taken = {*sites[:count], *[n for n in ordered if n not in loads][: max(0, share - count)]}
    halves = [n for n in ordered if n in taken], [n for n in ordered if n not in taken]
    return _Halves(*halves, peak(count))


def _by_distance(network: Network, nodes: list[int], start: int) -> list[int]:
    """Breadth first within `nodes`, one connected piece after another."""
    unseen = set(nodes)
    ordered: list[int] = []
    for root in (start, *nodes):
        piece = [root] if root in unseen else []
        unseen.discard(root)
        for node in piece:
            found = [n for n, _ in network.adjacency[node] if n in unseen]
            unseen.difference_update(found)
            piece += found
        ordered += piece
    return ordered
