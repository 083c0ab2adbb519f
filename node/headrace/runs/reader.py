"""Reads a run folder, finished or not, as streams: memory does not grow with the run's length.

A run that goes on may remove its oldest part at any time. A call does its reading within `kept`, so
it loses none. An iterator keeps none, as it may be left unfinished: it fails if its part has gone,
and so does `with_bytes` on what it gave.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from itertools import chain, count, groupby, islice, starmap
from os import PathLike
from typing import TYPE_CHECKING, TypeVar

import msgspec

from headrace.core.errors import InputError
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs import files
from headrace.runs.byte_store import with_bytes
from headrace.runs.digest import ChainedDigest, Digest
from headrace.runs.editions import ever, reigns
from headrace.runs.files import (
    AdmissionLine,
    CounterLine,
    Drop,
    MeterLine,
    PriceRow,
    Refusal,
    Result,
    Shape,
    SlotRow,
    Stranded,
)
from headrace.runs.folder import existing_folder
from headrace.runs.idle_slots import IdleSlots, with_blanks
from headrace.runs.line_reader import LineReader
from headrace.runs.log_format import DamagedLogError, LogRecord
from headrace.runs.migration import model_as_played, read_manifest
from headrace.runs.parts import FolderPart, none_removed, parts_of
from headrace.runs.summary import Summary
from headrace.runs.tables import TABLES, Table, json_table, link_table, node_table
from headrace.scenario import Scenario, load_recorded
from headrace.text import harmless, suggestion

if TYPE_CHECKING:
    import pandas

Numbers = TypeVar("Numbers", SlotRow, PriceRow)


class Run:
    """A run, as its folder records it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        given = existing_folder(path, "a run")
        self.path = given.resolve() if given.is_symlink() else given  # `latest` moves on
        file = self.path / files.MANIFEST
        if not file.is_file():
            raise InputError(f"{given}: not a run: it has no {files.MANIFEST}")
        self.manifest = read_manifest(file)
        self._stop: int | None = None

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def kept(self) -> AbstractContextManager[None]:
        """Within it, `live.keep` removes nothing."""
        return none_removed(self.path, self.manifest)

    @contextmanager
    def so_far(self) -> Iterator[Run]:
        """The run as it is now, whatever it goes on to remove, write or change."""
        with self.kept():
            run = self
            if not self.manifest.ending and self._stop is None:
                # Counted first, so that the manifest and the scenario know all of these slots.
                stop = self.first_slot + self.slot_count()
                run = Run(self.path)
                run._stop = None if run.manifest.ending else stop
            yield run

    @cached_property
    def scenario(self) -> Scenario:
        """The latest, with the injected events and what reloads have replaced."""
        return load_recorded(self.path / files.SCENARIO)

    @cached_property
    def model(self) -> Model:
        """The scenario's, for whoever follows the network into the drain."""
        return model_as_played(self.scenario, self.manifest)

    def model_at(self, slot: int) -> Model:
        """As the nodes knew it in that slot."""
        return model_as_played(self.scenario.at(slot), self.manifest)

    @property
    def finished(self) -> bool:
        return self._stop is None and (self.path / files.SUMMARY).is_file()

    @cached_property
    def summary(self) -> Summary:
        if not self.finished:
            raise InputError(f"{self.path}: the run has not finished, so it has no summary")
        file = self.path / files.SUMMARY
        return files.shaped(files.read_json(file), Summary, file)

    @property
    def first_slot(self) -> int:
        """The earliest that the folder holds: 0, unless `live.keep` has removed some."""
        return self._parts()[0].slot

    @property
    def first_part(self) -> FolderPart:
        """With its start already read, since a run that goes on may remove it at any time."""
        with self.kept():
            part = self._parts()[0]
            part.start  # noqa: B018
        return part

    def results(self) -> Iterator[Result]:
        """In order of delivery slot, stream and tag."""
        return self._decoded(self._lines(files.RESULTS), Result)

    def with_bytes(self, found: Shape) -> Shape:
        """A result, an admission or a value, with its bytes in place of the references to them."""
        filled: Shape = with_bytes(self._parts, found)
        return filled

    def stranded(self) -> Iterator[Stranded]:
        if self.manifest.ending != "stranded":
            return iter(())
        return self._decoded(self._lines(files.STRANDED, FolderPart(self.path)), Stranded)

    def slots(self) -> Iterator[SlotRow]:
        """A row for each slot, those of the drain included."""
        rows = self._rows(files.SLOTS, SlotRow)
        return rows if self._stop is None else islice(rows, self.slot_count())

    def slot_count(self) -> int:
        """That of `slots`, without reading them."""
        if self._stop is not None:
            return max(0, self._stop - self.first_slot)
        with self.kept():
            blocks = self._lines(files.SLOTS).blocks()
            return sum(len(block) - (first == 1) for first, block in blocks)

    def refusals(self) -> Iterator[Refusal]:
        """In order of slot, stream and tag."""
        return self._decoded(self._lines(files.REFUSED), Refusal)

    def drops(self) -> Iterator[Drop]:
        """The queries that were dropped or filtered, in order of slot, stream and tag."""
        if not ever(self.scenario).may_lose:
            return iter(())
        return self._decoded(self._lines(files.DROPPED), Drop)

    def prices(self) -> Iterator[PriceRow]:
        """A row for each slot in which anything was paid."""
        if not self.scenario.model.is_priced:
            return iter(())
        return self._rows(files.PRICES, PriceRow)

    def counters(self) -> Iterator[CounterLine]:
        """Those of a plug-in, in order of slot and name."""
        return self._decoded(self._lines(files.COUNTERS), CounterLine)

    def meters(self) -> Iterator[MeterLine]:
        """What each link had sent and each CPU had done, before a few of the slots."""
        if not (self.path / files.METERS).exists():
            return iter(())
        return self._decoded(self._lines(files.METERS, FolderPart(self.path)), MeterLine)

    def admissions(self) -> Iterator[AdmissionLine]:
        """Of a run with topics: a line for each slot, with its new queries."""
        lines = self._decoded(self._lines(files.ADMISSIONS), AdmissionLine)
        return (line for line in lines if "slot" in line)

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
        stop = min((end for end in (stop, self._stop) if end is not None), default=None)
        with self.kept():
            start = max(start, self.first_slot)
            logs = {n: self._whole_log(n, start) for n in nodes or self.scenario.model.nodes}
            # A slot's row is written after its records, so a slot that has one is whole.
            table = self._lines(files.SLOTS, first := self._part_with(start), follow)
        rows = (number for number, _ in table if number > 1)
        end = None if stop is None else max(0, stop - first.slot)

        def records_of(slot: int) -> list[LogRecord]:
            if follow and slot in (start, table.part.slot):  # the part before may be gone by now
                logs.update({node: self._whole_log(node, slot) for node in logs})
            records = [self._record(log, node, slot) for node, log in logs.items()]
            return self._idle_slots.filled(records) if self.manifest.only_busy else records

        slots = enumerate(islice(rows, start - first.slot, end), start)
        return (records_of(slot) for slot, _ in slots)

    def editions(
        self, stop: int | None = None
    ) -> Iterator[tuple[Model, Iterator[list[LogRecord]]]]:
        """Its `records` from each reload to the next, with the model that held in them."""
        slots, known = self.records(stop=stop), reigns(self.scenario)
        ends = [reign.end for reign in known if reign.end]
        groups = groupby(slots, lambda records: bisect_right(ends, records[0]["slot"]))
        return ((model_as_played(known[n].scenario, self.manifest), own) for n, own in groups)

    def table(self, name: str) -> Table:
        """The `columns` and `rows` of one of `TABLES`."""
        with self.so_far() as run:
            return run._table(name)

    def _table(self, name: str) -> Table:
        match name:
            case "results":
                loads = (w for r in reigns(self.scenario) for w in r.scenario.workloads.values())
                sources, model = (s for w in loads for s in w.data.values()), ever(self.scenario)
                unused = [] if any(source.hold for source in sources) else ["held_age"]
                unused += [] if model.has_copies else ["copy"]
                unused += [] if any(s.destinations for s in model.stages()) else ["outputs"]
                return json_table(Result, self.results(), unused)
            case "refused":
                return json_table(Refusal, self.refusals())
            case "dropped":
                return json_table(Drop, self.drops())
            case "prices":
                return Table(PriceRow._fields, self.prices())
            case "counters":
                return json_table(CounterLine, self.counters())
            case "slots":
                return Table(SlotRow._fields, self.slots())
            case "links":
                tables = (link_table(Network(model), own) for model, own in self.editions())
                columns = link_table(Network(self.model), ()).columns
                return Table(columns, chain.from_iterable(table.rows for table in tables))
            case "nodes":
                return node_table(ever(self.scenario), self.records())
        raise InputError(f"no table {name!r}. There are {', '.join(TABLES)}.")

    def frame(self, name: str) -> pandas.DataFrame:
        """A table as a data frame."""
        with self.kept():
            return self.table(name).frame()

    def digest(self) -> str:
        """The SHA-256 of the results, slots, refusals, prices, counters and drops, as of now."""
        parted = self.manifest.is_parted
        with self.kept():
            digest = ChainedDigest(self._parts, self.first_part) if parted else Digest(self.path)
            return digest.value(has_ended=bool(self.manifest.ending))

    @cached_property
    def _log_files(self) -> dict[str, str]:
        return files.log_files(self.scenario.model.nodes)

    @cached_property
    def _idle_slots(self) -> IdleSlots:
        ended = self.manifest.slots
        return IdleSlots(self.scenario, self.scenario.slots if ended is None else ended)

    def _parts(self) -> list[FolderPart]:
        return parts_of(self.path, self.manifest)

    def _part_with(self, slot: int) -> FolderPart:
        oldest, *later = self._parts()
        return next((part for part in reversed(later) if part.slot <= slot), oldest)

    def _rows(self, name: str, shape: type[Numbers]) -> Iterator[Numbers]:
        """Numbers between commas are JSON too, which is read a block at a time."""
        lines, header = self._lines(name), ",".join(shape._fields).encode()
        decode = msgspec.json.Decoder(list[shape]).decode  # type: ignore[valid-type]

        def rows(first: int, block: list[bytes]) -> Iterable[Numbers]:
            if first == 1 and block[0].rstrip() == header:
                first, block = 2, block[1:]
            with suppress(msgspec.DecodeError, RecursionError):
                found = decode(b"[[%b]]" % b"],[".join(block)) if block else []
                if first > 1 and len(found) == len(block):
                    return found
            if len(block) > 1:
                return chain.from_iterable(map(rows, count(first), ([line] for line in block)))
            raise InputError(f"{lines.path}:{first}: not a row of {', '.join(shape._fields)}")

        return chain.from_iterable(starmap(rows, lines.blocks()))

    def _whole_log(self, node: str, start: int) -> Iterator[LogRecord]:
        if not self.manifest.only_busy:
            return self.log(node, start)
        lines = self._log(node, start, patient=not self.manifest.ending)
        return with_blanks(node, lines, start)

    def _log(self, node: str, start: int, patient: bool) -> Iterator[LogRecord | None]:
        """A `patient` one never ends, but gives None whenever it has reached the file's end."""
        if not self.manifest.logs:
            raise InputError(f"{self.path}: the run has no node logs: it was run with --no-logs")
        if node not in self._log_files:
            hint = suggestion(node, self._log_files)
            raise InputError(harmless(f'{self.path}: no node "{node}".{hint}'))
        lines = self._lines(self._log_files[node], self._part_with(start))
        if not self.manifest.only_busy:
            return self._decoded(lines, LogRecord, skip=max(0, start - lines.part.slot))
        return self._busy_lines(lines, start, patient)

    def _busy_lines(
        self, lines: LineReader, start: int, patient: bool
    ) -> Iterator[LogRecord | None]:
        while True:
            for record in self._decoded(lines, LogRecord):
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
        part = self._part_with(slot)
        line = "" if self.manifest.only_busy else f":{slot - part.slot + 1}"
        place = f"{part.path / self._log_files[node]}{line}"
        message = f"{place}: expected slot {slot} of node {node}, and found {found}"
        raise DamagedLogError(harmless(message), node)

    def _lines(self, name: str, part: FolderPart | None = None, follow: bool = False) -> LineReader:
        return LineReader(self.path, self.manifest, name, part or self._parts()[0], follow)

    def _decoded(self, lines: LineReader, shape: type[Shape], skip: int = 0) -> Iterator[Shape]:
        decoder = msgspec.json.Decoder(shape)

        def line_by_line(numbered: Iterable[tuple[int, bytes]]) -> Iterator[Shape]:
            for number, line in numbered:
                try:
                    yield decoder.decode(line)
                except (msgspec.DecodeError, ValueError, RecursionError) as error:
                    raise InputError(harmless(f"{lines.path}:{number}: {error}")) from None

        def at_once(first: int, block: list[bytes]) -> Iterable[Shape]:
            with suppress(msgspec.DecodeError, ValueError, RecursionError):
                return list(map(decoder.decode, block))
            return line_by_line(enumerate(block, first))

        if shape is LogRecord:  # thousands of logs may be read side by side, so none is held
            return line_by_line(islice(lines, skip, None))
        return chain.from_iterable(starmap(at_once, lines.blocks()))
