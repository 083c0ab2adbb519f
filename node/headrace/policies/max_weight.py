"""The heaviest set of radio links that may be active together, for `max-weight` and for the bound.

Under `node` that is a matching, and where places are near it is an independent set. A solver
may give any of several equally heavy sets, and another version of it another. So the weights are
made whole, and each gets a lower bit of its own: of equal sets, that with the earliest link wins.
networkx and SciPy are imported only when they are needed, and so in no other node's process.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import ceil, frexp, ldexp

from headrace.core.errors import PolicyError
from headrace.core.model import MAX_WEIGHT
from headrace.core.radio import Medium, Scheduler
from headrace.policies.highs import milp

PRECISION = 20
"""Weights are rounded up to so many bits of the heaviest."""
SEARCHED = 40
"""Up to so many links, networkx's search is quicker than an integer program."""
TIE_BITS = 8
"""An integer program counts in floating point, so it settles the ties of only so many links."""
MOST_MATCHED, MOST_INDEPENDENT = 1_000, 250
"""The links of a channel, for each kind of set."""
MOST_SECONDS = 30
"""For one integer program."""


class MaxWeight(Scheduler):
    name = MAX_WEIGHT

    @classmethod
    def refusal(cls, channel: Medium) -> str | None:
        most = MOST_INDEPENDENT if channel.near else MOST_MATCHED
        if channel.is_one_cell or len(channel.ends) <= most:
            return None
        return (
            f"an exact schedule of {len(channel.ends):,} links could take minutes. Under "
            f"`{channel.interference}` interference max-weight takes {most:,} at most. Use greedy"
        )

    def __call__(self, weights: Mapping[int, float], channel: Medium, slot: int) -> list[int]:
        _, exponent = frexp(max(weights.values()))
        whole = {
            link: ceil(ldexp(weight, PRECISION - exponent)) for link, weight in weights.items()
        }
        return heaviest(channel, whole)


def heaviest(medium: Medium, weights: Mapping[int, int]) -> list[int]:
    """Ties go to the links that come first in `weights`."""
    if len(weights) < 2 or medium.is_one_cell:
        return [max(weights, key=weights.__getitem__)] if weights else []
    if not medium.near:
        return _matching(medium, _distinct(weights, len(weights)))
    if len(weights) <= SEARCHED:
        return _searched(medium, _distinct(weights, len(weights)))
    first = list(weights)[:TIE_BITS]
    best, ceiling = by_program(medium, _distinct(weights, TIE_BITS), {"time_limit": MOST_SECONDS})
    if ceiling is not None:
        raise PolicyError(f"found no exact schedule in {MOST_SECONDS} s. Use greedy")
    kept = [link for link in first if link in best]
    silenced = {place for link in kept for place in medium.disturbed(link)}
    rest = (link for link in list(weights)[TIE_BITS:] if silenced.isdisjoint(medium.occupied[link]))
    return kept + heaviest(medium, {link: weights[link] for link in rest})


def by_program(
    medium: Medium, weights: Mapping[int, float], limits: Mapping[str, float]
) -> tuple[list[int], float | None]:
    """The heaviest set that HiGHS finds within `limits`. With it comes a ceiling on the weight of
    any set, or None if this one is proven best."""
    from scipy import sparse
    from scipy.optimize import LinearConstraint

    column = {link: number for number, link in enumerate(weights)}
    cliques = medium.cliques(weights).values()
    cells = [(row, column[link]) for row, clique in enumerate(cliques) for link in clique]
    matrix = sparse.csr_matrix(([1] * len(cells), tuple(zip(*cells, strict=True))))
    found = milp(
        [-float(weight) for weight in weights.values()],
        may_stop=True,
        integrality=1,
        bounds=(0, 1),
        constraints=LinearConstraint(matrix, ub=1),
        options={"mip_rel_gap": 0, **limits},
    )
    if found.x is None:
        return [], sum(weights.values())
    chosen = [link for link, share in zip(weights, found.x, strict=True) if share > 0.5]
    return chosen, None if found.success else -found.mip_dual_bound


def _distinct(weights: Mapping[int, int], bits: int) -> dict[int, int]:
    return {
        link: weight << bits | 1 << bits >> place
        for place, (link, weight) in enumerate(weights.items(), 1)
    }


def _matching(medium: Medium, weights: Mapping[int, int]) -> list[int]:
    import networkx as nx

    graph = nx.Graph()
    for link, weight in weights.items():
        graph.add_edge(*medium.ends[link], weight=weight, link=link)
    return sorted(graph.edges[ends]["link"] for ends in nx.max_weight_matching(graph))


def _searched(medium: Medium, weights: Mapping[int, int]) -> list[int]:
    """The heaviest clique among the links that can bear each other."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from((link, {"weight": weight}) for link, weight in weights.items())
    graph.add_edges_from(_compatible(medium, list(weights)))
    chosen: Iterable[int] = nx.max_weight_clique(graph)[0]
    return sorted(chosen)


def _compatible(medium: Medium, links: Sequence[int]) -> Iterator[tuple[int, int]]:
    for number, link in enumerate(links):
        silenced = set(medium.disturbed(link))
        yield from ((link, n) for n in links[:number] if silenced.isdisjoint(medium.occupied[n]))
