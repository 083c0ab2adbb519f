"""Writes a scenario so that it stands alone: no default left out, and no topology file needed."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, replace
from decimal import Decimal
from typing import Any

from headrace.core.model import (
    Amount,
    Bandwidth,
    ComputeEvent,
    Event,
    Fading,
    Link,
    LinkDownEvent,
    LinkEvent,
    Model,
    Stream,
    Tree,
)
from headrace.scenario.arrivals import BY_RATE, Bursts, FileCounts
from headrace.scenario.assembly import VERSION
from headrace.scenario.spec import (
    ArrivalProcess,
    FileSource,
    ScenarioSpec,
    Sensor,
    TopicSource,
    Workload,
)
from headrace.text import yaml_string
from headrace.units import Units

_BARE = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)$)[A-Za-z][A-Za-z0-9_-]*")
_WIDTH = 88


def dump_scenario(scenario: ScenarioSpec) -> str:
    """The text of a run folder's scenario.yaml. Data files appear by absolute path and hash."""
    return "".join(f"{line}\n" for line in _block(as_mapping(scenario), ""))


def as_mapping(scenario: ScenarioSpec) -> dict[str, Any]:
    """A key that the first release lacked is written only where it says something."""
    model, units = scenario.model, scenario.model.units
    channels = {name: asdict(channel) for name, channel in model.channels.items()}
    return {
        "version": VERSION,
        "name": scenario.name,
        **({"slot": _with_unit(units.slot, "s")} if units.slot else {}),
        "policy": {k: v for k, v in asdict(model.policy).items() if v or k != "price_weight"},
        **({"admission": model.admission} if model.admission != "all" else {}),
        "slots": scenario.slots,
        "warmup": scenario.warmup,
        "seed": model.seed,
        "max_backlog": scenario.max_backlog,
        **({"max_drain": scenario.max_drain} if scenario.max_drain else {}),
        "live": scenario.live
        and {k: v for k, v in asdict(scenario.live).items() if v or k != "keep"},
        "compute": {node: _cpu(model, node) for node in model.compute},
        "streams": {s.name: _stream(s, scenario.workloads[s.name], units) for s in model.streams},
        "events": [_event(event, units) for event in model.events],
        **({"channels": channels} if channels else {}),
        "topology": {
            "nodes": list(model.nodes),
            "links": [_link(own, units) for link in model.links for own in _as_written(link)],
            "positions": {node: list(point) for node, point in scenario.positions.items()},
        },
    }


def written_arrivals(process: ArrivalProcess, rate: float) -> dict[str, Any]:
    if isinstance(process, FileCounts):
        return {**_source(process.source), "rate": rate}
    if isinstance(process, Bursts):
        return {"bursts": {**asdict(process), "rate": rate}}
    return {next((k for k, kind in BY_RATE.items() if kind is type(process)), "poisson"): rate}


def _with_unit(amount: float, unit: str, times: float = 1, over: float = 1) -> str:
    number = Decimal(repr(amount)) * Decimal(repr(times)) / Decimal(repr(over))
    return f"{number.normalize():f}{unit}"


def _bandwidth(bandwidth: Bandwidth, units: Units) -> object:
    if isinstance(bandwidth, Fading):
        return asdict(bandwidth) | {"levels": [_bandwidth(n, units) for n in bandwidth.levels]}
    return _with_unit(bandwidth, "bit/s", over=units.slot or 1) if units.bits else bandwidth


def _capacities(link: Link | LinkEvent, units: Units) -> dict[str, Any]:
    given = {"capacity": link.capacity, "back": link.back}
    return {key: _bandwidth(value, units) for key, value in given.items() if value is not None}


def _as_written(link: Link) -> list[Link]:
    """Directions that differ in latency, loss or price are written as two one-way links."""
    if link.way_back is None or link.back is None:
        return [link]
    latency, loss, price = link.way_back
    return [replace(link, back=0), Link(link.b, link.a, link.back, 0, latency, loss, price=price)]


