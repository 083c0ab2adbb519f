"""Whose frames a worker needs, and who needs its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from headrace.core.network import Network
from headrace.core.rounds import Border, Round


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


def contacts(
    network: Network, placement: Mapping[str, Sequence[int]], me: str, step: Round
) -> Contacts:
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
