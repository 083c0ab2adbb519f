"""The runs in a folder, each from its manifest and the end of one file, however long it is."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from headrace.core.errors import InputError, file_errors
from headrace.runs import files
from headrace.runs.folder import is_being_written
from headrace.runs.parts import parts_of
from headrace.runs.reader import Run
from headrace.text import harmless

log = logging.getLogger(__name__)

TAIL_BYTES = 1024
"""More than two rows of `slots.csv`."""

RunState = Literal["running", "finished", "interrupted"]


@dataclass(frozen=True)
class ListedRun:
    name: str
    path: str
    scenario: str
    state: RunState
    engine: str
    slot: int | None
    """The last that was written."""
    ending: files.Ending | None
    updated: str
    """When a slot was last written, in UTC."""


def runs_in(parent: Path) -> Iterator[Run]:
    """Passes over links, such as `latest`, and what is no run. It warns of a damaged one."""
    with file_errors(parent):
        paths = sorted(parent.iterdir()) if parent.exists() else []
    for path in paths:
        with _unless_damaged():
            if not path.is_symlink() and (path / files.MANIFEST).is_file():
                yield Run(path)


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        log.warning("Warning: %s", harmless(str(error)))
    except OSError:
        pass  # it was removed meanwhile, or is another user's


def listing(parent: Path) -> list[ListedRun]:
    """The one that was written last comes last."""
    found = []
    for run in runs_in(parent):
        with _unless_damaged():
            found.append(described(run))
    return sorted(found, key=lambda run: run.updated)


def described(run: Run) -> ListedRun:
    state = state_of(run)
    tables = [part.path / files.SLOTS for part in parts_of(run.path, run.manifest)[:-3:-1]]
    tables = [table for table in tables if table.is_file()]  # the newest may have no row yet
    written = (tables[0] if tables else run.path / files.MANIFEST).stat().st_mtime
    return ListedRun(
        name=run.path.name,
        path=str(run.path),
        scenario=run.manifest.name,
        state=state,
        engine=run.manifest.engine,
        slot=next((slot for slot in map(_last_slot, tables) if slot is not None), None),
        ending=run.manifest.ending,
        updated=datetime.fromtimestamp(written, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    )


def state_of(run: Run) -> RunState:
    is_held = is_being_written(run.path)  # asked first, as the summary comes before the release
    return "finished" if run.finished else "running" if is_held else "interrupted"


def _last_slot(path: Path) -> int | None:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL_BYTES))
        _, *rows = file.read(TAIL_BYTES).split(b"\n")  # the first is the heading, or cut off
    cell = rows[-2].partition(b",")[0] if len(rows) > 1 else b""
    return int(cell) if cell.isdigit() else None
