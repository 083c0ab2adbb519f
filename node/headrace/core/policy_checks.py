"""Checks a policy's decisions against the model. The group adds the policy's name, node and slot.

A node catches `CRASHES` only around its calls to the policy and the policy's queues. Whatever else
fails is our own bug.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import index
from typing import Any

import msgpack

from headrace.core.errors import CRASHES, PeerError, PolicyError, crash_report
from headrace.core.messages import Packet, Plan
from headrace.core.network import Network
from headrace.core.policy import Queue, View
from headrace.core.values import Value, untyped


def blamed(error: BaseException) -> PolicyError:
    """The error to raise for an exception that came from a call to the policy."""
    return PolicyError(str(error) if isinstance(error, PolicyError) else crash_report(error))


@contextmanager
def asking_policy() -> Iterator[None]:
    """Blames the policy for a failure. Calls of every slot use a plain `try`, which is free."""
    try:
        yield
    except CRASHES as error:
        raise blamed(error) from error


def refused(decision: str) -> PolicyError:
    return PolicyError(f"refused {decision}")


def as_carried(value: object, what: str) -> Value:
    """`value` as it comes out of a message, so that a policy sees the same on both engines."""
    try:
        return untyped(msgpack.packb(value))  # `pack` would let sets and dataclasses through
    except (TypeError, ValueError, OverflowError, PeerError) as error:
        raise refused(f"{what} that is not plain data: {error}") from None


def bad_move(view: View, move: object) -> PolicyError:
    return refused(
        f"the move {move!r:.80}: a move is three whole numbers, a port below "
        f"{len(view.neighbours)}, a class below {len(view.queues)} and a count, none negative"
    )


def verify_taken(queue: Queue, packets: Sequence[object], left: int) -> None:
    """A queue that loses or repeats packets would otherwise fail later, in our own code."""
    if len(queue) != left or not all(type(packet) is Packet for packet in packets):
        raise refused(
            f"{packets!r:.80} from a queue's `take`, which must give packets and remove just those"
        )


def overused_link(view: View, port: int, excess: int) -> PolicyError:
    capacity, other = view.capacities[port], view.network.names[view.neighbours[port]]
    used = capacity + excess
    return refused(f"{used} packets on the link with {other}, which carries {capacity}")


def verify_plan(network: Network, stream: int, plan: Plan) -> None:
    trees, sites = network.model.streams[stream].trees, network.sites[stream]
    stages = [len(tree) for tree in trees] or [0]
    if not (
        isinstance(plan, Plan)
        and isinstance(plan.tree, int)
        and 0 <= plan.tree < len(stages)
        and isinstance(plan.sites, tuple)
        and len(plan.sites) == stages[plan.tree]
        and all(isinstance(site, int) and site in sites for site in plan.sites)
    ):
        raise refused(
            f"{plan!r:.80}: a Plan needs a tree below {len(stages)}, and a tuple with "
            f"one of the sites {sites!r:.80} for each stage of that tree"
        )
    steps = network.recipes[stream].trees[plan.tree] if trees else ()
    for step, site in zip(steps, plan.sites, strict=True):
        if not step.allows(site):
            raise refused(f"{plan!r:.80}: `at` does not allow {step.name} at {network.names[site]}")


def verify_tags(tags: range, groups: Iterable[Sequence[Any]]) -> None:
    assigned = sorted(index(tag) for group in groups for tag in group)
    if assigned != list(tags):
        raise refused(
            f"plans for the tags {assigned!r:.80}: "
            f"each of {tags.start} to {tags.stop - 1} needs exactly one"
        )
