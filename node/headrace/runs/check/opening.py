"""The packets that a replay begins with, where `live.keep` has removed the slots before.

They are the run's own word. The first records must agree with them, and each must then go its way
by the rules. What the logs alone could have told, such as how far a CPU had got with a job, is
given the benefit of the doubt.
"""

from collections.abc import Iterator

from headrace.core.errors import InputError
from headrace.runs.check.context import Context, OpenQuery
from headrace.runs.parts import PACKETS, FolderPart, WaitingPackets
from headrace.text import harmless


def opening_packets(context: Context, part: FolderPart) -> Iterator[WaitingPackets]:
    """Opens their queries as it gives them."""
    for own in part.packets():
        if not _fits(context, own):
            cause = f"{own.name} cannot be in {own.queue} at node {own.node}"
            raise InputError(harmless(f"{part.path / PACKETS}: {cause}"))
        kind = context.kinds[own.name]
        stream, queries = context.streams[kind.stream], context.queries[kind.stream]
        for tag, born in zip(own.tags, own.born, strict=True):
            if tag >= 0:
                query = queries.setdefault(tag, OpenQuery(stream.name, tag, born, stream.trees))
                query.site = kind.site if kind.final and stream.trees else None
        yield own
    for name, queries in context.queries.items():
        if len(queries) != (said := part.start.under_way.get(name, 0)):
            cause = f"it has {len(queries):,} queries of {name}, and {said:,} were under way"
            raise InputError(harmless(f"{part.path / PACKETS}: {cause}"))


def _fits(context: Context, own: WaitingPackets) -> bool:
    kind = context.kinds.get(own.name)
    if not kind or own.node not in context.model.nodes or len(own.tags) != len(own.born):
        return False
    if own.queue in ("X", "Y"):
        is_there = own.node == kind.site and own.node in context.sites
        return is_there and kind.final == (own.queue == "Y") and min(own.tags, default=0) >= 0
    return own.queue == "Q" or bool(context.network.link(own.node, own.sender or ""))
