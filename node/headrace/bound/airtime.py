"""The radio's part of the linear program: a variable for each link's share of the slots.

Links that can never affect one another are in different *zones*. A zone has a *state* for each way
in which its links can fade, or for a seeded sample of those, and shares of its own in each state:
that is how the bound gains by serving a link while it is good.

The shares of a state must be a mixture of conflict-free sets. The program knows that only through
*limits*, which hold for every such set. `mixtures` finds the ones that it lacks.

A part of a channel is sampled if it has over 2,000 states, or if its states times its working links
exceed 12,000, which is 2,400 under `two-hop` and `within`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headrace.bound.bands import Band
from headrace.bound.commodities import matrix
from headrace.bound.problem import Problem
from headrace.core.radio import Medium
from headrace.core.randomness import Dice

MOST_SHARES = 12_000
"""The links that work in a state, summed over the states of all zones."""
DEARER = 5
"""Where places are near, a link counts so many times, as each state needs many limits."""
LEAST_SAMPLES, MOST_SAMPLES = 30, 2_000

_STEADY = [(1.0, 1.0)]

Vector = NDArray[np.float64]
Limit = Mapping[int, float]
"""By link, a factor. The shares times their factors add up to at most 1."""
LinkLevels = Sequence[tuple[float, float]]


@dataclass
class Zone:
    medium: Medium
    links: Sequence[int]
    """Those that work, and are on no dead end."""
    chances: Vector
    """By state."""
    levels: Vector
    """By state and link, as multiples of the link's mean."""
    is_sample: bool
    limits: list[Limit] = field(default_factory=list)


class Airtime:
    """Columns go by zone, state and working link, and rows by zone, state and limit."""

    def __init__(self, problem: Problem) -> None:
        self._pools = len(problem.capacity)
        parts = [(band, *part) for band in problem.bands for part in _parts(band, problem)]
        fading = sum(_cost(band, links) for band, _, links in parts)
        states = min(MOST_SAMPLES, max(LEAST_SAMPLES, int(MOST_SHARES / (fading or 1))))
        self.zones = [_zone(*part, states) for part in parts]
        self._levels = np.concatenate([[], *(zone.levels.ravel() for zone in self.zones)])
        self._kept = np.flatnonzero(self._levels)
        chances = (np.repeat(zone.chances, len(zone.links)) for zone in self.zones)
        self.chances = np.concatenate([[], *chances])[self._kept]
        """By column."""
        self.samples = states if any(zone.is_sample for zone in self.zones) else None

    def service(self) -> sparse.csr_matrix:
        """By pool and column: the part of its mean goodput that a link gets from a whole share."""
        pools = np.array([pool for z in self.zones for _ in z.chances for pool in z.links], int)
        parts, columns = self.chances * self._levels[self._kept], range(len(self._kept))
        return sparse.csr_matrix((parts, (pools[self._kept], columns)), (self._pools, len(columns)))

    def rows(self) -> sparse.csr_matrix:
        blocks = [sparse.csr_matrix((0, 0))]
        for zone in self.zones:
            column = {link: number for number, link in enumerate(zone.links)}
            factors = [
                (row, column[link], factor)
                for row, limit in enumerate(zone.limits)
                for link, factor in limit.items()
            ]
            limits = matrix(factors, len(zone.limits), len(column))
            blocks.append(sparse.kron(sparse.eye(len(zone.chances)), limits))
        return sparse.block_diag(blocks, format="csr")[:, self._kept]

    def limits(self) -> list[Limit]:
        """By row."""
        return [limit for zone in self.zones for _ in zone.chances for limit in zone.limits]

    def states(self, shares: Vector) -> Iterator[tuple[Zone, float, dict[int, float]]]:
        """A solution's columns by state: its zone, its chance, and the shares above zero."""
        column, spread = 0, np.zeros(len(self._levels))
        spread[self._kept] = shares
        for zone in self.zones:
            for chance in zone.chances:
                in_state = spread[column : column + len(zone.links)]
                column += len(in_state)
                used = zip(zone.links, in_state.tolist(), strict=True)
                yield zone, float(chance), {link: share for link, share in used if share}


