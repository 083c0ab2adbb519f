"""Writes a scenario so that it stands alone: no default left out, and no topology file needed."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from headrace.scenario.assembly import SCENARIO, CpuKeys, ScenarioKeys
from headrace.scenario.buffer_keys import buffer_keys
from headrace.scenario.events import event_keys
from headrace.scenario.forms import carried
from headrace.scenario.policy_keys import PolicyKeys
from headrace.scenario.spec import ScenarioSpec
from headrace.scenario.streams import stream_keys
from headrace.scenario.topology_section import topology_keys
from headrace.text import yaml_string

_BARE = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)$)[A-Za-z][A-Za-z0-9_-]*")
_WIDTH = 88


def dump_scenario(scenario: ScenarioSpec, any_seed: bool = False) -> str:
    """The text of a run folder's scenario.yaml. Data files appear by absolute path and hash."""
    return "".join(f"{line}\n" for line in _block(as_mapping(scenario, any_seed), ""))


def as_mapping(scenario: ScenarioSpec, any_seed: bool = False) -> dict[str, Any]:
    """With `any_seed`, what was drawn from the seed is left out, for another seed to draw again."""
    model, units = scenario.model, scenario.model.units
    keys = carried(
        scenario,
        ScenarioKeys,
        slot=units.slot,
        policy=carried(model.policy, PolicyKeys),
        admission=model.admission,
        adverts=model.adverts,
        seed=model.seed,
        compute={
            node: CpuKeys(
                speed,
                model.cores.get(node, 1),
                model.prices.get(node, 0),
                model.cpu_buffers.get(node),
            )
            for node, speed in model.compute.items()
        },
        buffer=buffer_keys(model),
        streams={
            stream.name: stream_keys(stream, scenario.workloads[stream.name], units, any_seed)
            for stream in model.streams
        },
        events=tuple(map(event_keys, model.events)),
        channels=dict(model.channels),
        topology=topology_keys(model, scenario.positions),
    )
    return dict(SCENARIO.write(keys, units))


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
