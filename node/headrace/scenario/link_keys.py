"""The keys of a link, wherever they stand, and how several links between two nodes become one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import fsum
from typing import Annotated, NamedTuple

from msgspec import structs

from headrace.core import limits
from headrace.core.amounts import Bandwidth, Levels, Measured, Varying, levels_of, mean_of
from headrace.core.model import Link
from headrace.scenario.amount_keys import LinkCapacity
from headrace.scenario.channels import WIRED
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import Scalar, Section, Surroundings, carried
from headrace.scenario.quantities import chance, decimal, exact
from headrace.scenario.value_forms import (
    NAME,
    Chance,
    Latency,
    LinkPrice,
)
from headrace.text import counted, quoted, yaml_string

HALF_DUPLEX = "a radio link is half-duplex"


def _channel(place: Field, around: Surroundings) -> str:
    if (name := place.text("a channel's name")) == WIRED:
        return name
    if not around.channels:
        example = f"channels: {{{yaml_string(name)}: {{interference: node}}}}"
        raise place.error(f"no channel {quoted(name)}. Declare it, as in `{example}`")
    return place.among(name, around.channels, "channel", "channels")


class LinkKeys(Section):
    """None is for what was not given."""

    capacity: LinkCapacity | None = None
    """Size per slot, a speed such as 20Mbit/s, levels that fade, or a measured trace."""
    duplex: bool | None = None
    """Whether each direction has the capacity to itself."""
    back: LinkCapacity | None = None
    """The capacity from the second end to the first. 0 makes a one-way link."""
    latency: Latency | None = None
    """Slots on the wire, or a time such as 40ms."""
    loss: Chance | None = None
    """The chance that an attempt fails, and is repeated."""
    delivery: Chance | None = None
    """1 minus the loss."""
    channel: Annotated[str, Scalar(_channel, NAME.json)] | None = None
    """A radio channel's name, or wired."""
    price: LinkPrice | None = None
    """Per unit of size sent, or as in 0.09/GB."""

    def settled(self, given: GivenKeys, around: Surroundings) -> LinkKeys:
        if self.duplex is False and self.back is not None:
            raise given["back"].error("a link with `back` is duplex. Leave out `duplex: false`")
        if self.channel not in (None, WIRED) and (self.duplex or self.back):
            advice = "Leave this out" if self.duplex else "Leave this out, or give 0 for one way"
            raise given["duplex" if self.duplex else "back"].error(f"{HALF_DUPLEX}. {advice}")
        return structs.replace(self, loss=loss_of(given), delivery=None)

    def over(self, defaults: LinkKeys) -> LinkKeys:
        own = {key: value for key, value in structs.asdict(self).items() if value is not None}
        if self.channel not in (None, WIRED) and defaults.duplex:  # that is for the wired links
            own.setdefault("duplex", None)
        if self.duplex is not None:
            own.setdefault("back", None)
        return structs.replace(defaults, **own)

    def link(self, a: str, b: str) -> Link:
        """Raises `ValueError` for keys that cannot be those of one link."""
        assert self.capacity is not None, "each reader has its own advice on a missing capacity"
        back = self.capacity if self.duplex and self.back is None else self.back
        channel = None if self.channel == WIRED else self.channel
        if channel is not None and back is not None and (back or self.back is None):
            raise ValueError(
                f"is on the channel {quoted(channel)}, and {HALF_DUPLEX}, so it cannot be "
                f"`duplex` or have a `back` other than 0. A cable has `channel: {WIRED}`"
            )
        return carried(self, Link, a=a, b=b, back=back, channel=channel)


class Strand(NamedTuple):
    """One of several links between two nodes, in one direction or in both if they share it."""

    capacity: Bandwidth
    latency: int
    loss: float
    price: float


def strands(links: Sequence[Link]) -> tuple[list[Strand], list[Strand]]:
    """Those from the first link's first end, and those to it. Dead ones give way to others."""
    ways: tuple[list[Strand], list[Strand]] = [], []
    for link in links:
        is_turned = link.back is not None and link.a != links[0].a
        ways[is_turned].append(Strand(link.capacity, link.latency, link.loss, link.price))
        if link.back is not None:
            back = Strand(
                link.back,
                link.latency_from(link.b),
                link.loss_from(link.b),
                link.price_from(link.b),
            )
            ways[not is_turned].append(back)
    forth, other = ([own for own in way if own.capacity] or way[:1] for way in ways)
    return forth, other


def is_listed_each_way(starts: Sequence[str], keys: Sequence[LinkKeys]) -> bool:
    """Whether the edges between two nodes, which start at these ends, are a link's two directions.

    They are not if their keys say what each edge carries both ways.
    """
    is_open = all(own.duplex is not False and own.back is None for own in keys)
    return is_open and 2 * starts.count(starts[0]) == len(starts)


