"""Checks a policy's decisions against the model. The group adds the policy's name, node and slot.

A node catches `CRASHES` only around its calls to the policy and the policy's queues. Whatever else
fails is our own bug.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from math import isnan
from operator import index
from typing import Any, TypeVar

from headrace.core import limits
from headrace.core.errors import CRASHES, PolicyError, SchedulerError, crash_report
from headrace.core.messages import Plan
from headrace.core.network import Network
from headrace.core.packets import PacketClass
from headrace.core.radio import RadioChannel, Scheduler

T = TypeVar("T")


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


def as_count(name: object, amount: object) -> float:
    if not (isinstance(name, str) and name.isidentifier() and len(name) <= limits.NAME_LENGTH):
        raise refused(f"the counter {name!r:.80}: its name must be of letters, digits and `_`")
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(amount, str) and abs(number := float(amount)) <= limits.COUNT:  # type: ignore[arg-type]
            return number
    raise refused(f"to count {amount!r:.80} for {name}: expected a number within ±{limits.COUNT:g}")


def ranked(rank: Callable[[T], float], job: T) -> float:
    try:
        answer = rank(job)
    except CRASHES as error:
        raise blamed(error) from error
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(answer, str) and not isnan(number := float(answer)):
            return number
    raise refused(f"the rank {answer!r:.80}: expected a number")


def bad_move(move: object, ports: int, classes: int) -> PolicyError:
    return refused(
        f"the move {move!r:.80}: a move is three whole numbers, a port below "
        f"{ports}, a class below {classes} and a count, none negative"
    )


def bad_weights(weights: object, ports: int) -> PolicyError:
    return refused(
        f"the weights {weights!r:.80}: `weigh` gives a mapping from ports below "
        f"{ports} to finite numbers, none negative"
    )


def as_admitted(offered: Sequence[int], answer: Iterable[int]) -> list[int]:
    try:
        counts = list(map(index, answer))
        if all(0 <= count <= most for count, most in zip(counts, offered, strict=True)):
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
        link = next(other for other in links if other not in fitting)
        pair = link, next(other for other in fitting if channel.conflict(other, link))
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
        and all(_is_among(site, sites) for site in plan.sites)
    ):
        raise refused(
            f"{plan!r:.80}: a Plan needs a tree below {len(stages)}, and a tuple with "
            f"one of the sites {sites!r:.80} for each stage of that tree"
        )
    homes = [nodes for _, nodes in network.recipes[stream].sources if nodes[1:]]
    is_whole = isinstance(plan.replicas, tuple) and len(plan.replicas) in (0, len(homes))
    if not (is_whole and all(map(_is_among, plan.replicas, homes))):
        raise refused(f"{plan!r:.80}: its `replicas` need a node of each of {homes!r:.80}")
    for step, site in network.jobs(stream, plan):
        if not step.allows(site):
            raise refused(f"{plan!r:.80}: `at` does not allow {step.name} at {network.names[site]}")


def _is_among(node: object, nodes: Sequence[int]) -> bool:
    return isinstance(node, int) and node in nodes


def as_split(kind: PacketClass, move: Any) -> tuple[PacketClass, PacketClass, int]:
    """The part that the policy has named, the rest, and the count."""
    with suppress(TypeError, ValueError):
        number, count = map(index, move)
        for part, rest in kind.parts:
            if count >= 0 and number in (part.number, rest.number):
                return (part, rest, count) if number == part.number else (rest, part, count)
    raise refused(
        f"the split {move!r:.80}: expected one of the `parts` of {kind.name}, and a count"
    )


def verify_tags(tags: range, groups: list[Sequence[Any]]) -> None:
    assigned = sorted(index(tag) for group in groups for tag in group)
    if assigned != list(tags):
        raise refused(
            f"plans for the tags {assigned!r:.80}: "
            f"each of {tags.start} to {tags.stop - 1} needs exactly one"
        )
