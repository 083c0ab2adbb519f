"""A scenario as a page draws it: places, roles, classes, and the events to mark."""

from collections.abc import Iterable

from headrace.core.model import ComputeEvent, DownEvent, Event, LinkEvent, Model, RateEvent
from headrace.runs import log_format
from headrace.scenario import Scenario
from headrace.text import figure
from headrace.web.page_data import Place, Scene


def scene_of(
    scenario: Scenario,
    *,
    name: str,
    engine: str,
    logs: bool,
    bounds: Iterable[tuple[int, float | None]],
    floor: float | None,
) -> Scene:
    model = scenario.model
    number = {node: n for n, node in enumerate(model.nodes)}
    return Scene(
        name=name,
        subtitle=f"policy {model.policy.name} · {engine} engine · seed {model.seed}",
        nodes=_places(scenario),
        links=[(number[link.a], number[link.b]) for link in model.links],
        classes=[(c, f"{kind.stream}/{kind.item}") for c, kind in log_format.kinds(model).items()],
        events=[(event.at, _in_words(event)) for event in model.events],
        bounds=list(bounds),
        floor=floor,
        logs=logs,
    )


def _places(scenario: Scenario) -> list[Place]:
    from headrace.plots.layout import layout  # heavy, and of no use to a run that nobody watches

    model = scenario.model
    points = layout(model.nodes, model.links, scenario.positions)
    sites = set(log_format.possible_sites(model))
    return [
        Place(
            node,
            *points[node],
            sources=_sources_at(node, model),
            destinations=[stream.name for stream in model.streams if stream.destination == node],
            site=node in sites,
        )
        for node in model.nodes
    ]


def _sources_at(node: str, model: Model) -> list[str]:
    return [
        source if len(model.streams) == 1 else f"{stream.name}/{source}"
        for stream in model.streams
        for source, place in stream.sources.items()
        if place == node
    ]


def _in_words(event: Event) -> str:
    match event:
        case LinkEvent(_, a, b, capacity):
            return f"link {a} – {b} " + (f"carries {capacity:,}" if capacity else "fails")
        case ComputeEvent(_, node, compute):
            return f"the CPU of {node} " + (f"does {compute:,}" if compute else "stops")
        case DownEvent(_, node, down):
            return f"node {node} " + ("goes down" if down else "comes back")
        case RateEvent(_, stream, rate):
            return f"the rate of {stream} becomes {figure(rate)}"
