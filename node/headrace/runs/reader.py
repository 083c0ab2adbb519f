"""Reads a run folder, finished or not, as streams: memory does not grow with the run's length.

A last line without its line end is one that is still being written, and is passed over.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import orjson

from headrace.core.effects import Record
from headrace.core.errors import InputError, suggestion
from headrace.runs import layout
from headrace.runs.layout import Manifest, Result, SlotRow, Stranded
from headrace.runs.summary import Summary
from headrace.scenario import Scenario, load_recorded


class Run:
    """A run, as its folder records it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        given = Path(path)
        self.path = given.resolve() if given.is_symlink() else given  # `latest` moves on
        file = self.path / layout.MANIFEST
        if not file.is_file():
            cause = f"it has no {layout.MANIFEST}" if self.path.is_dir() else "no such folder"
            raise InputError(f"{given}: not a run: {cause}")
        fields = self._document(layout.MANIFEST)
        if fields.get("format") != layout.FORMAT:
            raise InputError(f"{file}: format {fields.get('format')} is not one of this Headrace")
        try:
            self.manifest = Manifest(**fields)
        except TypeError:
            raise InputError(f"{file}: these are not the fields of a run") from None

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @cached_property
    def scenario(self) -> Scenario:
        return load_recorded(self.path / layout.SCENARIO)

    @property
    def finished(self) -> bool:
        return (self.path / layout.SUMMARY).is_file()

    @cached_property
    def summary(self) -> Summary:
        if not self.finished:
            raise InputError(f"{self.path}: the run has not finished, so it has no summary")
        summary: Any = self._document(layout.SUMMARY)
        return summary  # type: ignore[no-any-return]

    def results(self) -> Iterator[Result]:
        """In order of delivery slot, stream and tag."""
        return self._json_lines(layout.RESULTS)

    def stranded(self) -> Iterator[Stranded]:
        return self._json_lines(layout.STRANDED) if self.manifest.ending == "stranded" else iter(())

    def slots(self) -> Iterator[SlotRow]:
        """A row for each slot, those of the drain included."""
        for number, line in self._lines(layout.SLOTS):
            try:
                if number > 1:
                    yield SlotRow._make(map(int, line.split(b",")))
            except (ValueError, TypeError):
                place = f"{self.path / layout.SLOTS}:{number}"
                raise InputError(f"{place}: not a row of {', '.join(SlotRow._fields)}") from None

    def log(self, node: str) -> Iterator[Record]:
        """A node's record of each slot."""
        if not self.manifest.logs:
            raise InputError(f"{self.path}: the run has no node logs: it was run with --no-logs")
        if node not in self._log_files:
            raise InputError(f'{self.path}: no node "{node}".{suggestion(node, self._log_files)}')
        return self._json_lines(self._log_files[node])

    def digest(self) -> str:
        """The SHA-256 of the results followed by the slots, as the files are now."""
        digest = hashlib.sha256()
        for name in (layout.RESULTS, layout.SLOTS):
            for _, line in self._lines(name):
                digest.update(line)
        return digest.hexdigest()

    @cached_property
    def _log_files(self) -> dict[str, str]:
        return layout.log_files(self.scenario.model.nodes)

    def _lines(self, name: str) -> Iterator[tuple[int, bytes]]:
        """The file is open only while a block is read, as thousands may be read side by side."""
        path, offset, number = self.path / name, 0, 0
        while True:
            try:
                with path.open("rb") as file:
                    file.seek(offset)
                    lines = file.readlines(32_768)
            except OSError as error:
                raise InputError(f"{path}: cannot read: {error.strerror}") from None
            if lines and not lines[-1].endswith(b"\n"):
                lines.pop()
            if not lines:
                return
            yield from enumerate(lines, number + 1)
            number += len(lines)
            offset += sum(map(len, lines))

    def _json_lines(self, name: str) -> Iterator[Any]:
        for number, line in self._lines(name):
            yield _object(line, self.path / name, number)

    def _document(self, name: str) -> dict[str, Any]:
        try:
            return _object((self.path / name).read_bytes(), self.path / name, 1)
        except OSError as error:
            raise InputError(f"{self.path / name}: cannot read: {error.strerror}") from None


def _object(text: bytes, path: Path, line: int) -> dict[str, Any]:
    try:
        found = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"{path}:{line + error.lineno - 1}: not JSON: {error.msg}") from None
    if not isinstance(found, dict):
        raise InputError(f"{path}:{line}: not a JSON object")
    return found
