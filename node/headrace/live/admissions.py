"""`admissions.jsonl`: what the wall clock decided, a line for each slot.

A line is written before its slot is granted, and is never taken back. So the scenario and this
file fix the run, and whatever a run has published, a resumed run computes again. `Intake` says when
it is synced. Bytes are in the part's store before a line names them, and an `Admission` that is
given out has them in place of their references.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from headrace.core.errors import InputError, file_errors
from headrace.core.values import plain
from headrace.core.window import Batch
from headrace.live.lines import Lines
from headrace.runs import files
from headrace.runs.byte_store import ByteStore
from headrace.runs.checkpoint import shorter_than_left
from headrace.runs.folder import Folder
from headrace.runs.references import Reference, references_in, resolved
from headrace.scenario import Scenario
from headrace.scenario.editions import edition_in, every_edition
from headrace.scenario.sensors.matching import MatchedQuery

FORMAT = 3
FILE = files.ADMISSIONS


class Admission(Struct, frozen=True, omit_defaults=True):
    slot: int
    queries: Sequence[MatchedQuery] = ()
    drain: bool = False
    """The drain begins with this slot, and the file ends."""
    overdue: Sequence[str] = ()
    """The streams whose queries are a backlog, which admission does not refuse."""

    def batch(self, stream: str) -> Batch:
        """`plain` makes a value the same whether it is fresh or was read back from JSON."""
        queries = [query for query in self.queries if query.stream == stream]
        if not queries:
            return Batch(0)
        names, is_overdue = queries[0].values, stream in self.overdue
        values = {name: [plain(query.values[name]) for query in queries] for name in names}
        keys = None if queries[0].key is None else [query.key for query in queries]
        ages = [query.held_age for query in queries]
        return Batch(len(queries), values, keys, ages if set(ages) != {None} else None, is_overdue)


class Admissions:
    """Of the newest part, which is as far back as a run can go. The counts are of the whole run."""

    def __init__(self, scenario: Scenario, folder: Folder) -> None:
        self._folder, part = folder, folder.parts[-1]
        self.slots = part.slot
        self.queries: dict[str, int] = {}
        self.follow(scenario)
        self.ended = False
        self._lines, self._store = self._open(), ByteStore(folder)
        editions = every_edition(scenario)
        for number, admission in enumerate(self._lines.recover(), 2):
            then = editions[edition_in(scenario, self.slots)]
            if self.ended or admission.slot != self.slots or not _fits(admission, then):
                cause = f"this is not slot {self.slots} of the run's scenario"
                raise InputError(f"{self._lines.path}:{number}: {cause}")
            self._count(admission)

    def follow(self, scenario: Scenario) -> None:
        """Counts the live streams that it has not met yet."""
        created = self._folder.parts[-1].start.created
        for name in (name for name, own in scenario.workloads.items() if not own.arrivals):
            self.queries.setdefault(name, created.get(name, 0))

    def since(self, slot: int) -> Iterator[Admission]:
        """Those recorded so far, from `slot` on, without the start of the drain."""
        if slot > self.slots and not self.ended:
            raise shorter_than_left(self._folder, self._folder.growing(FILE))
        first = self._folder.parts[-1].slot
        lines = islice(self._open().recover(), slot - first, self.slots - first)
        return (_with_bytes(admission, self._store.get) for admission in lines)

    def record(
        self, queries: Sequence[MatchedQuery], overdue: Sequence[str], spool: ByteStore
    ) -> Admission:
        """`spool` has the bytes that the queries refer to."""
        line = Admission(self.slots, queries or (), overdue=overdue or ())
        admission = _with_bytes(line, partial(self._store.share, spool))
        self._store.sync()
        self._write(line)
        return admission

    def last_written(self) -> float:
        """The Unix time of the last slot, to within the file system's precision."""
        with file_errors(self._lines.path):
            return self._lines.path.stat().st_mtime

    def sync(self) -> None:
        self._lines.sync()

    def end(self) -> None:
        if not self.ended:
            self._write(Admission(self.slots, drain=True))

    def _open(self) -> Lines[Admission]:
        lines = Lines[Admission](self._folder, self._folder.growing(FILE), FORMAT, Admission)
        if not lines.path.exists():
            lines.restart()
        return lines

    def _write(self, admission: Admission) -> None:
        if admission.slot == self._folder.parts[-1].slot:
            self._lines = self._open()
        self._lines.append(admission)
        self._count(admission)

    def _count(self, admission: Admission) -> None:
        self.slots += not admission.drain
        for query in admission.queries:
            self.queries[query.stream] += 1
        self.ended = admission.drain


def _with_bytes(admission: Admission, fetch: Callable[[Reference], bytes]) -> Admission:
    queries = [
        replace(query, values={name: resolved(own, fetch) for name, own in query.values.items()})
        for query in admission.queries
    ]
    return replace(admission, queries=queries) if queries else admission


def _fits(admission: Admission, scenario: Scenario) -> bool:
    for query in admission.queries:
        workload = scenario.workloads.get(query.stream)
        if not workload or workload.arrivals or query.values.keys() != workload.data.keys():
            return False
        try:
            references_in(plain([query.key, *query.values.values()], depth=-1))
        except ValueError:
            return False
    return True
