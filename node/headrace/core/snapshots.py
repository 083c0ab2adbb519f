"""A node's state between two slots as plain data, and back. A checkpoint is made of these."""

from collections.abc import Mapping, Sequence
from typing import Any

from headrace.core.node import Node
from headrace.core.packets import Packet, flattened
from headrace.core.policy_checks import asking_policy
from headrace.core.values import carried
from headrace.core.window import SavedTransit, Snapshot


def snapshot_of(node: Node, next_tags: Sequence[int], transit: SavedTransit | None) -> Snapshot:
    with asking_policy():
        queues = _flattened(node.queues.contents())
        remembered = carried(node.policy.save(), "a saved state")
    sent = tuple([arc.carried for arc in node.view.outgoing])
    urgencies = None if node.radio is None else node.radio.save()
    saved = Snapshot(queues, {}, {}, 0, None, next_tags, node.drain_start, remembered)
    voids = [(kind.number, flattened([blank])[0]) for kind, blank in node.losses.voids]
    saved = saved._replace(transit=transit, urgencies=urgencies, carried=sent, voids=voids)
    if node.herald is not None:
        saved = saved._replace(adverts=node.herald.save())
    site = node.site
    if site is None:
        return saved
    first, *others = site.running() or [None]  # type: ignore[list-item]
    x = _flattened(site.operands())
    y = _flattened({stream: site.y[stream].packets for stream in site.y})
    saved = saved._replace(x=x, y=y, h=site.h, worked=site.cpu.worked)
    return saved._replace(begun=first, also_begun=others, jobs=site.saved_jobs())


def restore_node(node: Node, snapshot: Snapshot, slot: int) -> None:
    """Takes up, in a new node that follows the conditions, what was saved before `slot`."""
    view, site = node.view, node.site
    view.slot = slot - 1
    with asking_policy():
        node.policy.restore(snapshot.policy)
    if snapshot.drain_start is not None:
        node.begin_drain(snapshot.drain_start)
    for port, size in enumerate(snapshot.carried):
        view.outgoing[port].carried = size
    for number, packets in snapshot.queues.items():
        node.queues.add(number, view.classes[number].revived(packets))
    for number, flat in snapshot.voids:
        node.losses.hold(view.classes[number], view.classes[number].revived([flat])[0])
    if node.herald is not None:
        node.herald.restore(snapshot.adverts)
    if node.radio is not None and snapshot.urgencies:
        node.radio.restore(snapshot.urgencies)
    if site is not None:
        site.h, site.cpu.worked = snapshot.h, snapshot.worked
        for stream, packets in snapshot.y.items():
            for packet in site.y[stream].kind.revived(packets):
                site.store(site.y[stream], packet)
        ranker, site.cpu.ranker = site.cpu.ranker, None
        for number, packets in snapshot.x.items():
            site.admit(view.classes[number], view.classes[number].revived(packets))
        site.resume(snapshot)
        site.cpu.ranker = ranker


def _flattened(held: Mapping[int, list[Packet]]) -> dict[int, Any]:
    return {number: flattened(packets) for number, packets in held.items()}
