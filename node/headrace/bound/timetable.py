"""The radio's part of the linear program where all its conflict-free sets can be listed.

There is then a variable for the time of each set, and no limit is left to find: one program gives
the bound, where `mixtures` takes a round for each limit that binds. But it does not say where the
air runs out. So it serves the many variations of a problem, of which only the rate is asked.
"""

from collections.abc import Iterator
from itertools import combinations, islice

import networkx as nx
import numpy as np
from scipy import sparse

from headrace.bound.airtime import Airtime, Limit, Vector, Zone
from headrace.bound.commodities import matrix
from headrace.bound.problem import LinkSets, Problem

MOST_TURNS = 5_000
"""The sets of each zone times its states, summed over the zones."""
TURN_EFFORT = 0.25
"""What one of those adds to a program, in the units of `Effort`."""
MOST_LINKS = 100
"""Of a zone, since each pair of them is looked at."""


class Timetable(Airtime):
    """Columns go by zone, state and set, and rows by zone and state."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._members = [_members(zone, problem.air_sets) for zone in self.zones]
        pairs = zip(self.zones, self._members, strict=True)
        chances = (np.repeat(zone.chances, own.shape[1]) for zone, own in pairs)
        self._share_service = super().service()
        self.chances = np.concatenate([[], *chances])

    def service(self) -> sparse.csr_matrix:
        return self._share_service @ self._in_each_state(self._members)[self._kept]

    def rows(self) -> sparse.csr_matrix:
        return self._in_each_state([np.ones((1, own.shape[1])) for own in self._members])

    def limits(self) -> list[Limit]:
        return [dict.fromkeys(zone.links, 1) for zone in self.zones for _ in zone.chances]

    def states(self, shares: Vector) -> Iterator[tuple[Zone, float, dict[int, float]]]:
        """None needs a look, as any times of sets are a mixture."""
        return iter(())

    def _in_each_state(self, by_zone: list[sparse.coo_matrix]) -> sparse.csr_matrix:
        pairs = zip(self.zones, by_zone, strict=True)
        blocks = (sparse.kron(sparse.eye(len(zone.chances)), own) for zone, own in pairs)
        return sparse.block_diag([sparse.csr_matrix((0, 0)), *blocks], format="csr")


def air_of(problem: Problem) -> Airtime:
    return Timetable(problem) if problem.air_sets else Airtime(problem)


def largest_sets(problem: Problem, effort: float) -> LinkSets:
    """Each conflict-free set of a zone to which no link can be added.

    It is empty if a program with them all would take more than `effort`.
    """
    found: list[tuple[int, ...]] = []
    room = min(MOST_TURNS, int(effort / TURN_EFFORT))
    for zone in Airtime(problem).zones:
        if len(zone.links) > MOST_LINKS:
            return ()
        pairs = combinations(zone.links, 2)
        friends = nx.Graph(pair for pair in pairs if not zone.medium.conflict(*pair))
        friends.add_nodes_from(zone.links)
        sets = list(islice(nx.find_cliques(friends), room + 1))
        if (room := room - len(sets) * len(zone.chances)) < 0:
            return ()
        found += (tuple(sorted(links)) for links in sets)
    return tuple(sorted(found))


def _members(zone: Zone, sets: LinkSets) -> sparse.coo_matrix:
    """By the zone's link and set: 1 if it is in it. Links that no longer work are left out."""
    row = {link: number for number, link in enumerate(zone.links)}
    own = [links for links in sets if not row.keys().isdisjoint(links)]
    cells = [(row[link], n, 1.0) for n, links in enumerate(own) for link in links if link in row]
    return matrix(cells, len(row), len(own))
