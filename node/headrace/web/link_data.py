"""What a page's pane on a link is told: its settings over time, and its use in the whole run."""

from collections.abc import Iterable
from dataclasses import replace

from headrace.core.amounts import Bandwidth, Measured, Varying, mean_of
from headrace.core.model import Link, LinkEvent, Model
from headrace.runs.summary import Busy
from headrace.text import percent
from headrace.units import Units
from headrace.web.scene_data import LinkSetting, WaySetting


def link_settings(model: Model) -> list[list[LinkSetting]]:
    """By link: the first, and one for each slot in which an event changes it."""
    links, numbers = list(model.links), ways_by_ends(model)
    found = [{0: _ways(link, model.units)} for link in links]
    for event in model.events:
        if isinstance(event, LinkEvent):
            number, _ = numbers[event.a, event.b]
            links[number] = _changed(links[number], event)
            found[number][event.at] = _ways(links[number], model.units)
    return [[LinkSetting(*item) for item in own.items()] for own in found]


def link_use(model: Model, busy: Iterable[Busy]) -> list[list[float | None]]:
    """By link and way: the share of its size that the measured slots used, if that is known."""
    numbers = ways_by_ends(model)
    shares: list[list[float | None]] = [[None] * len(_senders(link)) for link in model.links]
    for part in busy:
        if part["kind"] == "link":
            number, way = numbers[part["nodes"][0], part["nodes"][1]]
            shares[number][way] = part["share"]
    return shares


def ways_by_ends(model: Model) -> dict[tuple[str, str], tuple[int, int]]:
    """By sender and receiver: the link, and its way."""
    return {
        ends: (number, way)
        for number, link in enumerate(model.links)
        for way, ends in enumerate([(link.a, link.b), (link.b, link.a)])
    }


def _senders(link: Link) -> list[str]:
    return [link.a] if link.back is None else [link.a, link.b]


def _changed(link: Link, event: LinkEvent) -> Link:
    there, back = event.capacity, event.back
    if link.back is not None and event.a == link.b:
        there, back = back, there
    latency, loss = event.latency, event.loss
    return replace(
        link,
        capacity=link.capacity if there is None else there,
        back=link.back if back is None else back,
        latency=link.latency if latency is None else latency,
        loss=link.loss if loss is None else loss,
        way_back=(
            link.latency_from(link.b) if latency is None else latency,
            link.loss_from(link.b) if loss is None else loss,
            link.price_from(link.b),
        ),
    )


def _ways(link: Link, units: Units) -> list[WaySetting]:
    sizes = (own for own in (link.capacity, link.back) if own is not None)
    return [
        WaySetting(
            _size(size, units),
            units.time(link.latency_from(sender)) if link.latency_from(sender) else "none",
            percent(link.loss_from(sender)) if link.loss_from(sender) else "",
            isinstance(size, Measured),
        )
        for sender, size in zip(_senders(link), sizes, strict=True)
    ]


def _size(bandwidth: Bandwidth, units: Units) -> str:
    words = units.capacity(mean_of(bandwidth)) + " per slot" * (not units.bits)
    if isinstance(bandwidth, Varying):
        words += " on average"
    return words
