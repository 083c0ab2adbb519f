"""Writes a scenario so that it stands alone: no default left out, and no topology file needed."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from headrace.core.model import Event, LinkEvent, Stream, Tree
from headrace.scenario.arrivals import Bursts, Constant, FileCounts
from headrace.scenario.assembly import VERSION
from headrace.scenario.spec import ArrivalProcess, FileSource, ScenarioSpec, TopicSource, Workload
from headrace.text import yaml_string

_BARE = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)$)[A-Za-z][A-Za-z0-9_-]*")
_WIDTH = 88


def dump_scenario(scenario: ScenarioSpec) -> str:
    """The text of a run folder's scenario.yaml. Data files appear by absolute path and hash."""
    return "".join(f"{line}\n" for line in _block(as_mapping(scenario), ""))


def as_mapping(scenario: ScenarioSpec) -> dict[str, Any]:
    model = scenario.model
    return {
        "version": VERSION,
        "name": scenario.name,
        "policy": asdict(model.policy),
        "slots": scenario.slots,
        "warmup": scenario.warmup,
        "seed": model.seed,
        "max_backlog": scenario.max_backlog,
        **({"max_drain": scenario.max_drain} if scenario.max_drain else {}),
        "live": scenario.live and asdict(scenario.live),
        "compute": dict(model.compute),
        "streams": {s.name: _stream(s, scenario.workloads[s.name]) for s in model.streams},
        "events": [_event(event) for event in model.events],
        "topology": {
            "nodes": list(model.nodes),
            "links": [[link.a, link.b, link.capacity] for link in model.links],
            "positions": {node: list(point) for node, point in scenario.positions.items()},
        },
    }


def written_arrivals(process: ArrivalProcess, rate: float) -> dict[str, Any]:
    if isinstance(process, FileCounts):
        return {**_source(process.source), "rate": rate}
    if isinstance(process, Bursts):
        return {"bursts": {**asdict(process), "rate": rate}}
    return {"constant" if isinstance(process, Constant) else "poisson": rate}


def _stream(stream: Stream, workload: Workload) -> dict[str, Any]:
    trees = [_tree(tree) for tree in stream.trees]
    data, process = workload.data, workload.arrivals
    return {
        "sources": {
            name: {"node": node, **_source(data[name])} if name in data else node
            for name, node in stream.sources.items()
        },
        "operation": {"one_of": trees} if len(trees) > 1 else next(iter(trees), None),
        "destination": stream.destination,
        "arrivals": process and written_arrivals(process, process.rate),
    }


def _source(source: FileSource | TopicSource) -> dict[str, Any]:
    given = {key: value for key, value in asdict(source).items() if value is not None}
    return {"file": str(given.pop("path")), **given} if "path" in given else given


def _tree(tree: Tree) -> dict[str, Any]:
    written: dict[str, dict[str, Any]] = {}
    for stage in tree:
        inputs = [written.get(name, name) for name in stage.inputs]
        written[stage.name] = {"op": stage.operation, "cost": stage.cost, "of": inputs}
    return written[tree[-1].name]


def _event(event: Event) -> dict[str, Any]:
    if isinstance(event, LinkEvent):
        return {"at": event.at, "link": [event.a, event.b], "capacity": event.capacity}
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
