"""Checks a policy's decisions against the model. The group adds the policy's name, node and slot.

A node catches `CRASHES` only around its calls to the policy and the policy's queues. Whatever else
fails is our own bug.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from math import inf
from operator import index
from typing import Any

import msgpack

from headrace.core import limits
from headrace.core.errors import CRASHES, PeerError, PolicyError, SchedulerError, crash_report
from headrace.core.messages import Packet, Plan
from headrace.core.network import Network
from headrace.core.radio import RadioChannel, Scheduler
from headrace.core.values import Value, untyped
from headrace.core.view import Queue, View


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


def as_choices(answer: object, streams: int) -> Sequence[Value]:
    if not isinstance(choices := as_carried(answer, "a choice"), tuple) or len(choices) != streams:
        raise refused(f"the choices {choices!r:.80}: each stream needs exactly one")
    return choices


def as_count(name: object, amount: object) -> float:
    if not (isinstance(name, str) and name.isidentifier() and len(name) <= limits.NAME_LENGTH):
        raise refused(f"the counter {name!r:.80}: its name must be of letters, digits and `_`")
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(amount, str) and abs(number := float(amount)) <= limits.COUNT:  # type: ignore[arg-type]
            return number
    raise refused(f"to count {amount!r:.80} for {name}: expected a number within ±{limits.COUNT:g}")


def as_moves(view: View, moves: Iterable[Any] | None) -> Iterator[tuple[int, int, int]]:
    if moves is None:
        raise refused("None from `route`, which must return its moves")
    ports, classes = len(view.neighbours), len(view.queues)
    for move in moves:
        try:
            port, number, count = move
            is_sound = port | number | count >= 0 and port < ports and number < classes
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise refused(
                f"the move {move!r:.80}: a move is three whole numbers, a port below "
                f"{ports}, a class below {classes} and a count, none negative"
            )
        yield port, number, count


def verify_taken(queue: Queue, packets: Sequence[object], left: int) -> None:
    """A queue that loses or repeats packets would otherwise fail later, in our own code."""
    if len(queue) != left or not all(type(packet) is Packet for packet in packets):
        raise refused(
            f"{packets!r:.80} from a queue's `take`, which must give packets and remove just those"
        )


def overused_link(view: View, port: int, used: int) -> PolicyError:
    capacity, other = view.capacities[port], view.network.names[view.neighbours[port]]
    return refused(f"{used} packets on the link with {other}, which carries {capacity}")


def as_weights(view: View, weights: object) -> dict[int, float]:
    try:
        found = {index(port): float(own) for port, own in weights.items()}  # type: ignore[attr-defined]
        if all(0 <= port < len(view.neighbours) and 0 <= own < inf for port, own in found.items()):
            return found
    except (AttributeError, TypeError, ValueError, OverflowError):
        pass
    raise refused(
        f"the weights {weights!r:.80}: `weigh` gives a mapping from ports below "
        f"{len(view.neighbours)} to finite numbers, none negative"
    )


def as_admitted(offered: Sequence[int], answer: Iterable[int]) -> list[int]:
    try:
        counts = list(map(index, answer))
        if all(0 <= own <= most for own, most in zip(counts, offered, strict=True)):
            return counts
    except (TypeError, ValueError):
        pass
    raise refused(
        f"to admit {answer!r:.80} of {list(offered)!r:.80}: `admit` gives a whole number for each "
        "stream, from 0 to what it was offered"
    )


def scheduled(
    network: Network,
    scheduler: Scheduler,
    weights: Mapping[int, float],
    channel: RadioChannel,
    slot: int,
) -> list[int]:
    """The scheduler's choice, without the links that have no weight."""
    who = f'scheduler "{scheduler.name}" of channel "{channel.name}", slot {slot}'
    try:
        if (choice := scheduler(dict(weights), channel, slot)) is None:
            raise refused("None, where it must return its links")
        chosen = set(map(index, choice))
    except CRASHES as error:
        raise SchedulerError(f"{who}: {blamed(error)}") from error
    if strangers := chosen - channel.ends.keys():
        raise SchedulerError(f"{who}: refused {min(strangers)}, which is no link of the channel")
    links = [link for link in weights if link in chosen]
    if len(fitting := channel.first_fit(links)) < len(links):
        link = next(own for own in links if own not in fitting)
        pair = link, next(own for own in fitting if channel.conflict(own, link))
        both = " and ".join(map(network.link_name, pair))
        raise SchedulerError(f"{who}: refused the links {both}, which conflict")
    return links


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


def verify_tags(tags: range, groups: list[Sequence[Any]]) -> None:
    if groups == [tags]:
        return
    assigned = sorted(index(tag) for group in groups for tag in group)
    if assigned != list(tags):
        raise refused(
            f"plans for the tags {assigned!r:.80}: "
            f"each of {tags.start} to {tags.stop - 1} needs exactly one"
        )
