"""Where a packet that owes several destinations is copied, each copy for a part of them.

A node splits at the end of a slot, for free. A copy that owes only the node itself is delivered.

Backpressure splits a packet for the set S into P and S − P while Q(S) > Q(P) + Q(S − P), if it can
reach all of S. It goes by the real queues even where adverts are late, since no other node needs to
agree.
"""

from collections.abc import Callable
from math import ceil, inf

from headrace.core.packets import PacketClass
from headrace.core.view import View

Copying = tuple[int, int]
"""(part, count): so many packets become one of that class each, and one for the rest."""


def backpressure_splits(
    view: View,
    kind: PacketClass,
    bias: Callable[[PacketClass, PacketClass, PacketClass], float] = lambda *_: 0,
) -> list[Copying]:
    """While Q(S) > Q(P) + Q(S − P), if both can be reached. `bias` adds to the left of that."""
    if not view.has_path(view.me, kind):
        return []
    held, splits = view.lengths[kind.number], []
    gaps = [
        (bias(kind, part, rest) - view.lengths[part.number] - view.lengths[rest.number], part, rest)
        for part, rest in kind.parts
    ]
    for gap, part, rest in sorted(gaps, key=lambda own: -own[0]):
        if held and held + gap > 0:
            queues = 3 - (view.me in (part.sink, rest.sink))
            splits.append((part.number, min(held, ceil((held + gap) / queues))))
            held -= splits[-1][1]
    return splits


def branch(kind: PacketClass, distance: Callable[[PacketClass], float]) -> PacketClass | None:
    """A part to split off, if the shortest tree from here branches at once."""
    for part, rest in kind.parts:
        if distance(part) + distance(rest) <= distance(kind) < inf:
            return part
    return None
