"""Whether some shares of airtime are a mixture of conflict-free sets, by column generation.

A small program finds the least time in which the sets known so far give each link its share. Its
duals price the links, and the heaviest set at those prices is the next column. If no set pays and
the time is above 1, the prices are a limit that every mixture keeps and these shares break.

Limits per node would not be enough: a ring of five links of 10 carries 20, where they would say 25.
Nor would mean rates: two links of one cell that each carry 0 or 4 give 3 and not 2, since one can
send while the other has faded.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_

import networkx as nx
import numpy as np
from scipy import sparse

from headrace.bound.airtime import Airtime, Limit, Vector, Zone
from headrace.bound.problem import Effort
from headrace.core.radio import Medium
from headrace.policies.highs import linprog
from headrace.policies.max_weight import SEARCHED, by_program, heaviest

FITS = 1 + 1e-7
"""A time up to this counts as 1."""
WHOLE = 2**40
"""Prices are at most 1, and are made whole with this factor."""
MOST_NODES = 200
"""Of the search tree of one integer program."""
MOST_SECONDS = 20

ByLink = Mapping[int, float]


@dataclass(frozen=True)
class Mixture:
    time: float
    """Some mixture gives every link its share in so much time."""
    broken: Sequence[Limit] = ()


def tighten(airtime: Airtime, solution: Vector, effort: Effort) -> float:
    """Adds the limits that a solution's shares break. Gives the time that they need, or 1."""
    time = 1.0
    for zone, _, shares in airtime.states(solution):
        mixture = _mix(zone, shares, effort)
        zone.limits += (limit for limit in mixture.broken if limit not in zone.limits)
        time = max(time, mixture.time)
    return time


def _mix(zone: Zone, shares: ByLink, effort: Effort) -> Mixture:
    """With a time above `FITS` and no broken limit, the effort has run out."""
    crowded = _crowded(zone.medium, shares)
    parts = [_mix_part(zone, part, effort) for part in _apart(zone.medium, crowded)]
    broken = [limit for part in parts for limit in part.broken]
    return Mixture(max((part.time for part in parts), default=0), broken)


def _crowded(medium: Medium, shares: ByLink) -> ByLink:
    """Without the links that would fit even if their rivals all took different slots."""
    while True:
        needs = _worst_needs(medium, shares)
        left = {link: share for link, share in shares.items() if needs[link] > 1}
        if len(left) >= 0.95 * len(shares):
            return left
        shares = left


def _worst_needs(medium: Medium, shares: ByLink) -> ByLink:
    """By link: its share and those of all its rivals."""
    if medium.is_one_cell:
        return dict.fromkeys(shares, sum(shares.values()))
    at = medium.occupants(shares)
    return {
        link: _weight({n for place in medium.disturbed(link) for n in at.get(place, ())}, shares)
        for link in shares
    }


def _apart(medium: Medium, shares: ByLink) -> Iterator[ByLink]:
    """Groups of links that have no rival in another. The small ones get the effort first."""
    graph = nx.Graph()
    for clique in medium.cliques(shares).values():
        nx.add_path(graph, clique)
    for links in sorted(nx.connected_components(graph), key=len):
        yield {link: shares[link] for link in sorted(links)}


def _mix_part(zone: Zone, shares: ByLink, effort: Effort) -> Mixture:
    medium, links = zone.medium, list(shares)
    time = max(_worst_needs(medium, shares).values())
    if time <= FITS or not effort.affords(len(links) ** 2 / 1_000):
        return Mixture(time)
    time, sets = _in_turns(medium, shares)
    if time > FITS and (broken := _broken_cliques(zone, shares, effort)):
        return Mixture(time, broken)
    while time > FITS and effort.affords(3 + len(links) * len(sets) / 1_000):
        time, prices = _least_time(shares, sets)
        if time <= FITS:
            break
        if paying := _paying_sets(medium, links, prices):
            sets += paying
            continue
        if not (best := _heaviest_set(medium, prices, effort)):
            break
        chosen, ceiling = best
        if _weight(chosen, prices) <= FITS:
            limit = {link: price / ceiling for link, price in prices.items()}
            return Mixture(time, [limit] * (time / ceiling > FITS))
        sets.append(medium.first_fit([*chosen, *links]))
    return Mixture(time)


