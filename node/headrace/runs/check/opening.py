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
from headrace.runs.parts import PACKETS, FolderPart, WaitingPackets
from headrace.text import harmless


def opening_packets(context: Context, part: FolderPart) -> Iterator[WaitingPackets]:
    """Opens their queries as it gives them."""
    for held in part.packets():
        if not _fits(context, held):
            cause = f"{held.name} cannot be in {held.queue} at node {held.node}"
            raise InputError(harmless(f"{part.path / PACKETS}: {cause}"))
        kind = context.kinds[held.name]
        stream, queries = context.streams[kind.stream], context.queries[kind.stream]
        for tag, born in zip(held.tags, held.born, strict=True):
            if tag >= 0:
                query = queries.setdefault(tag, OpenQuery(stream.name, tag, born, stream.trees))
                query.packets, query.heading[kind.item] = query.packets + 1, kind.site
                query.site = kind.site if kind.final and stream.trees else None
        yield held
    for name, queries in context.queries.items():
        for query in queries.values() if context.may_lose else ():
            query.has_ended = query.lost_earlier = not _is_whole(query)
        whole = sum(not query.has_ended for query in queries.values())
        if whole != (said := part.start.under_way.get(name, 0)):
            cause = f"it has {whole:,} queries of {name}, and {said:,} were under way"
            raise InputError(harmless(f"{part.path / PACKETS}: {cause}"))


def _is_whole(query: OpenQuery) -> bool:
    """Whether its packets can still make a result."""
    items = set(query.heading)
    for stage in (stage for tree in query.trees for stage in tree):
        if items.issuperset(stage.inputs):
            items.add(stage.name)
    return RESULT in items or not query.trees


def _fits(context: Context, held: WaitingPackets) -> bool:
    kind = context.kinds.get(held.name)
    if not kind or held.node not in context.model.nodes or len(held.tags) != len(held.born):
        return False
    if held.queue in ("X", "Y"):
        is_there = held.node == kind.site and held.node in context.sites
        return is_there and kind.final == (held.queue == "Y") and min(held.tags, default=0) >= 0
    return held.queue == "Q" or bool(context.network.link(held.node, held.sender or ""))
