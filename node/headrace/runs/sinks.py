"""Where a run's slots go as they are finished: into its folder, or into memory."""

import hashlib
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from operator import itemgetter
from typing import Any, Protocol

import msgspec
import orjson

from headrace.core.outcomes import Outcomes
from headrace.runs import files
from headrace.runs.amending import record_scenario
from headrace.runs.byte_store import ByteStore
from headrace.runs.checkpoint import FILE as CHECKPOINT_FILE
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.editions import ever
from headrace.runs.files import (
    CounterLine,
    Drop,
    Manifest,
    MeterLine,
    PriceRow,
    Refusal,
    Result,
    SlotRow,
    Stranded,
)
from headrace.runs.folder import Folder, folders_of
from headrace.runs.reader import Run
from headrace.runs.references import MARK, Reference, written
from headrace.scenario import Scenario

_kept = itemgetter("stream", "tag", "born", "delivered", "at")
_decode_rows = msgspec.json.Decoder(list[SlotRow]).decode


@dataclass(frozen=True)
class Progress:
    """The slots that have just been written, and the totals so far."""

    rows: Sequence[SlotRow]
    results: Sequence[Result]
    """With any bytes themselves, where the file has references."""
    logs: Mapping[str, bytes]
    """By node: a JSON line for each row, or for each busy one. Empty in a run without logs."""
    outcomes: Outcomes
    draining: bool
    refusals: Sequence[Refusal] = ()
    prices: Sequence[PriceRow] = ()
    counters: Sequence[CounterLine] = ()
    meters: Sequence[MeterLine] = ()
    drops: Sequence[Drop] = ()
    scenario: Scenario | None = None
    """The run's whole scenario, if an injected event or a reload has just changed it."""

    @property
    def created(self) -> int:
        return self.outcomes.created

    @property
    def delivered(self) -> int:
        return self.outcomes.delivered


class Sink(Protocol):
    manifest: Manifest
    origin: Checkpoint
    """Where the run begins, or goes on from."""

    def rewind(self) -> None:
        """Called once, first: drops whatever was written after `origin`."""

    def asks_for_checkpoint(self) -> bool:
        """Called as each window is granted: whether it must end with one."""

    def write(self, progress: Progress) -> None: ...

    def record(self, scenario: Scenario) -> None:
        """Takes up a change to slots that are still to come. It outlives a power cut at once."""

    def store(self, checkpoint: Checkpoint) -> None: ...

    def end(self, manifest: Manifest, stranded: Sequence[Stranded]) -> None: ...


