"""`admissions.jsonl`: what the wall clock decided, a line for each slot.

A line is written before its slot is granted, and is never taken back. So the scenario and this
file fix the run, and whatever a run has published, a resumed run computes again.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

from msgspec import Struct

from headrace.core.errors import InputError
from headrace.core.values import plain
from headrace.core.window import Batch
from headrace.live.lines import Lines
from headrace.runs import files
from headrace.runs.checkpoint import shorter_than_left
from headrace.runs.folder import Folder
from headrace.scenario import Scenario
from headrace.scenario.sensors.matching import MatchedQuery

FORMAT = 1
FILE = files.ADMISSIONS


class Admission(Struct, frozen=True, omit_defaults=True):
    slot: int
    queries: Sequence[MatchedQuery] = ()
    drain: bool = False
    """The drain begins with this slot, and the file ends."""

    def batch(self, stream: str) -> Batch:
        """`plain` makes a value the same whether it is fresh or was read back from JSON."""
        own = [query for query in self.queries if query.stream == stream]
        if not own:
            return Batch(0)
        values = {name: [plain(query.values[name]) for query in own] for name in own[0].values}
        return Batch(len(own), values, None if own[0].key is None else [q.key for q in own])


class Admissions:
    def __init__(self, scenario: Scenario, folder: Folder) -> None:
        self._lines = Lines[Admission](folder, FILE, FORMAT, Admission)
        self._folder = folder
        self.slots = self.queries = 0
        self.ended = False
        if not self._lines.path.exists():
            self._lines.restart()
        for admission in self._lines.recover():
            if self.ended or admission.slot != self.slots or not _fits(admission, scenario):
                cause = f"this is not slot {self.slots} of the run's scenario"
                raise InputError(f"{self._lines.path}:{self.slots + 2}: {cause}")
            self._count(admission)

    def since(self, slot: int) -> Iterator[Admission]:
        """Those recorded so far, from `slot` on, without the start of the drain."""
        if slot > self.slots and not self.ended:
            raise shorter_than_left(self._folder, FILE)
        return islice(self._lines.recover(), slot, self.slots)

    def record(self, queries: Sequence[MatchedQuery]) -> Admission:
        return self._write(Admission(self.slots, queries or ()))

    def end(self) -> None:
        if not self.ended:
            self._write(Admission(self.slots, drain=True))

    def _write(self, admission: Admission) -> Admission:
        self._lines.append(admission)
        self._count(admission)
        return admission

    def _count(self, admission: Admission) -> None:
        self.slots += not admission.drain
        self.queries += len(admission.queries)
        self.ended = admission.drain


def _fits(admission: Admission, scenario: Scenario) -> bool:
    for query in admission.queries:
        workload = scenario.workloads.get(query.stream)
        if not workload or workload.arrivals or query.values.keys() != workload.data.keys():
            return False
        try:
            plain([query.key, *query.values.values()], depth=-1)
        except ValueError:
            return False
    return True
