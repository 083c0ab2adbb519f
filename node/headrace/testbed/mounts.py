"""What a container must be given, for a scenario's paths to mean there what they mean here."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from headrace.scenario import Scenario
from headrace.scenario.document import Entry

PORTABLE_FOLDER = Path("/project")
HOME = Path("/var/tmp")
"""The image's, as the Dockerfile sets it."""


@dataclass(frozen=True)
class Mounts:
    folder: Path
    """Where the container sees the project's folder."""
    files: Mapping[Path, Path]
    """Files from outside that folder: where the container looks for each, and where it is."""


def mounts_for(scenario: Scenario, file: Path, project: Path) -> Mounts:
    """If all that the scenario in `file` needs would move with `project`, no place is named.

    Otherwise the container sees the folder, and each file outside it, at this machine's own paths.
    """
    named = [(project, file), *_named_files(scenario)]
    files, portable = {}, True
    for folder, written in named:
        if written.parts[:1] == ("~",):
            files[HOME.joinpath(*written.parts[1:])] = written.expanduser().resolve()
            continue
        sought, real = Path(os.path.normpath(folder / written)), (folder / written).resolve()
        inside = sought.is_relative_to(project)
        portable &= inside and sought == real
        portable &= os.path.normpath(written) == os.path.relpath(sought, folder)
        if not (inside and real.is_relative_to(project)):
            files[real if inside else sought] = real  # a link in the project leads to `real`
    return Mounts(PORTABLE_FOLDER if portable else project, files)


def _named_files(scenario: Scenario) -> Iterator[tuple[Path, Path]]:
    """Each topology or data file as it was written, after the folder that it is relative to."""
    assert scenario.draft
    document = scenario.draft.document
    topology = document.value["topology"]
    entries = [topology, _keys(topology).get("file")]
    for stream in map(_keys, document.value["streams"].value.values()):
        holders = [stream.get("arrivals"), *_keys(stream["sources"]).values()]
        entries += [_keys(holder).get("file") for holder in holders]
    for entry in entries:
        if entry and entry.value is not None and entry.text is not None:
            yield entry.origin.folder, Path(entry.text)


def _keys(entry: Entry | None) -> Mapping[str, Entry]:
    return entry.value if entry and isinstance(entry.value, dict) else {}
