"""The folder of a sweep or a comparison, which keeps every finished run through an interruption.

`progress.jsonl` opens with the study's fingerprint and gains a line for each run. `<kind>.json` is
written last, and takes its place.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from headrace.core.errors import InputError, RunError, file_errors
from headrace.runs.files import (
    RUNS,
    Manifest,
    json_lines,
    parse_json,
    read_bytes,
    read_json,
    shaped,
)
from headrace.runs.folder import LATEST_STUDY, Folder, fresh_folder, is_being_written, point_link_at
from headrace.studies.design import Design, StudyKind
from headrace.studies.migration import earlier_fingerprint, migrated
from headrace.studies.points import FORMAT, VARIED_FORMAT, Measurement, StudyFigures, trial_of
from headrace.studies.quantities import quantity_names
from headrace.text import file_name

PROGRESS = "progress.jsonl"
_AGAINST = "-against-"


class StudyFolder:
    def __init__(self, design: Design, out: Path | None) -> None:
        """Opens `out`. Without one: this study's unfinished folder under `runs/`, or a new one."""
        name, self._file = design.scenario.name, f"{design.kind}.json"
        self._header, self._is_under_runs = _header(design.fingerprint), out is None
        with file_errors(out or RUNS, "cannot make a folder", RunError):
            self.path = out or self._unfinished() or fresh_folder(f"{name}-{design.kind}")
            self.path.mkdir(parents=True, exist_ok=True)
            self.writer = Folder(self.path, Manifest(name, "sim", logs=False))
        try:
            self.done = {trial_of(run): run for run in self._recorded(design)}
        except BaseException:
            self.close()
            raise

    def add(self, measurement: Measurement) -> None:
        self.writer.append(PROGRESS, json_lines([measurement]))
        self.done[trial_of(measurement)] = measurement

    def finish(self, figures: StudyFigures) -> None:
        self.writer.replace_json(self._file, figures)
        self.writer.remove(PROGRESS)
        if self._is_under_runs:
            point_link_at(self.path, LATEST_STUDY)

    def close(self) -> None:
        self.writer.close()

    def _unfinished(self) -> Path | None:
        for progress in sorted(RUNS.glob(f"*/{PROGRESS}"), reverse=True):
            with suppress(OSError), progress.open("rb") as file:
                if file.read(len(self._header)) == self._header and not is_being_written(
                    progress.parent
                ):
                    return progress.parent
        return None

    def _recorded(self, design: Design) -> list[Measurement]:
        names = {path.name for path in self.path.iterdir() if not path.name.startswith(".")}
        progress = read_bytes(self.path / PROGRESS) if PROGRESS in names else b""
        if progress.startswith(self._header):
            return self._continued(progress)
        if self._file in names:
            figures = read_figures(self.path, design.kind)
            if figures["fingerprint"] == design.fingerprint:
                return figures["runs"]
            is_free = figures["fingerprint"] == earlier_fingerprint(design)
        elif progress:
            is_free = progress.startswith(_header(earlier_fingerprint(design)))
        elif not (is_free := names <= {PROGRESS}):
            raise InputError(f"{self.path}: the folder is not empty. Choose another.")
        if not is_free:
            raise InputError(
                f"{self.path}: the folder holds other runs: the scenario or its slots, the"
                " plug-ins, policies, varied keys, rates or seeds differ, or a default has changed"
                " since. Choose another folder, or repeat the command that made this one."
            )
        self.writer.replace(PROGRESS, self._header)
        return []

    def _continued(self, content: bytes) -> list[Measurement]:
        """A last line that was cut short is cut off, and its run is made again."""
        *lines, torn = content.split(b"\n")
        self.writer.cut({PROGRESS: len(content) - len(torn)})
        path = self.path / PROGRESS
        return [
            shaped(parse_json(line, path, number), Measurement, f"{path}:{number}")
            for number, line in enumerate(lines[1:], 2)
        ]


def _header(fingerprint: str) -> bytes:
    return json_lines([{"format": FORMAT, "fingerprint": fingerprint}])


def plot_name(y: str, x: str) -> str:
    """Of its image in the study's folder, without the ending."""
    return f"{file_name(y)}{_AGAINST}{file_name(x)}"


def drawn_plots(folder: Path, figures: StudyFigures) -> list[tuple[str, str]]:
    """The `y` and `x` of each plot that a user has had drawn into the folder, oldest first."""
    names = {name: file_name(name) for name in quantity_names(figures["points"])}
    with file_errors(folder):
        images = sorted(folder.glob(f"*{_AGAINST}*"), key=lambda path: path.lstat().st_mtime_ns)
    return [
        (y, x)
        for stem in dict.fromkeys(image.stem for image in images)
        for y in names
        if stem.startswith(names[y])
        for x in names
        if stem == plot_name(y, x)
    ]


def read_figures(folder: Path, kind: StudyKind) -> StudyFigures:
    return migrated(read_stored(folder, kind), folder / f"{kind}.json")


def read_stored(folder: Path, kind: StudyKind) -> Any:
    path = folder / f"{kind}.json"
    if not path.is_file():
        if (folder / PROGRESS).is_file():
            raise InputError(f"{folder}: not finished. Repeat the command that began it.")
        raise InputError(f"{folder}: no {path.name}")
    found = read_json(path)
    if isinstance(found, dict) and found.get("format", FORMAT) not in (FORMAT, VARIED_FORMAT):
        raise InputError(f"{path}: format {found['format']!r} is not one of this Headrace")
    return found
