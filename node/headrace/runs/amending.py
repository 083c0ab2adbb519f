"""Replaces the scenario in the folder of a run that goes on.

`resume` tells an edit by a copy of the file, and no two files can be replaced at once. So a third
first says what both are about to become.
"""

from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.scenario import Scenario, dump_scenario
from headrace.scenario.shelf import kept_files

_TO_BE = f"{files.RECOVERY}/next-{files.SCENARIO}"


def record_scenario(folder: Folder, scenario: Scenario) -> None:
    for name, rows in kept_files(scenario.model).items():
        if not (folder.path / name).exists():
            folder.replace(name, rows)
    recorded = dump_scenario(scenario).encode()
    for name in (_TO_BE, files.SCENARIO, files.SCENARIO_AS_BEGUN):
        folder.replace(name, recorded)
    folder.remove(_TO_BE)


def finish_recording(folder: Folder) -> None:
    """After a crash, the change stands if it had reached the scenario itself."""
    if (to_be := folder.path / _TO_BE).exists():
        if (recorded := files.read_bytes(to_be)) == files.read_bytes(folder.path / files.SCENARIO):
            folder.replace(files.SCENARIO_AS_BEGUN, recorded)
        folder.remove(_TO_BE)
