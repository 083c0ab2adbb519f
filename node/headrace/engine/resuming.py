"""Makes sure that an interrupted run goes on with the scenario and plug-ins that it began with."""

import logging
import shlex
from itertools import islice

from headrace.core.errors import InputError, RunError
from headrace.core.network import Network
from headrace.policies.code_hashes import Code, hashes
from headrace.policies.registry import build_group, plugin_code
from headrace.runs import files
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.reader import Run
from headrace.scenario import Scenario, load_recorded
from headrace.scenario.arrivals import arrivals
from headrace.scenario.recording import as_mapping, meaning_of
from headrace.scenario.sources import TopicSource
from headrace.text import listed

log = logging.getLogger(__name__)


def plugins_of(scenario: Scenario) -> list[Code]:
    """Those of its nodes, and the runner's decoders."""
    sources = (source for load in scenario.workloads.values() for source in load.data.values())
    decoders = (
        source.decoder for source in sources if isinstance(source, TopicSource) and source.decoder
    )
    return plugin_code(scenario.model, decoders)


def plugins_to_record(scenario: Scenario) -> tuple[str, ...]:
    """The manifest's `plugins`, for a run with those that are loaded now."""
    return tuple(dict.fromkeys(hashes(plugins_of(scenario))))


def require_same_plugins(run: Run, scenario: Scenario, accept_changed: bool) -> None:
    """Only those that the scenario uses count."""
    code = dict.fromkeys(plugins_of(scenario))
    changed = [f"the {part.name} {part.place}" for part in code if _is_new(part, run.manifest)]
    if not changed:
        return
    fact = f"{run.path}: {listed(changed)} changed after the run began"
    if not accept_changed:
        raise InputError(
            f"{fact}, so its results would be those of two versions. Put the old one back, or go "
            "on with --accept-changed-plugins (in Python, accept_changed_plugins=True)."
        )
    log.warning("Warning: %s. The slots before the checkpoint stay as they were made.", fact)


def _is_new(code: Code, manifest: files.Manifest) -> bool:
    is_recorded = manifest.has_packages or not code.package
    return is_recorded and {code.sha256, code.as_stored}.isdisjoint(manifest.plugins)


def require_unedited(run: Run, scenario: Scenario, checkpoint: Checkpoint) -> None:
    """`scenario` is the folder's. Its comments may have changed, and the place of a data file."""
    file, original = run.path / files.SCENARIO, run.path / files.SCENARIO_AS_BEGUN
    anew = f"For a new run of the edited one: {shlex.join(['headrace', 'run', str(file)])}"
    if not original.is_file():  # the first release kept no copy
        if not (_nodes_fit(scenario, checkpoint) and _arrivals_fit(run, scenario, checkpoint)):
            raise InputError(
                f"{file}: the run so far was not made with this scenario, so it cannot go on. "
                f"Undo the edit. {anew}"
            )
    elif original.read_bytes() != file.read_bytes():
        before, now = as_mapping(load_recorded(original, run.path)), as_mapping(run.scenario)
        if keys := [k for k in before | now if meaning_of(before.get(k)) != meaning_of(now.get(k))]:
            raise InputError(
                f"{file}: it was edited after the run began ({', '.join(keys)}), so the run cannot "
                f"go on. To put it back: {shlex.join(['cp', str(original), str(file)])}\n{anew}"
            )


def _nodes_fit(scenario: Scenario, checkpoint: Checkpoint) -> bool:
    if not checkpoint.slot:
        return True
    model = scenario.model
    if (len(checkpoint.snapshots), len(checkpoint.created)) != (
        len(model.nodes),
        len(model.streams),
    ):
        return False
    group = build_group(Network(model), checkpoint.snapshots)
    try:
        group.restore(checkpoint.slot, checkpoint.snapshots)
    except RunError:
        return False
    return True


def _arrivals_fit(run: Run, scenario: Scenario, checkpoint: Checkpoint) -> bool:
    if not all(workload.arrivals for workload in scenario.workloads.values()):
        return True
    counts = (sum(batch.count for batch in batches) for batches in arrivals(scenario))
    return all(row.arrivals == next(counts, 0) for row in islice(run.slots(), checkpoint.slot))
