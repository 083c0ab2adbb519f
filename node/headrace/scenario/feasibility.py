"""Refuses a model that is well formed, but too large to count or impossible to serve."""

from collections import Counter
from collections.abc import Mapping
from itertools import product
from math import inf

from headrace.core import limits
from headrace.core.amounts import mean_of
from headrace.core.grains import Grains
from headrace.core.model import ComputeEvent, Model
from headrace.core.network import Network
from headrace.core.queries import Stream
from headrace.scenario.fields import Field
from headrace.text import quoted


def check_feasible(model: Model, streams: Field) -> None:
    _check_queues(model, streams)
    _check_digits(model, streams)
    _check_reachable(model, streams.pairs())
    is_free = all(_is_plain(stream) for stream in model.streams)
    if not is_free or any(link.back is not None for link in model.links):
        network = Network(model)
        _check_ways(network, streams.pairs())
        _check_class_names(network, streams.pairs())


def _is_plain(stream: Stream) -> bool:
    return not (stream.is_pinned or stream.has_forks or stream.has_several_destinations)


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
        place, recipe = places[stream.name], network.recipes[number]
        for (source, nodes), end in product(recipe.sources, recipe.outputs[-1].ends):
            if all(intact.hops(end)[node] == inf for node in nodes):
                start, far = (quoted(network.names[node]) for node in (nodes[0], end))
                raise place.at("sources", source).error(f"one-way links cut {start} off from {far}")
        if not network.can_deliver(number, intact):
            ends = " and ".join(quoted(network.names[end]) for end in recipe.ends)
            if not stream.trees:
                raise place.at("sources").error(f"no one replica can reach {ends}")
            raise place.at("operation").error(
                "no site will do: none that `at` allows has a speed above 0, can be reached from "
                f"all the sources and can reach {ends}. Mind the one-way links"
                + ", and that a stage runs at one site for all that take it"
                * stream.has_forks
            )


def _check_class_names(network: Network, places: Mapping[str, Field]) -> None:
    """A node's name may hold the `+` and `@` that they are made with."""
    names = Counter(kind.name for kind in network.classes)
    for kind in network.classes:
        if names[kind.name] > 1:
            place = places[network.model.streams[kind.stream].name]
            raise place.error(f"two classes would be named {quoted(kind.name)}. Rename a node")


def _check_queues(model: Model, field: Field) -> None:
    """Each edge has a class for every site, or for each set of its destinations."""
    sites = len(model.compute)
    classes = sum(
        sites if stream.trees and not edge.destinations[1:] else 2 ** len(edge.destinations) - 1
        for stream in model.streams
        for edge in stream.all_edges()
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
        ends = [end for edge in stream.outputs() for end in edge.destinations]
        for (source, nodes), end in product(stream.homes.items(), ends):
            if all(part[node] != part[end] for node in nodes):
                cause = f"no path of links with capacity from {quoted(nodes[0])} to {quoted(end)}"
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
