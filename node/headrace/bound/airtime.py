"""The radio's part of the linear program: a variable for each link's share of the slots.

Links that can never affect one another are in different *zones*. A zone has a *state* for each way
in which its links can fade, or for a seeded sample of those, and shares of its own in each state:
that is how the bound gains by serving a link while it is good.

The shares of a state must be a mixture of conflict-free sets. The program knows that only through
*limits*, which hold for every such set. `mixtures` finds the ones that it lacks.

A part of a channel is sampled if it has over 2,000 states, or if its states times its working links
exceed 12,000, which is 2,400 under `two-hop`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headrace.bound.problem import Band, Problem
from headrace.core.radio import Medium
from headrace.core.randomness import Dice

MOST_SHARES = 12_000
"""The links that work in a state, summed over the states of all zones."""
DEARER = {"two-hop": 5}
"""Its links count so many times, as each of its states needs many limits."""
LEAST_SAMPLES, MOST_SAMPLES = 30, 2_000

_STEADY = [(1.0, 1.0)]

Vector = NDArray[np.float64]
Limit = Mapping[int, float]
"""By link, a factor. The shares times their factors add up to at most 1."""
Levels = Sequence[tuple[float, float]]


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
        self.zones = [
            _zone(medium, links, dict(band.fades), states) for band, medium, links in parts
        ]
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
            limits = sparse.dok_matrix((len(zone.limits), len(column)))
            for row, limit in enumerate(zone.limits):
                limits[row, [column[link] for link in limit]] = list(limit.values())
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
    """Each connected part, with its working links."""
    import networkx as nx  # a wired bound does without

    graph = nx.Graph((*ends, {"link": link}) for link, ends in band.ends)
    for nodes in [graph] if band.interference == "shared" else nx.connected_components(graph):
        ends = dict(sorted((link, (a, b)) for a, b, link in graph.edges(nodes, "link")))
        if working := [link for link in ends if problem.capacity[link] and link in problem.pools]:
            yield Medium(band.interference, ends), working


def _cost(band: Band, links: Sequence[int]) -> float:
    """Of one more state of a part."""
    fades = dict(band.fades)
    if fades.keys().isdisjoint(links):
        return 0
    working = sum(p for link in links for level, p in fades.get(link, _STEADY) if level)
    return working * DEARER.get(band.interference, 1)


def _zone(medium: Medium, links: list[int], fades: Mapping[int, Levels], most: int) -> Zone:
    ways = [fades.get(link, _STEADY) for link in links]
    if is_sample := prod(map(len, ways)) > most:
        chances = np.full(most, 1 / most)
        levels = np.column_stack([_sample(*way, most) for way in zip(links, ways, strict=True)])
    else:
        states = np.array(list(product(*ways)))
        chances, levels = states[:, :, 1].prod(axis=1), states[:, :, 0]
    cliques = dict.fromkeys(map(tuple, medium.cliques(links).values()))
    return Zone(medium, links, chances, levels, is_sample, [dict.fromkeys(c, 1) for c in cliques])


def _sample(link: int, levels: Levels, count: int) -> Vector:
    """A Latin hypercube: the link's mean in each of `count` equally likely bands, shuffled.

    So its mean is right, however rare a level is.
    """
    values, chances = np.array(sorted(levels)).T
    below, service = (np.concatenate([[0], np.cumsum(v)]) for v in (chances, values * chances))
    means: Vector = np.diff(np.interp(np.linspace(0, 1, count + 1), below, service)) * count
    return means[sorted(range(count), key=Dice(0, "states", str(link)).bits)]
