"""What the packets of a slot take of their link: their seeded sizes times their attempts."""

from collections.abc import Iterator, Sequence
from itertools import count
from operator import mul
from typing import NamedTuple

from headrace.core.randomness import Dice
from headrace.runs.check.context import Context
from headrace.runs.log_format import Sent, packet_count
from headrace.runs.log_text import packets

_MOST_DRAWN = 2**24
"""No link starts more packets in a slot. A log that claims so fails without any draws."""

ArcEnds = tuple[str, str]
"""(sender, receiver). The two of a shared link are known by the link's own order."""


class Start(NamedTuple):
    """One entry under `sent`, with what its packets took of the link."""

    way: ArcEnds
    entry: Sent
    total: int
    last: int
    """The least that its last packet can have taken: the log does not say if that was a dummy."""


def told(entry: Sent) -> str:
    return f"{entry['class']} {packets(entry['tags'], entry['dummies'])}"


def starts_of(context: Context, way: ArcEnds, entries: Sequence[Sent]) -> Iterator[Start]:
    loss, draws = context.network.loss(*way), {}
    for entry in entries:
        name, number, tries = entry["class"], packet_count(entry), [1]
        if loss and number <= _MOST_DRAWN:
            if name not in draws:
                draws[name] = _attempts(context, way, name, loss)
            tries = [next(draws[name]) for _ in range(number)] or tries
            number = sum(tries)
        if loss or "attempts" in entry:
            _check_attempts(context, way[0], entry, tries if loss else [1] * len(entry["tags"]))
        mean = context.sizes[name]
        if name not in context.drawn_sizes and "sizes" not in entry:
            yield Start(way, entry, mean * number, mean * tries[-1])
            continue
        sizes = _sizes(context, way[0], entry)
        repeats = entry.get("attempts", [1] * len(sizes))
        total = mean * number + sum(map(mul, (size - mean for size in sizes), repeats))
        last = min([*sizes[-1:], mean] if entry["dummies"] or not sizes else sizes[-1:])
        yield Start(way, entry, total, last * tries[-1])


def _sizes(context: Context, node: str, entry: Sent) -> list[int]:
    """Those of its tags, if they vary. A dummy has the mean."""
    name, ruler = entry["class"], context.network.size
    tags = entry["tags"] if name in context.drawn_sizes else ()
    sizes, logged = [context.size_of(name, tag) for tag in tags], entry.get("sizes", [])
    if logged != (due := [size / ruler.one for size in sizes]):
        cause = f"logged the sizes {logged!s:.60} for {told(entry)}, not {due!s:.60}"
        context.report("sizes", node, cause)
    return sizes


def _attempts(context: Context, way: ArcEnds, name: str, loss: float) -> Iterator[int]:
    dice = Dice(context.model.seed, "loss", *way, name)
    for place in count(context.network.slot << 24):
        luck, attempts, needed = 1 - dice.uniform(place), 1, loss
        while needed >= luck:
            attempts, needed = attempts + 1, needed * loss
        yield attempts


def _check_attempts(context: Context, node: str, entry: Sent, tries: Sequence[int]) -> None:
    """The log leaves out those of dummies, and does not say where among the tags they were."""
    logged, drawn = entry.get("attempts", [1] * len(entry["tags"])), iter(tries)
    if len(logged) != len(entry["tags"]) or not all(attempts in drawn for attempts in logged):
        cause = f"logged the attempts {logged!s:.60} for {told(entry)}, not {tries!s:.60}"
        context.report("loss", node, cause)
