"""The keys of a link, wherever they stand, and how several links between two nodes become one."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import fsum, isclose
from typing import NamedTuple

from headrace.core import limits
from headrace.core.model import Bandwidth, Fading, Link, levels_of, mean_of
from headrace.scenario.channels import WIRED
from headrace.scenario.fields import Field, Record
from headrace.scenario.quantities import Quantities, chance, decimal, exact
from headrace.text import counted, quoted, yaml_string

LINK_KEYS = ("capacity", "duplex", "back", "latency", "loss", "delivery", "channel", "price")
FADING_KEYS = ("levels", "chances", "hold")
FROM_KEYS = ("from", "unit", "default")
HALF_DUPLEX = "a radio link is half-duplex"


@dataclass(frozen=True)
class LinkKeys:
    """None is for what was not given."""

    capacity: Bandwidth | None = None
    duplex: bool | None = None
    back: Bandwidth | None = None
    latency: int | None = None
    loss: float | None = None
    channel: str | None = None
    price: float | None = None

    @classmethod
    def read(
        cls, given: Mapping[str, Field], quantities: Quantities, channels: Collection[str] = ()
    ) -> LinkKeys:
        for field in filter(is_from_file, given.values()):
            raise field.error("`from` names an attribute of the edges, so it needs a topology file")
        capacity, back = (
            read_bandwidth(given[key], quantities) if key in given else None
            for key in ("capacity", "back")
        )
        duplex = given["duplex"].flag() if "duplex" in given else None
        if duplex is False and back is not None:
            raise given["back"].error("a link with `back` is duplex. Leave out `duplex: false`")
        latency = quantities.latency(given["latency"]) if "latency" in given else None
        channel = _channel(given["channel"], channels) if "channel" in given else None
        if channel not in (None, WIRED) and (duplex or back is not None):
            raise given["duplex" if duplex else "back"].error(f"{HALF_DUPLEX}. Leave this out")
        price = quantities.link_price(given["price"]) if "price" in given else None
        return cls(capacity, duplex, back, latency, _loss(given), channel, price)

    def over(self, defaults: LinkKeys) -> LinkKeys:
        own = {key: value for key, value in vars(self).items() if value is not None}
        if self.channel not in (None, WIRED) and defaults.duplex:  # that is for the wired links
            defaults = replace(defaults, duplex=None)
        return replace(defaults if self.duplex is None else replace(defaults, back=None), **own)

    def link(self, a: str, b: str) -> Link:
        """Raises `ValueError` for keys that cannot be those of one link."""
        assert self.capacity is not None, "each reader has its own advice on a missing capacity"
        back = self.capacity if self.duplex and self.back is None else self.back
        channel = None if self.channel == WIRED else self.channel
        if channel is not None and back is not None:
            raise ValueError(
                f"is on the channel {quoted(channel)}, and {HALF_DUPLEX}, so it cannot be "
                f"`duplex`, `directed` or have a `back`. A cable has `channel: {WIRED}`"
            )
        return Link(
            a,
            b,
            self.capacity,
            back,
            self.latency or 0,
            self.loss or 0.0,
            None,
            channel,
            self.price or 0.0,
        )


def is_by_distance(section: Record) -> bool:
    return "latency" in section and section["latency"].entry.value == "distance"


def is_directed(section: Record) -> bool:
    return "directed" in section and section["directed"].flag()


def is_from_file(field: Field) -> bool:
    return field.is_mapping and not field.pairs().keys().isdisjoint(FROM_KEYS)


def constant_keys(section: Record) -> dict[str, Field]:
    """The link keys of a `topology`, but for a latency that is worked out later."""
    keys = (key for key in LINK_KEYS if not (key == "latency" and is_by_distance(section)))
    return {key: section[key] for key in keys if key in section}


def read_bandwidth(field: Field, quantities: Quantities) -> Bandwidth:
    if not field.is_mapping:
        return quantities.capacity(field)
    record = field.record(FADING_KEYS)
    written = record["levels"].items("a list of capacities", limits.LEVELS)
    if not (levels := list(map(quantities.capacity, written))):
        raise record["levels"].expected("at least one capacity")
    chances = [1 / len(levels)] * len(levels)
    if "chances" in record:
        chances = [float(chance(own)) for own in record["chances"].items("a list of chances")]
        if len(chances) != len(levels):
            raise record["chances"].expected(f"a chance for each of the {len(levels):,} levels")
        if not isclose(total := fsum(chances), 1, abs_tol=1e-5):
            raise record["chances"].error(f"the chances add up to {total:g}, and not to 1")
    hold = quantities.slots(record["hold"], 1) if "hold" in record else 1
    possible = [pair for pair in zip(levels, chances, strict=True) if pair[1]]
    if len({level for level, _ in possible}) == 1:
        return possible[0][0]
    return Fading(tuple(level for level, _ in possible), tuple(p for _, p in possible), hold)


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
    if first.channel is None or any(link.channel != first.channel for link in links):
        return merged([replace(link, back=0) for link in links], most)
    ways = (merged([own for own in links if own.a == end], most) for end in (first.a, first.b))
    worse = min(ways, key=lambda way: mean_of(way.capacity) * (1 - way.loss))
    return replace(worse, a=first.a, b=first.b)


def each_way_note(links: int) -> str:
    return (
        f"Took edges that are listed each way for the two directions of {counted(links, 'link')}. "
        "With `duplex: false` they are parallel links, which add up."
    )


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
        raise ValueError("is given both as duplex and as shared")
    forth, *others = (_twined(way, most) for way in strands(links) if way)
    if not others:
        return replace(first, **forth._asdict())
    [back] = others
    _, latency, loss, price = forth if forth.capacity else back
    way_back = back[1:] if back.capacity and back[1:] != (latency, loss, price) else None
    return Link(
        first.a, first.b, forth.capacity, back.capacity, latency, loss, way_back, None, price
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
    if any(isinstance(part, Fading) for part in parts) and len(set(parts)) > 1:
        raise ValueError("is given several times, and capacities that fade cannot be added up")
    columns = zip(*map(levels_of, parts), strict=True)
    levels = tuple(decimal(sum(map(exact, column), Fraction())) for column in columns)
    if max(levels) > most:
        raise ValueError(f"has parallel links that add up to more than {most:,} per slot")
    return replace(first, levels=levels) if isinstance(first, Fading) else levels[0]


def refuse_two_losses(given: Mapping[str, Field]) -> None:
    if "loss" in given and "delivery" in given:
        raise given["delivery"].error("`delivery` is 1 − `loss`. Give one of them")


def _channel(field: Field, channels: Collection[str]) -> str:
    if (name := field.text("a channel's name")) == WIRED:
        return name
    if not channels:
        example = f"channels: {{{yaml_string(name)}: {{interference: node}}}}"
        raise field.error(f"no channel {quoted(name)}. Declare it, as in `{example}`")
    return field.among(name, channels, "channel", "channels")


def _loss(given: Mapping[str, Field]) -> float | None:
    refuse_two_losses(given)
    if (field := given.get("loss") or given.get("delivery")) is None:
        return None
    loss = float(chance(field) if "loss" in given else 1 - chance(field))
    if loss > limits.LOSS:
        raise field.error(
            f"with a loss of {loss:g} a packet would be repeated without end; the most is "
            f"{limits.LOSS:g}. For a link that does not work, give capacity 0"
        )
    return loss
