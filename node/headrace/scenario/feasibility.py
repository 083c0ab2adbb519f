"""Refuses a model that is well formed, but too large to count or impossible to serve."""

from collections.abc import Mapping
from math import inf

from headrace.core import limits
from headrace.core.amounts import mean_of
from headrace.core.grains import Grains
from headrace.core.model import ComputeEvent, Model
from headrace.core.network import Network
from headrace.scenario.fields import Field
from headrace.text import quoted


def check_feasible(model: Model, streams: Field) -> None:
    _check_queues(model, streams)
    _check_digits(model, streams)
    _check_reachable(model, streams.pairs())
    is_pinned = any(stream.is_pinned for stream in model.streams)
    if is_pinned or any(link.back is not None for link in model.links):
        _check_ways(Network(model), streams.pairs())


def _check_digits(model: Model, field: Field) -> None:
    grains = Grains.of(model)
    for what, largest, parts, most in (
        ("size", max(map(mean_of, model.sizes())), grains.size, limits.SIZE_GRAINS),
        ("cost", max(map(mean_of, model.costs()), default=0), grains.work, limits.WORK_GRAINS),
    ):
        if largest * parts > most:
            family = "sizes and capacities" if what == "size" else "costs and speeds"
            other = ", or choose a `slot` that makes them round" * bool(model.units.slot)
            raise field.error(
                f"the {family} are too far apart to be counted exactly. Per slot, one of them has "
                f"{len(str(parts)) - 1} decimals, and the largest {what} would then have over "
                f"{len(str(most)) - 1} digits. Round the finest or lower the largest{other}"
            )


def _check_ways(network: Network, places: Mapping[str, Field]) -> None:
    """With directions and `at`, where being connected is not enough."""
    intact = network.intact
    for number, stream in enumerate(network.model.streams):
        place, destination = places[stream.name], quoted(stream.destination)
        for source, node in network.sources[number].items():
            if intact.hops(network.destinations[number])[node] == inf:
                cause = f"one-way links cut {quoted(network.names[node])} off from {destination}"
                raise place.at("sources", source).error(cause)
        if not network.can_deliver(number, intact):
            raise place.at("operation").error(
                "no site will do: none that `at` allows has a speed above 0, can be reached from "
                f"all the sources and can reach {destination}. Mind the one-way links"
            )


def _check_queues(model: Model, field: Field) -> None:
    """Each source, inner stage and result has a class for every site."""
    sites = len(model.compute)
    classes = sum(
        sites * (len(s.sources) + len({stage.name for stage in s.stages()})) if s.trees else 1
        for s in model.streams
    )
    if classes * len(model.nodes) > limits.QUEUES:
        raise field.error(
            f"{len(model.nodes):,} nodes with {classes:,} packet classes need more queues than "
            f"the limit of {limits.QUEUES:,}. List fewer nodes under `compute`"
        )


def _check_reachable(model: Model, places: Mapping[str, Field]) -> None:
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
                raise place.at("sources", source).error(cause)
        if stream.trees and part[stream.destination] not in computing:
            raise place.error(
                f"no reachable site: no node connected to the sources and to {destination} "
                "can compute. Give one of them operations per slot under `compute`"
            )


def _parts(model: Model) -> dict[str, str]:
    """For each node, the first node of its connected part."""
    neighbours: dict[str, list[str]] = {node: [] for node in model.nodes}
    for link in model.link_settings():
        if mean_of(link.capacity or 0) or mean_of(link.back or 0):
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
