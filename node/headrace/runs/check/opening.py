"""The packets that a replay begins with, where `live.keep` has removed the slots before.

They are the run's own word. The first records must agree with them, and each must then go its way
by the rules. What the logs alone could have told, such as how far a CPU had got with a job, is
given the benefit of the doubt.
"""

from collections.abc import Iterator

from headrace.core.errors import InputError
from headrace.core.queries import RESULT
from headrace.runs.check.context import Context
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.parts import PACKETS, FolderPart, WaitingPackets
from headrace.text import harmless


def opening_packets(context: Context, part: FolderPart) -> Iterator[WaitingPackets]:
    """Opens their queries as it gives them."""
    for held in part.packets():
        if not _fits(context, held):
            cause = f"{held.name} cannot be in {held.queue} at node {held.node}"
            raise InputError(harmless(f"{part.path / PACKETS}: {cause}"))
        kind = context.kinds[held.name]
        trees, queries = context.trees[kind.stream], context.queries[kind.stream]
        for tag, born in zip(held.tags, held.born, strict=True):
            if tag >= 0:
                query = queries.setdefault(tag, OpenQuery(kind.stream, tag, born, trees))
                query.packets, query.heading[kind.edge] = query.packets + 1, kind.site
                if kind.item == RESULT and (kind.site or held.queue == "Y"):
                    query.made[RESULT] = kind.site or held.node
        yield held
    for number, (name, queries) in enumerate(context.queries.items()):
        for tag in _remnants(context, part, number) if context.may_lose else ():
            queries[tag].has_lost = queries[tag].has_ended = queries[tag].lost_earlier = True
        whole = sum(not query.has_ended for query in queries.values())
        if whole != (said := part.start.under_way.get(name, 0)):
            cause = f"it has {whole:,} queries of {name}, and {said:,} were under way"
            raise InputError(harmless(f"{part.path / PACKETS}: {cause}"))


def _remnants(context: Context, part: FolderPart, number: int) -> list[int]:
    """The tags of that stream's lost queries. Where a query has several deliveries, its packets
    cannot tell one that was lost from one that was made, so the part's checkpoint is asked."""
    stream = context.model.streams[number]
    queries = context.queries[stream.name]
    if stream.deliveries == 1:
        return [tag for tag, query in queries.items() if not _is_whole(query)]
    whole = set(Checkpoint.at_start_of(part).whole)
    return [tag for tag in queries if (number, tag) not in whole]


def _is_whole(query: OpenQuery) -> bool:
    """Whether its packets can still make a result."""
    edges = set(query.heading)
    for stage in (stage for tree in query.trees for stage in tree):
        if edges.issuperset(stage.operands):
            edges.update(stage.products)
    return RESULT in edges or not query.trees


def _fits(context: Context, held: WaitingPackets) -> bool:
    kind = context.kinds.get(held.name)
    if not kind or held.node not in context.model.nodes or len(held.tags) != len(held.born):
        return False
    if held.queue in ("X", "Y"):
        is_there = held.name == context.class_of(kind.stream, kind.edge, held.node)
        is_its_queue = kind.item == RESULT if held.queue == "Y" else not kind.final
        is_real = min(held.tags, default=0) >= 0
        return is_there and is_its_queue and is_real and held.node in context.sites
    return held.queue == "Q" or bool(context.network.link(held.node, held.sender or ""))
