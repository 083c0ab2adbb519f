"""What a report shows of one journey: its graph on a time axis, its routes, and its words."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct

from headrace.core.outcomes import OUTCOME_OF
from headrace.runs.log_text import LOSS_VERBS
from headrace.runs.trace.graph import JourneyGraph, JourneyVertex
from headrace.runs.trace.journey import Journey
from headrace.runs.trace.legs import Leg
from headrace.web.conclusions import delay_parts


class DrawnVertex(Struct, frozen=True):
    """A vertex, which has a row of the drawing to itself."""

    kind: str
    title: str
    node: str
    ready: int
    """When a stage had all of its operands. Of any other, its `slot`."""
    slot: int
    critical: bool


class Crossed(NamedTuple):
    """A hop lasts from the end of one slot to the end of another."""

    start: int
    end: int


class DrawnLeg(Struct, frozen=True):
    """A leg."""

    name: str
    stops: tuple[int, int]
    route: list[int]
    hops: list[Crossed]
    critical: bool


class JourneyPage(Struct, frozen=True):
    text: str
    stops: list[DrawnVertex]
    legs: list[DrawnLeg]
    born: int
    ended: int | None
    loss: str | None
    parts: list[tuple[str, float, str]]
    scale: tuple[str, float]
    """The unit of the time axis, and the factor from slots to it."""


def outcome_of(journey: Journey) -> str:
    if lost := journey.lost:
        return f"{OUTCOME_OF[lost.reason]} at {lost.node}"
    if journey.delay is None:
        return "not delivered"
    return f"delay {journey.units.time_cell(journey.delay)}"


def journey_page(journey: Journey) -> JourneyPage:
    units, split, lost = journey.units, journey.split, journey.lost
    vertices = list(JourneyGraph(journey.legs).vertices())
    on_links = journey.on_links if journey.hops_take_time else None
    return JourneyPage(
        text=str(journey),
        stops=[_stop(vertex, journey) for vertex in vertices],
        legs=list(_trips(journey, vertices)),
        born=journey.born,
        ended=lost.slot if lost else journey.delivered,
        loss=outcome_of(journey) if lost else None,
        parts=delay_parts(split, on_links, units) if split else [],
        scale=units.time_unit(max(vertex.slot for vertex in vertices) - journey.born or 1),
    )


def _stop(vertex: JourneyVertex, journey: Journey) -> DrawnVertex:
    incoming = [journey.legs[place] for place in vertex.incoming]
    ready = max(leg.last_moved for leg in incoming) if vertex.kind == "computed" else vertex.slot
    title = vertex.item if vertex.kind in ("born", "computed") else _fate(vertex, incoming[0])
    critical = not set(journey.path).isdisjoint(vertex.outgoing or vertex.incoming)
    return DrawnVertex(vertex.kind, title, vertex.node, ready, vertex.slot, critical)


def _fate(vertex: JourneyVertex, leg: Leg) -> str:
    if leg.lost:
        return LOSS_VERBS[leg.lost.reason]
    return "last seen" if vertex.kind == "waiting" else vertex.kind


def _trips(journey: Journey, vertices: list[JourneyVertex]) -> Iterator[DrawnLeg]:
    starts = {place: row for row, vertex in enumerate(vertices) for place in vertex.outgoing}
    ends = {place: row for row, vertex in enumerate(vertices) for place in vertex.incoming}
    number = journey.model.nodes.index
    for place, leg in enumerate(journey.legs):
        route = [number(node) for node in (leg.origin, *(hop.to for hop in leg.hops))]
        hops = [Crossed(crossing.started - 1, hop.slot) for hop, crossing in leg.timed()]
        yield DrawnLeg(leg.name, (starts[place], ends[place]), route, hops, place in journey.path)