class FolderSink:
    def __init__(self, scenario: Scenario, folder: Folder) -> None:
        self.manifest, self.origin = folder.manifest, Checkpoint.load(folder)
        self._folder, self._bytes = folder, ByteStore(folder)
        self._logs = files.log_files(scenario.model.nodes) if folder.manifest.logs else {}
        self._growing = self._growing_in(scenario)

    def _growing_in(self, scenario: Scenario) -> list[str]:
        return [
            *(files.RESULTS, files.SLOTS, *self._logs.values()),
            *[files.PRICES] * scenario.model.is_priced,
            *[files.REFUSED] * (scenario.model.admission == "fair"),
            *[files.DROPPED] * ever(scenario).may_lose,
        ]

    def rewind(self) -> None:
        folder, sizes = self._folder, self.origin.sizes
        folder.cut({name: sizes.get(name, 0) for name in self._files()})
        folder.remove(files.STRANDED)
        folder.part_bytes = sum(sizes.values()) + self._bytes.size()
        read = (line for line in Run(folder.path).meters() if line["slot"] < self.origin.slot)
        folder.replace(files.METERS, files.json_lines(read))
        if self.origin.slot == folder.parts[-1].slot:
            for name, header in self.empty_files().items():
                self._append(name, header)

    def empty_files(self) -> dict[str, bytes]:
        """The content that the files of a part begin with."""
        headers: dict[str, Sequence[tuple[str, ...]]]
        headers = {files.SLOTS: [SlotRow._fields], files.PRICES: [PriceRow._fields]}
        return {name: _csv_lines(headers.get(name, [])) for name in self._growing}

    def asks_for_checkpoint(self) -> bool:
        return False

    def write(self, progress: Progress) -> None:
        for node, lines in progress.logs.items():
            self._append(self._logs[node], lines)
        self._append(files.RESULTS, _result_lines(progress.results, self._bytes.put))
        self._append(files.REFUSED, files.json_lines(progress.refusals))
        self._append(files.DROPPED, files.json_lines(progress.drops))
        self._append(files.PRICES, _csv_lines(progress.prices))
        self._append(files.COUNTERS, files.json_lines(progress.counters))
        if progress.meters:  # the file outlasts the parts
            self._folder.append(files.METERS, files.json_lines(progress.meters))
        # The rows go last, so that a reader finds the logs and results of each slot that has one.
        self._append(files.SLOTS, _row_lines(progress.rows))

    def record(self, scenario: Scenario) -> None:
        """Each part gets the files that the new scenario brings, as readers will look in all."""
        folder, before, self._growing = self._folder, self._growing, self._growing_in(scenario)
        homes = [part.path.relative_to(folder.path) for part in folder.parts]
        new = [str(home / name) for name in self._growing[len(before) :] for home in homes]
        folder.cut(dict.fromkeys(new, 0))
        folder.sync([*new, *folders_of(new)])
        record_scenario(folder, scenario)

    def store(self, checkpoint: Checkpoint) -> None:
        self._sync()
        sizes = {name: self._folder.size(name) for name in self._files()}
        self._folder.replace(CHECKPOINT_FILE, replace(checkpoint, sizes=sizes).encoded())

    def end(self, manifest: Manifest, stranded: Sequence[Stranded]) -> None:
        self._sync()
        if manifest.ending == "stranded":
            self._folder.replace(files.STRANDED, files.json_lines(stranded))
        self._folder.declare(replace(manifest, plugins=self._folder.manifest.plugins))

    def _sync(self) -> None:
        """Comes before anything that vouches for the files."""
        self._bytes.sync()
        names = [*self._files(), files.METERS]
        self._folder.sync([*names, *folders_of(names)])

    def _append(self, name: str, lines: bytes) -> None:
        if lines:
            self._folder.append(self._folder.growing(name), lines)

    def _files(self) -> list[str]:
        growing = self._folder.growing
        begun = filter(self._folder.size, map(growing, files.OPTIONAL))
        return list(dict.fromkeys([*map(growing, self._growing), *begun]))


