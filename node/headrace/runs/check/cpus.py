"""The replay of a CPU. `batches` has that of one whose log says when a job began.

Any other log shows a job only when it ends. So time is counted in operations: the `clock` is how
many the site could have done so far. A core works on one job at a time, which cannot begin before
its last operand has come or before the job before it has ended.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from headrace.runs.check.context import Age, Context
from headrace.runs.check.graphs import WiredStage
from headrace.runs.check.open_queries import HeldOperand, OpenQuery
from headrace.runs.log_format import LogRecord

Between = tuple[float, float]
"""The least and the most that some work can be."""


class EndedJob(NamedTuple):
    query: OpenQuery
    stages: Sequence[WiredStage]
    """Several, if the logs do not show which root of a `one_of` it was."""
    costs: Sequence[int]
    """What it takes on its own as each of them, least first."""
    ready: HeldOperand
    """Its last operand."""


class ReplayedCpu:
    def __init__(self, context: Context, node: str) -> None:
        self._context, self._node, self._cores = context, node, context.model.cores.get(node, 1)
        self.clock = 0

    def allow_begun_jobs(self) -> None:
        """For a replay that begins after slot 0, once X has been filled."""

    def refine(self, factor: int) -> None:
        """Work is counted in parts that are so many times finer from now on."""
        self.clock *= factor

    def notice(self, query: OpenQuery) -> None:
        """Takes note of a change in the operands of `query`."""

    def begin(self, record: LogRecord, budget: int) -> None:
        """Opens a slot of `budget` operations, while X is as it was at its start."""

    def run(self, jobs: Sequence[EndedJob], budget: int) -> Between:
        """Closes the slot, in which `jobs` ended. Gives their work."""
        raise NotImplementedError

    def has_begun(self, query: OpenQuery, stage: WiredStage) -> bool | None:
        """For a job that has all its operands. None if the logs leave it open."""
        return None

    def progress(self) -> Between:
        """The work that has been done on jobs which have not ended."""
        return 0, self._cores * self._context.dearest

    def _work(self, jobs: Sequence[EndedJob]) -> Between:
        return sum(job.costs[0] for job in jobs), sum(job.costs[-1] for job in jobs)

    def _report(self, rule: str, message: str) -> None:
        self._context.report(rule, self._node, message)


class Cpu(ReplayedCpu):
    def __init__(self, context: Context, node: str) -> None:
        super().__init__(context, node)
        self._free = 0
        """The earliest that the last job can have ended."""

        self._dearest, streams = context.dearest, context.model.streams
        self._knows_costs = all(
            len({(t[-1].cost, t[-1].each) for t in s.trees}) < 2 for s in streams
        )
        self._ready: dict[Age, int] = {}
        """The clock when each query that surely has a job here got it."""
        self._by_age: list[Age] = []
        self._begun = 0
        """The latest that the job at hand can have begun, in a CPU that never idles."""
        self._doubt = 0
        """The work for which `_free` gives credit, and that may not have been done before the
        replay began. It counts until the CPU has run out of jobs."""

    def allow_begun_jobs(self) -> None:
        """Any job whose operands are here now may be all but done, whichever is the oldest."""
        self.clock = self._begun = self._dearest
        self._ready, self._doubt = dict.fromkeys(self._ready, self.clock), self._dearest - 1

    def refine(self, factor: int) -> None:
        super().refine(factor)
        self._free, self._begun = self._free * factor, self._begun * factor
        self._dearest, self._doubt = self._dearest * factor, self._doubt * factor
        self._ready = {age: clock * factor for age, clock in self._ready.items()}

    def notice(self, query: OpenQuery) -> None:
        age = self._context.age(query)
        if not (self._context.is_paper and query.has_job_at(self._node)):
            self._ready.pop(age, None)
        elif age not in self._ready:
            self._ready[age] = self.clock
            heappush(self._by_age, age)

    def run(self, jobs: Sequence[EndedJob], budget: int) -> Between:
        for job in jobs:
            self._ready.pop(self._context.age(job.query), None)
            self.notice(job.query)
        start, free, work = self.clock, self._free, self._work(jobs)
        self.clock += budget
        if jobs:
            carried = max(min(j.costs[0] - 1, start - max(free, j.ready.clock)) for j in jobs)
            operations = int(work[0]) - carried
            self._free = start + operations
            latest = min(self._free + self._doubt, self.clock)
            self._begun = latest if self._knows_costs else self.clock
            if operations > budget:
                needs, has = map(self._context.network.work.shown, (operations, budget))
                cause = f"its jobs need {needs} operations in this slot, and it can do {has}"
                self._report("cpu-capacity", cause)
        while self._by_age and self._by_age[0] not in self._ready:
            heappop(self._by_age)
        if self._by_age:
            self._check_passed_over(self._by_age[0], jobs, free)
        else:
            self._begun, self._doubt = self.clock, 0
        return work

    def _check_passed_over(self, oldest: Age, jobs: Sequence[EndedJob], free: int) -> None:
        """Only a job that was begun before `oldest` was ready may end before it."""
        waiting = self._context.told(oldest)
        younger = [job for job in jobs if self._context.age(job.query) > oldest]
        for job in younger:
            begun_before = self._dearest > 1 and max(free, job.ready.clock) < self._ready[oldest]
            if len(younger) > 1 or not begun_before:
                cause = f"computed tag {job.query.tag} of {job.query.stream} before {waiting}"
                self._report("oldest-first", cause)
        if self.clock - self._begun >= self._dearest:
            self._report("oldest-first", f"idled while {waiting} was ready")


class Cores(ReplayedCpu):
    """A CPU of several. The logs do not say which core had a job, so two limits are held: no job
    is quicker than one core, and no stretch of slots has more work than all of them could do."""

    def __init__(self, context: Context, node: str) -> None:
        super().__init__(context, node)
        self._most_carried = self._cores * (context.dearest - 1)
        self._carried = 0
        """The most work that can have been done on jobs that have not ended."""

    def allow_begun_jobs(self) -> None:
        """Each core may be all but done with a job whose operands are here now."""
        self._carried = self._most_carried
        self.clock = self._most_carried + self._cores

    def refine(self, factor: int) -> None:
        super().refine(factor)
        self._most_carried = self._cores * (self._context.dearest - 1)
        self._carried *= factor

    def run(self, jobs: Sequence[EndedJob], budget: int) -> Between:
        self.clock += budget
        left = self._carried + budget - sum(job.costs[0] for job in jobs)
        self._carried = min(left, self._most_carried)
        if left < 0:
            cause = f"ended more jobs than its {self._cores} cores can have done"
            self._report("cpu-capacity", cause)
        for job in jobs:
            if job.costs[0] * self._cores > self.clock - job.ready.clock:
                told = self._context.told(self._context.age(job.query))
                self._report("cpu-capacity", f"computed {told} sooner than one core can")
        return self._work(jobs)
