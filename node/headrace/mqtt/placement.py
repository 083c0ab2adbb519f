"""Which worker hosts which nodes, and whose frames each of them therefore needs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from headrace.core.network import Network
from headrace.core.rounds import Border, Round

Placement = Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class Contacts:
    """One worker's part in one round."""

    round: Round
    senders: Mapping[str, Border]
    """The workers whose frames it needs."""
    readers: frozenset[str]
    """The workers that need its frame."""
    speakers: Sequence[int]
    """Its nodes that those hear."""


def place(network: Network, workers: Collection[str]) -> Placement:
    """A worker named after a node hosts it. The rest are spread evenly, idle workers first."""
    placement = {name: [network.index[name]] for name in sorted(workers) if name in network.index}
    rest = [node for node, name in enumerate(network.names) if name not in placement]
    takers = sorted(workers, key=lambda name: (name in placement, len(name), name))[: len(rest)]
    for name, nodes in zip(takers, _split(network, rest, len(takers)), strict=False):
        placement[name] = sorted([*placement.get(name, []), *nodes])
    return placement


def contacts(network: Network, placement: Placement, me: str, step: Round) -> Contacts:
    home = {node: name for name, nodes in placement.items() for node in nodes}
    speakers: dict[str, set[int]] = {name: set() for name in placement}
    inward: dict[str, set[tuple[int, int]]] = {}
    readers = set()
    for speaker, worker in home.items():
        for listener in step.audience(network, speaker):
            if home[listener] != worker:
                speakers[worker].add(speaker)
                if worker == me:
                    readers.add(home[listener])
                elif home[listener] == me:
                    inward.setdefault(worker, set()).add((speaker, listener))
    senders = {peer: Border(speakers[peer], inward[peer]) for peer in sorted(inward)}
    return Contacts(step, senders, frozenset(readers), sorted(speakers[me]))


def _split(network: Network, nodes: list[int], parts: int) -> list[list[int]]:
    """Equal parts that keep neighbours together: halves by distance from one far end, repeated."""
    if parts <= 1:
        return [nodes]
    far_end = _by_distance(network, nodes, nodes[0])[-1]
    ordered = _by_distance(network, nodes, far_end)
    near = parts // 2
    cut = len(nodes) * near // parts
    return _split(network, ordered[:cut], near) + _split(network, ordered[cut:], parts - near)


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
