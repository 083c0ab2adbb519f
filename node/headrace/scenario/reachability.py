"""Refuses a stream that could never deliver a query, whatever the policy."""

from __future__ import annotations

from collections.abc import Mapping

from headrace.core.model import ComputeEvent, LinkEvent, Model
from headrace.scenario.document import quoted
from headrace.scenario.fields import Field


def check_reachable(model: Model, places: Mapping[str, Field]) -> None:
    """A link or a site counts if it has capacity at any time."""
    part = _parts(model)
    sites = [node for node, operations in model.compute.items() if operations]
    sites += [e.node for e in model.events if isinstance(e, ComputeEvent) and e.compute]
    computing = {part[site] for site in sites}
    for stream in model.streams:
        place, destination = places[stream.name], quoted(stream.destination)
        for source, node in stream.sources.items():
            if part[node] != part[stream.destination]:
                cause = f"no path of links with capacity from {quoted(node)} to {destination}"
                raise place.pairs()["sources"].pairs()[source].error(cause)
        if stream.trees and part[stream.destination] not in computing:
            raise place.error(
                f"no reachable site: no node connected to the sources and to {destination} "
                "can compute. Give one of them operations per slot under `compute`"
            )


def _parts(model: Model) -> dict[str, str]:
    """For each node, the first node of its connected part."""
    neighbours: dict[str, list[str]] = {node: [] for node in model.nodes}
    changes = [event for event in model.events if isinstance(event, LinkEvent)]
    for links in (model.links, changes):
        for link in links:
            if link.capacity:
                neighbours[link.a].append(link.b)
                neighbours[link.b].append(link.a)
    part: dict[str, str] = {}
    for first in model.nodes:
        waiting = [first]
        while waiting:
            if (node := waiting.pop()) not in part:
                part[node] = first
                waiting += neighbours[node]
    return part
