"""Gives the folders of earlier releases, formats 1 to 4, the meaning that they had.

A folder is migrated in memory as it is opened, so no other module knows of those formats. Only
`resume` writes the new manifest.
"""

from dataclasses import replace
from pathlib import Path

from headrace.core.errors import InputError
from headrace.core.model import Model
from headrace.runs import files
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.files import Manifest
from headrace.scenario import Scenario

_NEVER = 2**62


def read_manifest(file: Path) -> Manifest:
    if not isinstance(fields := files.read_json(file), dict):
        raise InputError(f"{file}: not a JSON object")
    if (version := fields.get("format")) in (1, 2, 3, 4):
        fields |= {
            "format": files.FORMAT,
            "only_busy": version in (2, 4),
            "is_parted": version in (3, 4),
            "events_in_drain": False,
            "has_todays_rules": False,
        }
    elif version != files.FORMAT:
        raise InputError(f"{file}: format {version!r} is not one of this Headrace")
    return files.shaped(fields, Manifest, file)


def model_as_played(scenario: Scenario, manifest: Manifest) -> Model:
    """That of the folder's scenario, in which events that its drain did not meet never come.

    To drop them would renumber the classes of a checkpoint, as an event can make a site.
    """
    last = scenario.slots if manifest.slots is None else manifest.slots
    if manifest.events_in_drain or last is None:
        return scenario.model
    events = (e if e.at <= last else replace(e, at=_NEVER) for e in scenario.model.events)
    return replace(scenario.model, events=tuple(events))


def has_todays_routing(model: Model, manifest: Manifest) -> bool:
    return manifest.has_todays_rules or len(set(model.sizes())) == 1


def paired_earlier(scenario: Scenario, manifest: Manifest) -> list[str]:
    """The streams whose files may have given other queries than they do today."""
    streams = {} if manifest.has_todays_rules else scenario.workloads
    return [name for name, workload in streams.items() if workload.files]


def to_go_on(scenario: Scenario, manifest: Manifest, checkpoint: Checkpoint) -> Manifest:
    """A live run's scenario does not say where its drain begins. Its checkpoint does, or else the
    drain is yet to come, and will be one of today's."""
    if manifest.events_in_drain or manifest.ending or not scenario.is_live:
        return manifest
    start = checkpoint.drain_start
    return replace(manifest, slots=start, events_in_drain=start is None)