def _parts(band: Band, problem: Problem) -> Iterator[tuple[Medium, list[int]]]:
    """Each part that links and near places hold together, with its working links."""
    import networkx as nx  # a wired bound does without

    graph = nx.Graph((*ends, {"link": link}) for link, ends in band.ends)
    near = nx.Graph(band.near)
    joined = nx.compose(graph, near)
    for nodes in [graph] if band.interference == "shared" else nx.connected_components(joined):
        ends = dict(sorted((link, (a, b)) for a, b, link in graph.edges(nodes, "link")))
        if working := [link for link in ends if problem.capacity[link] and link in problem.pools]:
            yield Medium(band.interference, ends, near.edges(nodes)), working


def _cost(band: Band, links: Sequence[int]) -> float:
    """Of one more state of a part."""
    working = {link: sum(p for level, p in levels if level) for link, levels in band.fades}
    working |= {link: float(np.mean(np.frombuffer(trace) > 0)) for link, trace in band.traces}
    if working.keys().isdisjoint(links):
        return 0
    return sum(working.get(link, 1) for link in links) * (DEARER if band.near else 1)


def _zone(band: Band, medium: Medium, links: list[int], most: int) -> Zone:
    """Links fade independently, but traces have their levels together, as they were measured."""
    fades = dict(band.fades)
    traces = {link: np.frombuffer(trace) for link, trace in band.traces if link in links}
    ways = {link: fades.get(link, _STEADY) for link in links if link not in traces}
    together, shares = _joint_levels(list(traces.values()))
    if is_sample := prod(map(len, ways.values())) * len(shares) > most:
        chances = np.full(most, 1 / most)
        columns = {link: _sample(link, way, most) for link, way in ways.items()}
        columns |= zip(traces, _joint_sample(together, shares, most), strict=True)
    else:
        states = np.array(list(product(*ways.values(), enumerate(shares))))
        chances = states[:, :, 1].prod(axis=1)
        columns = dict(zip(ways, states[:, :-1, 0].T, strict=True))
        columns |= zip(traces, together[states[:, -1, 0].astype(int)].T, strict=True)
    levels = np.column_stack([columns[link] for link in links])
    cliques = dict.fromkeys(map(tuple, medium.cliques(links).values()))
    is_sample |= band.is_sample and bool(traces)
    return Zone(medium, links, chances, levels, is_sample, [dict.fromkeys(c, 1) for c in cliques])


def _joint_levels(traces: Sequence[Vector]) -> tuple[Vector, Vector]:
    """The different ways in which they stand in one slot, in order, and the share of each."""
    if not traces:
        return np.ones((1, 0)), np.ones(1)
    together, counts = np.unique(np.column_stack(traces), axis=0, return_counts=True)
    return together, counts / counts.sum()


def _joint_sample(together: Vector, shares: Vector, count: int) -> Iterator[Vector]:
    """For each trace its `_means`, which rise and fall as it does in states met at even steps."""
    met = np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)
    for levels in together.T:
        order = np.argsort(levels, kind="stable")
        ranks = np.argsort(np.argsort(levels[met], kind="stable"))
        yield _means(levels[order], shares[order], count)[ranks]


def _sample(link: int, levels: LinkLevels, count: int) -> Vector:
    """A Latin hypercube: the link's `_means`, shuffled."""
    values, chances = np.array(sorted(levels)).T
    order = sorted(range(count), key=Dice(0, "states", str(link)).bits)
    return _means(values, chances, count)[order]


def _means(values: Vector, chances: Vector, count: int) -> Vector:
    """Of rising values, in `count` equally likely bands. So no level is too rare to count."""
    below, service = (np.concatenate([[0], np.cumsum(v)]) for v in (chances, values * chances))
    means: Vector = np.diff(np.interp(np.linspace(0, 1, count + 1), below, service)) * count
    return means
