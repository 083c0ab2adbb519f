"""What holds the bound where it is: the links and CPUs that are full, or a cut."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

from headrace.bound.floor import delay_floor
from headrace.bound.problem import Problem, proportions
from headrace.bound.solving import solved, tidy
from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.text import listed

NEGLIGIBLE = 1e-13
"""A gain below this part of the bound is rounding."""


@dataclass(frozen=True)
class Bottleneck:
    """A link or CPU that is full in every way of carrying the bound."""

    kind: Literal["link", "cpu"]
    nodes: tuple[str, ...]
    """A link's two ends, or a CPU's node."""
    capacity: int
    gain: float | None
    """What one more unit of it, and of nothing else, adds to the bound. None if it was not worked
    out, which happens only when a large network has many bottlenecks."""


@dataclass(frozen=True)
class Failure:
    """Something that is down, and works at other times."""

    kind: Literal["link", "cpu", "node"]
    nodes: tuple[str, ...]


@dataclass(frozen=True)
class Diagnosis:
    """Of one period. It has bottlenecks or streams that are cut off, and never both."""

    bottlenecks: tuple[Bottleneck, ...] = ()
    cut_off: tuple[str, ...] = ()
    down: tuple[Failure, ...] = ()
    """The failures at the edge of what those streams can still reach."""

    def __str__(self) -> str:
        if self.cut_off:
            cause = f"{in_words(self.down)} down, so " if self.down else ""
            return f"{cause}{listed(self.cut_off)} cannot be delivered"
        return f"{in_words(self.bottlenecks)} full" if self.bottlenecks else "nothing is full"


def in_words(parts: Sequence[Bottleneck | Failure]) -> str:
    """As in `the CPU of 5, and the links a – b and b – c are`."""
    nouns = {
        "cpu": ("the CPU of", "the CPUs of"),
        "node": ("the node", "the nodes"),
        "link": ("the link", "the links"),
    }
    names = {kind: [" – ".join(p.nodes) for p in parts if p.kind == kind] for kind in nouns}
    groups = (f"{nouns[kind][len(own) > 1]} {listed(own)}" for kind, own in names.items() if own)
    return f"{', and '.join(groups)} {'are' if len(parts) > 1 else 'is'}"


def find_bottlenecks(
    network: Network, problem: Problem, effort: int, least_gains: int
) -> tuple[Bottleneck, ...]:
    """The greatest gain first. The programs for the gains may have `effort` variables together.

    A dual price is only a ceiling on a gain: another limit may be as tight, or be met within the
    unit. But a ceiling of zero is exact, and saves the work.
    """
    if not 0 < problem.rough_bound < inf:
        return ()
    program, optimum = solved(problem)
    solves = max(least_gains, effort // program.size)
    gains: dict[int, float | None] = {}
    for resource in sorted(program.always_full(optimum), key=lambda r: -optimum.prices[r]):
        if optimum.prices[resource] <= NEGLIGIBLE * optimum.rate:
            gains[resource] = 0.0
        elif solves:
            solves -= 1
            gain = program.gain(optimum, resource)
            gains[resource] = tidy(gain) if gain > NEGLIGIBLE * optimum.rate else 0.0
        else:
            gains[resource] = None
    found = [_bottleneck(network, problem, r, gains[r]) for r in sorted(gains)]
    return tuple(sorted(found, key=lambda b: (b.gain == 0, -(b.gain or 0))))


def find_cut(network: Network, conditions: Conditions, rates: Mapping[str, float]) -> Diagnosis:
    """Why the bound is 0."""
    streams, shares = network.model.streams, proportions(rates)
    cut_off = [
        number
        for number, stream in enumerate(streams)
        if shares[stream.name] and delay_floor(network, conditions, number) is None
    ]
    down = (failure for stream in cut_off for failure in _failures(network, conditions, stream))
    return Diagnosis((), tuple(streams[n].name for n in cut_off), tuple(dict.fromkeys(down)))


def _failures(network: Network, conditions: Conditions, stream: int) -> Iterator[Failure]:
    """Those around the destination's part of the network, and around each part with a source."""

    def failure(kind: Literal["link", "cpu"], *nodes: int) -> Failure:
        if down := conditions.down.intersection(nodes):
            return Failure("node", (network.names[min(down)],))
        return Failure(kind, tuple(network.names[node] for node in nodes))

    ends = [network.destinations[stream], *network.sources[stream].values()]
    parts = [conditions.hops(end) for end in ends]
    for link, (a, b) in enumerate(network.links):
        if network.intact.capacity[link] and any((p[a] < inf) != (p[b] < inf) for p in parts):
            yield failure("link", a, b)
    sites = [site for site in network.sites[stream] if parts[0][site] < inf]
    if not any(conditions.compute[site] for site in sites):
        yield from (failure("cpu", site) for site in sites)


def _bottleneck(
    network: Network, problem: Problem, resource: int, gain: float | None
) -> Bottleneck:
    if resource < len(problem.links):
        ends = tuple(network.names[node] for node in problem.links[resource])
        return Bottleneck("link", ends, problem.capacity[resource], gain)
    node = resource - len(problem.links)
    return Bottleneck("cpu", (network.names[node],), problem.compute[node], gain)
