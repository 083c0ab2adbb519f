"""Writes a scenario so that it stands alone: no default left out, and no topology file needed."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from headrace.scenario.assembly import SCENARIO, CpuKeys, ScenarioKeys
from headrace.scenario.buffer_keys import buffer_keys
from headrace.scenario.editions import edition_keys
from headrace.scenario.events import event_keys
from headrace.scenario.forms import carried
from headrace.scenario.policy_keys import PolicyKeys
from headrace.scenario.spec import ScenarioSpec
from headrace.scenario.streams import streams_keys
from headrace.scenario.topology_section import topology_keys
from headrace.text import yaml_string

_BARE = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)$)[A-Za-z][A-Za-z0-9_-]*")
_WIDTH = 88
_PATHS = ("file", "mahimahi")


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
        streams=streams_keys(model.streams, scenario.workloads, units, any_seed),
        events=tuple(map(event_keys, model.events)),
        channels=dict(model.channels),
        topology=topology_keys(model, scenario.positions),
        earlier=tuple(edition_keys(edition, units, any_seed) for edition in scenario.earlier),
    )
    return dict(SCENARIO.write(keys, units))


def meaning_of(written: object) -> object:
    """Of a part of `as_mapping`, to compare it: with the order of keys, which matters, and with a
    data file's hash but not its path."""
    if isinstance(written, dict):
        is_data = "sha256" in written
        return [(k, meaning_of(v)) for k, v in written.items() if not (is_data and k in _PATHS)]
    return list(map(meaning_of, written)) if isinstance(written, list) else written


def _block(mapping: Mapping[str, Any], indent: str) -> Iterator[str]:
    """Each value on one line if it fits. ruamel.yaml's emitter takes seconds on a large network."""
    for key, value in mapping.items():
        start, line = f"{indent}{flow(key)}:", flow(value)
        if len(start + line) < _WIDTH or not value or not isinstance(value, dict | list | tuple):
            yield f"{start} {line}"
        elif isinstance(value, dict):
            yield start
            yield from _block(value, indent + "  ")
        else:
            yield start
            for item in value:
                if key == "earlier" and not indent:
                    first, *rest = _block(item, "    ")
                    yield from (f"  - {first.lstrip()}", *rest)
                else:
                    yield f"{indent}  - {flow(item)}"


def flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(k)}: {flow(item)}" for k, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, str):
        return value if _BARE.fullmatch(value) else yaml_string(value)
    return json.dumps(value)  # JSON's scalars are YAML 1.2's too
