"""The folder of a sweep or a comparison, which keeps every finished run through an interruption.

`progress.jsonl` opens with the study's fingerprint and gains a line for each run. `<kind>.json` is
written last, and takes its place.
"""

from contextlib import suppress
from pathlib import Path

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
from headrace.runs.folder import Folder, fresh_folder, is_being_written
from headrace.studies.design import StudyKind
from headrace.studies.points import FORMAT, VARIED_FORMAT, Measurement, StudyFigures, trial_of

PROGRESS = "progress.jsonl"


class StudyFolder:
    def __init__(self, kind: StudyKind, name: str, fingerprint: str, out: Path | None) -> None:
        """Opens `out`. Without one: this study's unfinished folder under `runs/`, or a new one."""
        self._file = f"{kind}.json"
        self.fingerprint = fingerprint
        self._header = json_lines([{"format": FORMAT, "fingerprint": fingerprint}])
        with file_errors(out or RUNS, "cannot make a folder", RunError):
            self.path = out or self._unfinished() or fresh_folder(f"{name}-{kind}")
            self.path.mkdir(parents=True, exist_ok=True)
            self.writer = Folder(self.path, Manifest(name, "sim", logs=False))
        try:
            # The first release measured delay otherwise, so its runs are made again.
            self.done = {trial_of(m): m for m in self._recorded(kind) if "streams" in m}
        except BaseException:
            self.close()
            raise

    def add(self, measurement: Measurement) -> None:
        self.writer.append(PROGRESS, json_lines([measurement]))
        self.done[trial_of(measurement)] = measurement

    def finish(self, figures: StudyFigures) -> None:
        self.writer.replace_json(self._file, figures)
        self.writer.remove(PROGRESS)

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

    def _recorded(self, kind: StudyKind) -> list[Measurement]:
        names = {path.name for path in self.path.iterdir() if not path.name.startswith(".")}
        if self._file in names:
            figures = read_figures(self.path, kind)
            if figures["fingerprint"] == self.fingerprint:
                return figures["runs"]
        elif PROGRESS not in names or (content := read_bytes(self.path / PROGRESS)) == self._header:
            if names - {PROGRESS}:
                raise InputError(f"{self.path}: the folder is not empty. Choose another.")
            self.writer.replace(PROGRESS, self._header)
            return []
        elif content.startswith(self._header):
            return self._continued(content)
        raise InputError(
            f"{self.path}: the folder holds other runs: the scenario or its slots, the plug-ins,"
            " policies, varied keys, rates or seeds differ, or a default has changed since. Choose"
            " another folder, or repeat the command that made this one."
        )

    def _continued(self, content: bytes) -> list[Measurement]:
        """A last line that was cut short is dropped, and its run is made again."""
        *lines, torn = content.split(b"\n")
        self.writer.cut({PROGRESS: len(content) - len(torn)})
        path = self.path / PROGRESS
        return [
            shaped(parse_json(line, path, number), Measurement, f"{path}:{number}")
            for number, line in enumerate(lines[1:], 2)
        ]


def read_figures(folder: Path, kind: StudyKind) -> StudyFigures:
    path = folder / f"{kind}.json"
    if not path.is_file():
        if (folder / PROGRESS).is_file():
            raise InputError(f"{folder}: not finished. Repeat the command that began it.")
        raise InputError(f"{folder}: no {path.name}")
    found = read_json(path)
    if isinstance(found, dict) and found.get("format", FORMAT) not in (FORMAT, VARIED_FORMAT):
        raise InputError(f"{path}: format {found['format']!r} is not one of this Headrace")
    return shaped(found, StudyFigures, path)