def of_directions(links: Sequence[Link], most: int) -> Link:
    """One link of edges that each stand for one direction. Raises `ValueError` as `merged` does.

    A radio link cannot be duplex, so there the direction that delivers less stands for both.
    """
    first = links[0]
    if not first.channel or any(own.channel != first.channel or own.back == 0 for own in links):
        return merged([replace(link, back=0) for link in links], most)
    ways = (merged([own for own in links if own.a == end], most) for end in (first.a, first.b))
    worse = min(ways, key=lambda way: mean_of(way.capacity) * (1 - way.loss))
    return replace(worse, a=first.a, b=first.b)


def each_way_note(links: int) -> str:
    return (
        f"Took edges that are listed each way for the two directions of {counted(links, 'link')}. "
        "With `duplex: false` they are parallel links, which add up."
    )


def two_way_notes(bundles: Iterable[tuple[Link, Link]]) -> list[str]:
    """From the first edge between each two nodes, and the link that their edges have become."""
    count = sum(edge.back == 0 and link.back is None for edge, link in bundles)
    return [
        f"Opposite one-way radio edges share the air, so they became {counted(count, 'link')} "
        "that both directions share, each as good as its worse direction."
    ] * bool(count)


def merged(links: Sequence[Link], most: int) -> Link:
    """Capacities add up, by direction if they have one. Each has its longest latency, and the mean
    loss and price by capacity. Raises `ValueError` for links that cannot be one."""
    first = links[0]
    if len(links) == 1:
        return first
    if len(channels := dict.fromkeys(link.channel or WIRED for link in links)) > 1:
        both = " and ".join(map(quoted, list(channels)[:2]))
        raise ValueError(f"is given as {both}, but two nodes have one link. Put a node on one")
    if len({link.back is None for link in links}) > 1:
        kind = "one-way" if first.channel else "duplex"
        raise ValueError(f"is given both as {kind} and as shared")
    if first.channel and first.back == 0:
        first, *_ = links = [link for link in links if link.capacity] or [first]
        if any(link.a != first.a for link in links):
            return of_directions([replace(link, back=None) for link in links], most)
    forth, *others = (_twined(way, most) for way in strands(links) if way)
    if not others:
        return replace(first, **forth._asdict())
    [back] = others
    _, latency, loss, price = forth if forth.capacity else back
    way_back = back[1:] if back.capacity and back[1:] != (latency, loss, price) else None
    return Link(
        first.a,
        first.b,
        forth.capacity,
        back.capacity,
        latency,
        loss,
        way_back,
        first.channel,
        price,
    )


def _twined(way: Sequence[Strand], most: int) -> Strand:
    capacity = _sum([own.capacity for own in way], most)

    def mean(values: Sequence[float]) -> float:
        parts = (mean_of(own.capacity) * value for own, value in zip(way, values, strict=True))
        return values[0] if len(set(values)) == 1 else fsum(parts) / mean_of(capacity)

    loss, price = mean([own.loss for own in way]), mean([own.price for own in way])
    return Strand(capacity, max(own.latency for own in way), min(limits.LOSS, loss), price)


def _sum(parts: Sequence[Bandwidth], most: int) -> Bandwidth:
    first = parts[0]
    if any(isinstance(part, Measured) for part in parts):
        if len(parts) > 1:
            raise ValueError(
                "is given several times, and traces cannot be added up. Put a node on one"
            )
        return first
    if any(isinstance(part, Varying) for part in parts) and len(set(parts)) > 1:
        raise ValueError("is given several times, and capacities that fade cannot be added up")
    columns = zip(*map(levels_of, parts), strict=True)
    levels = tuple(decimal(sum(map(exact, column), Fraction())) for column in columns)
    if max(levels) > most:
        raise ValueError(f"has parallel links that add up to more than {most:,} per slot")
    return structs.replace(first, levels=levels) if isinstance(first, Levels) else levels[0]


def loss_of(given: Mapping[str, Field]) -> float | None:
    """From `loss` or `delivery`, if either is given."""
    refuse_two_losses(given)
    if (place := given.get("loss") or given.get("delivery")) is None:
        return None
    loss = float(chance(place) if "loss" in given else 1 - chance(place))
    if loss > limits.LOSS:
        raise place.error(
            f"with a loss of {loss:g} a packet would be repeated without end; the most is "
            f"{limits.LOSS:g}. For a link that does not work, give capacity 0"
        )
    return loss


def refuse_two_losses(given: Mapping[str, Field]) -> None:
    if "loss" in given and "delivery" in given:
        raise given["delivery"].error("`delivery` is 1 − `loss`. Give one of them")
