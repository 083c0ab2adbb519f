"""When the void of a lost packet reaches the operands that would have waited for it.

Voids are not logged. One goes a hop in each slot, over any link, from one stage with several
operands to the next. Where the logs leave a tree or a site open, its arrival lies between bounds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from math import inf

from headrace.core.queries import Tree
from headrace.runs.check.context import Context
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
        for item in query.operands:
            if (latest := self._arrival(query, item, max)) < inf:
                self._due[max(latest, self._context.network.slot)].append((query, item))

    def may_cancel(self, query: OpenQuery, item: str) -> bool:
        """For an operand in X."""
        return query.lost_earlier or self._arrival(query, item, min) <= self._context.network.slot

    def check_waiting(self) -> None:
        """Once the slot's operands have been cancelled."""
        waiting = {
            (query.operands[item].site, query.stream, item, query.tag)
            for query, item in self._due.pop(self._context.network.slot, ())
            if item in query.operands
        }
        for site, stream, item, tag in sorted(waiting):
            kept = f"kept {class_name(stream, item, site)} tag {tag} in X"
            self._context.report("partner", site, f"{kept} though its partner's void had come")

    def _arrival(self, query: OpenQuery, item: str, bound: VoidBound) -> float:
        """The slot in which the first void gets to that operand."""
        return bound(
            min((self._follow(query, tree, void, item, bound) for void in query.voids), default=inf)
            for tree in query.trees
        )

    def _follow(
        self, query: OpenQuery, tree: Tree, void: Void, item: str, bound: VoidBound
    ) -> float:
        times: dict[str, float] = {void.node: void.slot - void.is_early}
        missing = void.item
        for stage in tree:
            if missing not in stage.inputs:
                continue
            if len(stage.inputs) > 1 and not (void.is_job and missing == void.item):
                known = {query.heading[own] for own in stage.inputs if own in query.heading}
                times = {
                    site: max(void.slot, bound(time + hops[node] for node, time in times.items()))
                    for site in known or self._context.sites
                    if void.node in (hops := self._context.network.hops_over_any(site))
                }
                if item in stage.inputs or not times:
                    return times.get(query.heading[item], inf)
            missing = stage.name
        return inf
