"""Changes a run while it runs, from another process or thread. Both wait for the run's answer."""

import json
import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from headrace.core.model import event_fields
from headrace.runs.reader import Run
from headrace.runs.requests import ChangeRequest, ask
from headrace.scenario import Scenario, dump_scenario
from headrace.scenario.revising import read_event, read_revision

log = logging.getLogger(__name__)


def inject(run: str | PathLike[str], event: str | Mapping[str, object]) -> int:
    """Applies an event, written as in a scenario but without `at`, and gives its first slot."""
    found = Run(run)
    text = event if isinstance(event, str) else json.dumps(event)
    fields = event_fields(read_event(found.scenario, text, Path.cwd()))
    slot = _ask(found, ChangeRequest(event=fields))
    assert slot is not None, "an event is recorded even if it changes nothing"
    return slot


def reload(
    run: str | PathLike[str],
    scenario: Scenario | str | PathLike[str],
    overrides: Mapping[str, object] | None = None,
) -> int | None:
    """Has a live run go on under that scenario. Gives its first slot, or None if nothing differs.

    `overrides` are those of `load_scenario`, for a file.
    """
    found = Run(run)
    new = scenario if isinstance(scenario, Scenario) else read_revision(scenario, overrides)
    return _ask(found, ChangeRequest(scenario=dump_scenario(new)))


def _ask(run: Run, request: ChangeRequest) -> int | None:
    return ask(run.path, request, lambda: log.warning("Waiting for the run…"))
