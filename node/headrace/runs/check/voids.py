"""When the void of a lost packet reaches the operands that would have waited for it.

Voids are not logged. One goes a hop in each slot, over any link, from one stage with several
operands to each next one. Where the logs leave a tree or a site open, its arrival lies between
bounds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from math import inf

from headrace.runs.check.context import Context
from headrace.runs.check.graphs import Graph
from headrace.runs.check.open_queries import OpenQuery, Void
from headrace.runs.log_format import class_name

VoidBound = Callable[[Iterable[float]], float]
"""`min` or `max`."""


class VoidRule:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._due: dict[float, list[tuple[OpenQuery, str]]] = defaultdict(list)
        """By slot: the operands that must be gone at its end."""

    def notice(self, query: OpenQuery) -> None:
        """Takes note of a new void, or of a new operand in X."""
        for edge in query.operands:
            if (latest := self._arrival(query, edge, max)) < inf:
                self._due[max(latest, self._context.network.slot)].append((query, edge))

    def may_cancel(self, query: OpenQuery, edge: str) -> bool:
        """For an operand in X."""
        return query.lost_earlier or self._arrival(query, edge, min) <= self._context.network.slot

    def check_waiting(self) -> None:
        """Once the slot's operands have been cancelled."""
        waiting = {
            (query.operands[edge].site, query.stream, edge, query.tag)
            for query, edge in self._due.pop(self._context.network.slot, ())
            if edge in query.operands
        }
        for site, stream, edge, tag in sorted(waiting):
            kept = f"kept {class_name(stream, edge, site)} tag {tag} in X"
            self._context.report("partner", site, f"{kept} though its partner's void had come")

    def _arrival(self, query: OpenQuery, edge: str, bound: VoidBound) -> float:
        """The slot in which the first void gets to that operand."""
        return bound(
            min((self._follow(query, tree, void, edge, bound) for void in query.voids), default=inf)
            for tree in query.trees
        )

    def _follow(
        self, query: OpenQuery, tree: Graph, void: Void, edge: str, bound: VoidBound
    ) -> float:
        missing: dict[str, dict[str, float]] = {void.edge: {void.node: void.slot - void.is_early}}
        """By edge: the nodes from which its void may set off, and when."""
        for stage in tree:
            if not (starts := [missing[own] for own in stage.operands if own in missing]):
                continue
            times = starts[0]
            if stage.operands[1:] and not (void.is_job and void.edge in stage.operands):
                known = {query.heading[own] for own in stage.operands if own in query.heading}
                times = {
                    site: max(
                        void.slot, min(bound(own[n] + hops[n] for n in own) for own in starts)
                    )
                    for site in known or self._context.sites
                    if void.node in (hops := self._context.network.hops_over_any(site))
                }
                if edge in stage.operands or not times:
                    return times.get(query.heading[edge], inf)
            missing |= dict.fromkeys(stage.products, times)
        return inf