class MemorySink:
    """Keeps what a summary needs, compressed to a few bytes a query, and reads as a `Run` does.

    The values and keys of results enter the digest, and are not kept.
    """

    first_slot = 0

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.manifest, self.origin = Manifest(scenario.name, "sim", logs=False), Checkpoint()
        self._has_copies = scenario.model.has_copies
        self._rows: list[bytes] = []
        self._results: list[bytes] = []
        self._refusals: list[bytes] = []
        self._drops: list[bytes] = []
        self._prices: list[bytes] = []
        self._counters: list[bytes] = []
        self._meters: list[MeterLine] = []
        self._hash, self._slot_count = hashlib.sha256(), 0

    def rewind(self) -> None:
        """It is new, and has nothing to drop."""

    def asks_for_checkpoint(self) -> bool:
        return False

    def write(self, progress: Progress) -> None:
        self._hash.update(_result_lines(progress.results, Reference.to))
        kept = list(map(_kept, progress.results))
        errors = [(n, r["error"]) for n, r in enumerate(progress.results) if "error" in r]
        copies = [r.get("copy") for r in progress.results] if self._has_copies else []
        self._results.append(zlib.compress(orjson.dumps((kept, errors, copies)), 1))
        self._rows.append(zlib.compress(msgspec.json.encode(progress.rows), 1))
        self._slot_count += len(progress.rows)
        self._meters += progress.meters
        if progress.refusals:
            self._refusals.append(zlib.compress(files.json_lines(progress.refusals), 1))
        if progress.drops:
            self._drops.append(zlib.compress(files.json_lines(progress.drops), 1))
        if progress.prices:
            self._prices.append(zlib.compress(orjson.dumps(list(map(tuple, progress.prices))), 1))
        if progress.counters:
            self._counters.append(zlib.compress(files.json_lines(progress.counters), 1))

    def record(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def store(self, checkpoint: Checkpoint) -> None:
        """Nothing can resume it."""

    def end(self, manifest: Manifest, stranded: Sequence[Stranded]) -> None:
        self.manifest = manifest

    def results(self) -> Iterator[Result]:
        for chunk in self._results:
            kept, errors, copies = orjson.loads(zlib.decompress(chunk))
            results: list[Result] = [
                {
                    "stream": stream,
                    "tag": tag,
                    "value": None,
                    "born": born,
                    "delivered": end,
                    "at": at,
                }
                for stream, tag, born, end, at in kept
            ]
            for place, error in errors:
                results[place]["error"] = error
            for result, copy in zip(results, copies, strict=False):
                if copy is not None:
                    result["copy"] = copy
            yield from results

    def slots(self) -> Iterator[SlotRow]:
        return chain.from_iterable(map(_decode_rows, map(zlib.decompress, self._rows)))

    def slot_count(self) -> int:
        return self._slot_count

    def refusals(self) -> Iterator[Refusal]:
        return _json_lines(self._refusals)

    def drops(self) -> Iterator[Drop]:
        return _json_lines(self._drops)

    def counters(self) -> Iterator[CounterLine]:
        return _json_lines(self._counters)

    def meters(self) -> Iterator[MeterLine]:
        return iter(self._meters)

    def prices(self) -> Iterator[PriceRow]:
        for chunk in self._prices:
            yield from map(PriceRow._make, orjson.loads(zlib.decompress(chunk)))

    def digest(self) -> str:
        digest = self._hash.copy()
        digest.update(_csv_lines([SlotRow._fields]))
        for chunk in self._rows:
            digest.update(_as_csv(zlib.decompress(chunk)))
        for chunk in self._refusals:
            digest.update(zlib.decompress(chunk))
        if self.scenario.model.is_priced:
            for row in chain([PriceRow._fields], self.prices()):
                digest.update(_csv_lines([row]))
        for chunk in (*self._counters, *self._drops):
            digest.update(zlib.decompress(chunk))
        return digest.hexdigest()


def _result_lines(results: Sequence[Result], keep: Callable[[bytes], Reference]) -> bytes:
    """Most runs have neither bytes nor what looks like a reference, and are spared the search."""
    with suppress(orjson.JSONEncodeError):
        if MARK.encode() not in (lines := files.json_lines(results)):
            return lines
    return files.json_lines(written(result, keep) for result in results)


def _json_lines(chunks: Iterable[bytes]) -> Iterator[Any]:
    for chunk in chunks:
        yield from map(orjson.loads, zlib.decompress(chunk).splitlines())


def _row_lines(rows: Sequence[SlotRow]) -> bytes:
    return _as_csv(msgspec.json.encode(rows))


def _as_csv(rows: bytes) -> bytes:
    """From a JSON array of arrays of whole numbers, which is many times quicker to make."""
    return rows[2:-2].replace(b"],[", b"\n") + b"\n" if len(rows) > 2 else b""


def _csv_lines(rows: Sequence[tuple[object, ...]]) -> bytes:
    line = ",".join(["%s"] * len(rows[0])) + "\n" if rows else ""
    return "".join(map(line.__mod__, rows)).encode()