def _link(link: Link, units: Units) -> object:
    keys = _capacities(link, units)
    keys |= {key: value for key in ("latency", "loss", "channel") if (value := getattr(link, key))}
    if link.price:
        keys["price"] = _with_unit(link.price, "/GB", 8e9) if units.bits else link.price
    return {"ends": [link.a, link.b], **keys} if len(keys) > 1 else [link.a, link.b, *keys.values()]


def _speed(speed: Amount, units: Units) -> object:
    return _with_unit(speed, "x") if units.timed else speed


def _cpu(model: Model, node: str) -> object:
    units, keys = model.units, {"speed": _speed(model.compute[node], model.units)}
    if node in model.cores:
        keys["cores"] = model.cores[node]
    if price := model.prices.get(node):
        keys["price"] = _with_unit(price, "/h", 3600, units.slot or 1) if units.timed else price
    return keys if len(keys) > 1 else keys["speed"]


def _size(size: Amount, units: Units) -> dict[str, Any]:
    return {"size": _with_unit(size, "bit")} if units.bits else {} if size == 1 else {"size": size}


def _stream(stream: Stream, workload: Workload, units: Units) -> dict[str, Any]:
    trees = [_tree(tree, units) for tree in stream.trees]
    data, process = workload.data, workload.arrivals
    details = {
        name: _size(stream.sizes.get(name, 1), units)
        | (_source(data[name]) if name in data else {})
        for name in stream.sources
    }
    return {
        "sources": {
            name: {"node": node, **details[name]} if details[name] else node
            for name, node in stream.sources.items()
        },
        "operation": {"one_of": trees} if len(trees) > 1 else next(iter(trees), None),
        "destination": stream.destination,
        "arrivals": process and written_arrivals(process, process.rate),
        **({"weight": stream.weight} if stream.weight != 1 else {}),
        **({"deadline": stream.deadline} if stream.deadline else {}),
        **({} if workload.within is None else {"match": {"within": workload.within}}),
        **({"publish": asdict(workload.publish)} if workload.publish else {}),
    }


def _source(source: FileSource | TopicSource) -> dict[str, Any]:
    given = {key: value for key, value in asdict(source).items() if value is not None}
    shared = {own.name: given.pop(own.name, None) for own in fields(Sensor)}
    given |= {key: dict(own) if key == "where" else own for key, own in shared.items() if own}
    return {"file": str(given.pop("path")), **given} if "path" in given else given


def _tree(tree: Tree, units: Units) -> dict[str, Any]:
    written: dict[str, dict[str, Any]] = {}
    for stage in tree:
        written[stage.name] = {
            **({"formula": stage.formula} if stage.formula else {"op": stage.operation}),
            **({"name": stage.name} if stage.name.isidentifier() and stage != tree[-1] else {}),
            "cost": _with_unit(stage.cost, "s", units.slot or 1) if units.timed else stage.cost,
            **_size(stage.size, units),
            **({"at": list(stage.at)} if stage.at else {}),
            "of": [written.get(name, name) for name in stage.inputs],
        }
    return written[tree[-1].name]


def _event(event: Event, units: Units) -> dict[str, Any]:
    match event:
        case LinkEvent(at, a, b):
            return {"at": at, "link": [a, b], **_capacities(event, units)}
        case LinkDownEvent(at, a, b, down):
            return {"at": at, "link": [a, b], "down": down}
        case ComputeEvent():
            return asdict(event) | {"compute": _speed(event.compute, units)}
    return asdict(event)


def _block(mapping: Mapping[str, Any], indent: str) -> Iterator[str]:
    """Each value on one line if it fits. ruamel.yaml's emitter takes seconds on a large network."""
    for key, value in mapping.items():
        start, flow = f"{indent}{_flow(key)}:", _flow(value)
        if len(start + flow) < _WIDTH or not value or not isinstance(value, dict | list | tuple):
            yield f"{start} {flow}"
        elif isinstance(value, dict):
            yield start
            yield from _block(value, indent + "  ")
        else:
            yield start
            yield from (f"{indent}  - {_flow(item)}" for item in value)


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(item)}" for k, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        return value if _BARE.fullmatch(value) else yaml_string(value)
    return json.dumps(value)  # JSON's scalars are YAML 1.2's too