def _in_turns(medium: Medium, shares: ByLink) -> tuple[float, list[list[int]]]:
    """A first mixture, which always serves the links in the busiest places."""
    left, time, sets = dict(shares), 0.0, []
    while left:
        busy = {
            at: sum(map(left.__getitem__, links)) for at, links in medium.occupants(left).items()
        }
        need = {link: sorted(-busy[at] for at in medium.occupied[link]) for link in left}
        chosen = medium.first_fit(sorted(left, key=need.__getitem__))
        time += (turn := min(left[link] for link in chosen))
        sets.append(medium.first_fit([*chosen, *shares]))
        for link in chosen:
            if (rest := left.pop(link) - turn) > 0:
                left[link] = rest
    return time, sets


def _broken_cliques(zone: Zone, shares: ByLink, effort: Effort) -> list[Limit]:
    """Sets of links that all conflict, grown from each link. These are the commonest limits."""
    medium, order = zone.medium, sorted(shares, key=shares.__getitem__, reverse=True)
    if not effort.affords(len(order) ** 2 / 100):
        return []
    found: dict[frozenset[int], list[int]] = {}
    for link in order:
        if _weight(clique := _clique(medium, [link, *order]), shares) > FITS:
            found[frozenset(clique)] = clique
    effort.affords(len(found) * len(zone.links) / 200)
    grown = (sorted(_clique(medium, [*clique, *zone.links])) for clique in found.values())
    return [dict.fromkeys(clique, 1) for clique in dict.fromkeys(map(tuple, grown))]


def _clique(medium: Medium, links: Sequence[int]) -> list[int]:
    """Each link in turn, if it conflicts with all that were taken before it."""
    order, at = list(dict.fromkeys(links)), defaultdict[int, int](int)
    for number, link in enumerate(order):
        for place in medium.occupied[link]:
            at[place] |= 1 << number  # a set of links is a bit for each, as a hub has thousands

    @cache
    def rivals_from(place: int) -> int:
        return reduce(or_, map(at.__getitem__, medium.reach[place]))

    clique, left = [], (1 << len(order)) - 1
    while first := left & -left:
        clique.append(link := order[first.bit_length() - 1])
        left &= reduce(or_, map(rivals_from, medium.occupied[link])) & ~first
    return clique


def _least_time(shares: ByLink, sets: Sequence[Sequence[int]]) -> tuple[float, dict[int, float]]:
    """With the prices that are above zero."""
    row = {link: number for number, link in enumerate(shares)}
    cells = [(row[link], column) for column, links in enumerate(sets) for link in links]
    matrix = sparse.csr_matrix(([-1] * len(cells), tuple(zip(*cells, strict=True))))
    needs = -1_000 * np.array(list(shares.values()))  # far above the solver's tolerance
    found = linprog(np.ones(len(sets)), matrix, needs, options={"presolve": False})
    prices = zip(shares, -found.ineqlin.marginals, strict=True)
    return found.fun / 1_000, {link: float(price) for link, price in prices if price > 1e-9}


def _paying_sets(medium: Medium, links: Sequence[int], prices: ByLink) -> list[list[int]]:
    """Found greedily, from each of the dearest links."""
    order = sorted(prices, key=prices.__getitem__, reverse=True)
    sets = {frozenset(medium.first_fit([first, *order, *links])) for first in order[:20]}
    return sorted(sorted(chosen) for chosen in sets if _weight(chosen, prices) > FITS)


def _heaviest_set(medium: Medium, prices: ByLink, effort: Effort) -> tuple[list[int], float] | None:
    """With a ceiling on the weight of any set."""
    is_hard = bool(medium.near) and len(prices) > SEARCHED
    if not effort.affords(1 + len(prices) ** 2 / (20 if is_hard else 200)):
        return None
    if is_hard:
        limits = {"node_limit": MOST_NODES, "time_limit": MOST_SECONDS}
        chosen, ceiling = by_program(medium, {n: 1_000 * p for n, p in prices.items()}, limits)
        return chosen, ceiling / 1_000 if ceiling else _weight(chosen, prices)
    chosen = heaviest(medium, {link: int(price * WHOLE) for link, price in prices.items()})
    return chosen, _weight(chosen, prices)


def _weight(links: Iterable[int], weights: ByLink) -> float:
    return sum(weights.get(link, 0) for link in links)
