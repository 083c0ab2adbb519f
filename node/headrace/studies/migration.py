"""Gives the studies of earlier releases today's form, so that no other module knows of theirs.

Such a study opens as it is. Repeated into its folder, it makes all of its runs again: policies and
measures change between releases, and one mean must not mix the two.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from headrace.runs import files
from headrace.scenario import dump_scenario, load_recorded
from headrace.studies.design import Design
from headrace.studies.points import UNKNOWN, PointBound, StudyFigures

_UNMEASURED = {
    **dict.fromkeys(("little", "refused", "price", "on_time"), UNKNOWN),
    "misleading": False,
    "streams": {},
}
"""What the points of the first release lack, beside their bound."""
_LOSSES_AND_AGE = dict.fromkeys(("dropped", "filtered", "age"), UNKNOWN)
"""What those of the second lack too, and so do their streams."""


def migrated(stored: Any, place: Path) -> StudyFigures:
    """The first release wrote the bound only once, for all points."""
    with suppress(AttributeError, KeyError, TypeError):  # `shaped` says what is damaged
        bound = {key: stored[key] for key in stored.keys() & PointBound.__annotations__}
        points = [p if "capacity" in p else _UNMEASURED | bound | p for p in stored["points"]]
        stored = stored | {"points": list(map(_with_losses_and_age, points))}
    return files.shaped(stored, StudyFigures, place)


def _with_losses_and_age(point: Any) -> Any:
    streams = {name: _LOSSES_AND_AGE | stream for name, stream in point["streams"].items()}
    return _LOSSES_AND_AGE | point | {"streams": streams}


def shortcomings(folder: Path, figures: StudyFigures) -> Iterator[str]:
    """What a reader must know of a study by the first release."""
    points, path = figures["points"], folder / files.SCENARIO
    if "slots" not in points[0] and path.is_file() and load_recorded(path).model.events:
        yield "The bound, the rates and the loads are those before the scenario's first event."
    if not all(point["streams"] for point in points):
        yield (
            "An earlier Headrace made this study. It left the slowest queries out of the delays, "
            "and did not judge each stream. Repeat the command to measure it again."
        )


def earlier_fingerprint(design: Design) -> str:
    """That which the first two releases gave the design. An unfinished folder has nothing else."""
    runs = (f"Trial(policy={t.policy!r}, rate={t.rate!r}, seed={t.seed!r})" for t in design.trials)
    parts = [f"({design.kind!r}, [{', '.join(runs)}])", dump_scenario(design.scenario)]
    parts += design.plugin_hashes
    for case in design.cases if design.varied else ():
        parts += json.dumps(case.varied), dump_scenario(case.scenario)
    return hashlib.sha256("".join(parts).encode()).hexdigest()
