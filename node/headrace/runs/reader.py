"""Reads a run folder, finished or not, as streams: memory does not grow with the run's length.

Until the run has ended, a last line without its line end is being written, and is passed over.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from headrace.core.errors import InputError, file_errors
from headrace.core.network import Network
from headrace.runs import files
from headrace.runs.digest import Digest
from headrace.runs.files import (
    CounterLine,
    Manifest,
    PriceRow,
    Refusal,
    Result,
    Shape,
    SlotRow,
    Stranded,
)
from headrace.runs.folder import existing_folder, is_being_written
from headrace.runs.idle_slots import IdleSlots
from headrace.runs.log_format import DamagedLogError, LogRecord
from headrace.runs.summary import Summary
from headrace.runs.tables import TABLES, NodeRow, Table, json_table, link_table, node_rows
from headrace.scenario import Scenario, load_recorded
from headrace.text import harmless, suggestion

if TYPE_CHECKING:
    import pandas

FOLLOW_SECONDS = 0.05


@dataclass
class _Bookmark:
    """How much of a file has been read."""

    line: int = 0
    offset: int = 0


class Run:
    """A run, as its folder records it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        given = existing_folder(path, "a run")
        self.path = given.resolve() if given.is_symlink() else given  # `latest` moves on
        file = self.path / files.MANIFEST
        if not file.is_file():
            raise InputError(f"{given}: not a run: it has no {files.MANIFEST}")
        if not isinstance(fields := files.read_json(file), dict):
            raise InputError(f"{file}: not a JSON object")
        if fields.get("format") not in (files.FORMAT, files.BUSY_FORMAT):
            raise InputError(f"{file}: format {fields.get('format')!r} is not one of this Headrace")
        self.manifest = files.shaped(fields, Manifest, file)

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @cached_property
    def scenario(self) -> Scenario:
        return load_recorded(self.path / files.SCENARIO)

    @property
    def finished(self) -> bool:
        return (self.path / files.SUMMARY).is_file()

    @cached_property
    def summary(self) -> Summary:
        if not self.finished:
            raise InputError(f"{self.path}: the run has not finished, so it has no summary")
        file = self.path / files.SUMMARY
        return files.shaped(files.read_json(file), Summary, file)

    def results(self) -> Iterator[Result]:
        """In order of delivery slot, stream and tag."""
        return self._json_lines(files.RESULTS, Result)

    def stranded(self) -> Iterator[Stranded]:
        if self.manifest.ending != "stranded":
            return iter(())
        return self._json_lines(files.STRANDED, Stranded)

    def slots(self) -> Iterator[SlotRow]:
        """A row for each slot, those of the drain included."""
        return self._rows(files.SLOTS, SlotRow._fields, lambda cells: SlotRow(*map(int, cells)))

    def refusals(self) -> Iterator[Refusal]:
        """In order of slot, stream and tag."""
        return self._json_lines(files.REFUSED, Refusal) if self._has(files.REFUSED) else iter(())

    def prices(self) -> Iterator[PriceRow]:
        """A row for each slot in which anything was paid."""
        if not self.scenario.model.is_priced:
            return iter(())
        return self._rows(
            files.PRICES, PriceRow._fields, lambda own: PriceRow(int(own[0]), *map(float, own[1:]))
        )

    def counters(self) -> Iterator[CounterLine]:
        """Those of a plug-in, in order of slot and name."""
        has_any = self._has(files.COUNTERS)
        return self._json_lines(files.COUNTERS, CounterLine) if has_any else iter(())

    def log(self, node: str, start: int = 0) -> Iterator[LogRecord]:
        """A node's records from slot `start` on, as written: perhaps without its idle slots."""
        return filter(None, self._log(node, start, patient=False))

    def records(
        self,
        nodes: Sequence[str] | None = None,
        start: int = 0,
        stop: int | None = None,
        *,
        follow: bool = False,
    ) -> Iterator[list[LogRecord]]:
        """Slot by slot, the record of each of `nodes`, or of every node in the model's order.

        Idle slots that the logs leave out are put back. With `follow`, it waits for more slots as
        long as the run is being written.
        """
        logs = {node: self._whole_log(node, start) for node in nodes or self.scenario.model.nodes}
        # A slot's row is written after its records, so a slot that has one is whole.
        rows = islice(self._lines(files.SLOTS, follow), start + 1, stop and stop + 1)
        return (
            [self._record(log, node, slot) for node, log in logs.items()]
            for slot, _ in enumerate(rows, start)
        )

    def table(self, name: str) -> Table:
        """The `columns` and `rows` of one of `TABLES`."""
        match name:
            case "results":
                return json_table(Result, self.results())
            case "refused":
                return json_table(Refusal, self.refusals())
            case "prices":
                return Table(PriceRow._fields, self.prices())
            case "counters":
                return json_table(CounterLine, self.counters())
            case "slots":
                return Table(SlotRow._fields, self.slots())
            case "links":
                return link_table(Network(self.scenario.model), self.records())
            case "nodes":
                return Table(NodeRow._fields, node_rows(self.records()))
        raise InputError(f"no table {name!r}. There are {', '.join(TABLES)}.")

    def frame(self, name: str) -> pandas.DataFrame:
        """A table as a data frame."""
        return self.table(name).frame()

    def digest(self) -> str:
        """The SHA-256 of the results, slots, refusals, prices and counters, as they are now."""
        return Digest(self.path).value(has_ended=bool(self.manifest.ending))

    @cached_property
    def _log_files(self) -> dict[str, str]:
        return files.log_files(self.scenario.model.nodes)

    @cached_property
    def _idle_slots(self) -> IdleSlots:
        ended = self.manifest.slots
        return IdleSlots(self.scenario.model, self.scenario.slots if ended is None else ended)

    def _has(self, name: str) -> bool:
        return (self.path / name).exists()

    def _rows(
        self, name: str, columns: Sequence[str], make: Callable[[list[bytes]], Shape]
    ) -> Iterator[Shape]:
        for number, line in self._lines(name):
            try:
                if number > 1:
                    yield make(line.split(b","))
                elif line.decode().rstrip() != ",".join(columns):
                    raise ValueError
            except (ValueError, TypeError):
                place = f"{self.path / name}:{number}"
                raise InputError(f"{place}: not a row of {', '.join(columns)}") from None

    def _whole_log(self, node: str, start: int) -> Iterator[LogRecord]:
        if not self.manifest.only_busy:
            return self.log(node, start)
        lines = self._log(node, start, patient=not self.manifest.ending)
        return self._idle_slots.filled(node, lines, start)

    def _log(self, node: str, start: int, patient: bool) -> Iterator[LogRecord | None]:
        """A `patient` one never ends, but gives None whenever it has reached the file's end."""
        if not self.manifest.logs:
            raise InputError(f"{self.path}: the run has no node logs: it was run with --no-logs")
        if node not in self._log_files:
            hint = suggestion(node, self._log_files)
            raise InputError(harmless(f'{self.path}: no node "{node}".{hint}'))
        if not self.manifest.only_busy:
            return self._json_lines(self._log_files[node], LogRecord, start)
        return self._busy_lines(self._log_files[node], start, patient)

    def _busy_lines(self, name: str, start: int, patient: bool) -> Iterator[LogRecord | None]:
        place = _Bookmark()
        while True:
            for record in self._decoded(name, LogRecord, self._lines(name, place=place)):
                if record["slot"] >= start:
                    start = 0  # so that a later line which is out of order is seen
                    yield record
            if not patient:
                return
            yield None

    def _record(self, log: Iterator[LogRecord], node: str, slot: int) -> LogRecord:
        try:
            record = next(log, None)
        except InputError as error:
            raise DamagedLogError(str(error), node) from None
        if record and record["slot"] == slot and record["node"] == node:
            return record
        found = f"slot {record['slot']} of node {record['node']}" if record else "the file's end"
        place = f"{self.path / self._log_files[node]}" + f":{slot + 1}" * (
            not self.manifest.only_busy
        )
        message = f"{place}: expected slot {slot} of node {node}, and found {found}"
        raise DamagedLogError(harmless(message), node)

    def _lines(
        self, name: str, follow: bool = False, place: _Bookmark | None = None
    ) -> Iterator[tuple[int, bytes]]:
        """The file is open only while a block is read, as thousands may be read side by side."""
        path, place = self.path / name, place or _Bookmark()
        while True:
            with file_errors(path):
                growing = follow and is_being_written(self.path)  # asked first: no line is missed
                lines = _block(path, place.offset) if not growing or path.exists() else []
            if lines and not lines[-1].endswith(b"\n") and not self.manifest.ending:
                lines.pop()
            if not lines:
                if not growing:
                    return
                time.sleep(FOLLOW_SECONDS)
            yield from enumerate(lines, place.line + 1)
            place.line += len(lines)
            place.offset += sum(map(len, lines))

    def _json_lines(self, name: str, shape: type[Shape], start: int = 0) -> Iterator[Shape]:
        return self._decoded(name, shape, islice(self._lines(name), start, None))

    def _decoded(
        self, name: str, shape: type[Shape], lines: Iterable[tuple[int, bytes]]
    ) -> Iterator[Shape]:
        decode = msgspec.json.Decoder(shape).decode
        for number, line in lines:
            try:
                yield decode(line)
            except (msgspec.DecodeError, ValueError, RecursionError) as error:
                raise InputError(harmless(f"{self.path / name}:{number}: {error}")) from None


def _block(path: Path, offset: int) -> list[bytes]:
    with path.open("rb") as file:
        file.seek(offset)
        return file.readlines(32_768)
