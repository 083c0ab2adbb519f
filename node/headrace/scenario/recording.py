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
    PolicySettings,
    RateEvent,
    Stream,
    Tree,
)
from headrace.scenario.arrivals import Bernoulli, Bursts, Constant, FileCounts
from headrace.scenario.assembly import VERSION
from headrace.scenario.spec import (
    HOLDS,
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


def dump_scenario(scenario: ScenarioSpec, any_seed: bool = False) -> str:
    """The text of a run folder's scenario.yaml. Data files appear by absolute path and hash."""
    return "".join(f"{line}\n" for line in _block(as_mapping(scenario, any_seed), ""))


def as_mapping(scenario: ScenarioSpec, any_seed: bool = False) -> dict[str, Any]:
    """A key that the first release lacked is written only where it says something.

    With `any_seed`, what was drawn from the seed is left out, for another seed to draw again.
    """
    model, units = scenario.model, scenario.model.units
    channels = {name: asdict(channel) for name, channel in model.channels.items()}
    return {
        "version": VERSION,
        "name": scenario.name,
        **({"slot": _with_unit(units.slot, "s")} if units.slot else {}),
        "policy": _policy(model.policy, units),
        **({"admission": model.admission} if model.admission != "all" else {}),
        "slots": scenario.slots,
        "warmup": _time(scenario.warmup, units),
        "seed": model.seed,
        "max_backlog": scenario.max_backlog,
        **({"max_drain": _time(scenario.max_drain, units)} if scenario.max_drain else {}),
        "live": scenario.live
        and {k: v for k, v in asdict(scenario.live).items() if v or k != "keep"},
        "compute": {node: _cpu(model, node) for node in model.compute},
        "streams": {
            s.name: _stream(s, scenario.workloads[s.name], units, any_seed) for s in model.streams
        },
        "events": [_event(event, units) for event in model.events],
        **({"channels": channels} if channels else {}),
        "topology": {
            "nodes": list(model.nodes),
            "links": [_link(own, units) for link in model.links for own in _as_written(link)],
            "positions": {node: list(point) for node, point in scenario.positions.items()},
        },
    }


def _time(slots: float, units: Units) -> object:
    return f"{slots!r}slots" if slots and units.slot else slots


def _rate(per_slot: float, units: Units) -> object:
    return f"{per_slot!r}/slot" if per_slot and units.slot else per_slot


def _policy(policy: PolicySettings, units: Units) -> dict[str, Any]:
    keys = {key: value for key, value in asdict(policy).items() if value or key != "price_weight"}
    return keys | {key: _time(keys[key], units) for key in ("refresh", "staleness")}


def _arrivals(process: ArrivalProcess, units: Units, any_seed: bool) -> dict[str, Any]:
    rate = _rate(process.rate, units)
    match process:
        case FileCounts(source=source):
            return {**_source(source), "rate": rate}
        case Bursts(on=on, off=off):
            return {"bursts": {"rate": rate, "on": _time(on, units), "off": _time(off, units)}}
        case Constant(phase=phase, is_drawn=is_drawn):
            is_said = (phase or units.slot) and not (any_seed and is_drawn)
            return {"constant": rate, **({"phase": phase} if is_said else {})}
    return {"bernoulli" if isinstance(process, Bernoulli) else "poisson": rate}


def _with_unit(amount: float, unit: str, times: float = 1, over: float = 1) -> str:
    number = Decimal(repr(amount)) * Decimal(repr(times)) / Decimal(repr(over))
    return f"{number.normalize():f}{unit}"


def _bandwidth(bandwidth: Bandwidth, units: Units) -> object:
    if isinstance(bandwidth, Fading):
        levels = [_bandwidth(level, units) for level in bandwidth.levels]
        return asdict(bandwidth) | {"levels": levels, "hold": _time(bandwidth.hold, units)}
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
    given = {"latency": _time(link.latency, units), "loss": link.loss, "channel": link.channel}
    keys |= {key: value for key, value in given.items() if value}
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


def _stream(stream: Stream, workload: Workload, units: Units, any_seed: bool) -> dict[str, Any]:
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
        "arrivals": process and _arrivals(process, units, any_seed),
        **({"weight": stream.weight} if stream.weight != 1 else {}),
        **({"deadline": _time(stream.deadline, units)} if stream.deadline else {}),
        **({} if workload.within is None else {"match": {"within": workload.within}}),
        **({"publish": asdict(workload.publish)} if workload.publish else {}),
    }


def _source(source: FileSource | TopicSource) -> dict[str, Any]:
    given = {key: value for key, value in asdict(source).items() if value is not None}
    shared = {own.name: given.pop(own.name, None) for own in fields(Sensor)}
    given |= {key: dict(own) if key == "where" else own for key, own in shared.items() if own}
    if source.window and not source.window.by:
        del given["window"]["by"]
    if hold := source.hold:
        given["hold"] = hold.seconds or next(word for word, own in HOLDS.items() if own == hold)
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
    at = {"at": _time(event.at, units)}
    match event:
        case LinkEvent(_, a, b):
            return at | {"link": [a, b], **_capacities(event, units)}
        case LinkDownEvent(_, a, b, down):
            return at | {"link": [a, b], "down": down}
        case ComputeEvent():
            return asdict(event) | at | {"compute": _speed(event.compute, units)}
        case RateEvent():
            return asdict(event) | at | {"rate": _rate(event.rate, units)}
    return asdict(event) | at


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
