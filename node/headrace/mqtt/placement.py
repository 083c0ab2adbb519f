"""Which worker hosts which nodes, and whose frames each of them therefore needs."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from headrace.core.network import Network
from headrace.mqtt.messages import Phase

Placement = Mapping[str, Sequence[int]]

PROCESS_BYTES = 35 * 2**20
PROCESSES_PER_CORE = 32


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def room_for_processes() -> int:
    """As many node processes as fit in half of the memory, and as the cores can take turns on."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):  # a container may be given less than the machine has
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return max(1, min(memory // 2 // PROCESS_BYTES, PROCESSES_PER_CORE * cores()))


def place(network: Network, workers: Collection[str]) -> Placement:
    """A worker named after a node hosts it. The rest are spread evenly, idle workers first."""
    placement = {name: [network.index[name]] for name in sorted(workers) if name in network.index}
    rest = [node for node, name in enumerate(network.names) if name not in placement]
    takers = sorted(workers, key=lambda name: (name in placement, len(name), name))[: len(rest)]
    for name, nodes in zip(takers, _split(network, rest, len(takers)), strict=False):
        placement[name] = sorted([*placement.get(name, []), *nodes])
    return placement


def senders(network: Network, placement: Placement, me: str) -> dict[Phase, frozenset[str]]:
    """The workers whose frame `me` needs in each phase: neighbours, and dispatch both ways."""
    worker_of = {node: name for name, nodes in placement.items() for node in nodes}
    neighbours = {worker_of[n] for node in placement[me] for n, _ in network.adjacency[node]}
    coordinated = {worker_of[node] for node in network.coordinated}
    dispatcher = worker_of[network.dispatcher]
    terms = coordinated if me == dispatcher else set()
    orders = {dispatcher} if me in coordinated else set()
    return {
        Phase.ADVERTS: frozenset((neighbours | terms) - {me}),
        Phase.PACKETS: frozenset((neighbours | orders) - {me}),
    }


def exported(network: Network, placement: Placement, worker: str) -> set[int]:
    """A worker's nodes whose adverts another worker needs."""
    members = set(placement[worker])
    terms = set() if network.dispatcher in members else members.intersection(network.coordinated)
    return terms | {m for m in members if any(n not in members for n, _ in network.adjacency[m])}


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
