"""The replay of a CPU.

A log shows a job only when it ends. So time is counted in operations: `Cpu.clock` is how many the
site could have done so far. A core works on one job at a time, which cannot begin before its last
operand has come or before the job before it has ended.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from headrace.runs.check.context import Context, OpenQuery

Age = tuple[int, int, int]
"""(born, the stream's number, tag): the oldest sorts first."""


class EndedJob(NamedTuple):
    query: OpenQuery
    cost: int
    """If the logs do not show which root of a `one_of` it was, the cheapest one counts."""
    ready: int
    """The clock when its last operand came."""


class Cpu:
    def __init__(self, context: Context, node: str) -> None:
        self._context, self._node = context, node
        self.clock = 0
        self._free = 0
        """The earliest that the last job can have ended."""

        self._numbers = {name: number for number, name in enumerate(context.streams)}
        streams = context.model.streams
        self._dearest = max(map(context.network.work, context.model.costs()), default=1)
        self._knows_costs = all(len({tree[-1].cost for tree in s.trees}) < 2 for s in streams)
        self._ready: dict[Age, int] = {}
        """The clock when each query that surely has a job here got it."""
        self._by_age: list[Age] = []
        self._begun = 0
        """The latest that the job at hand can have begun, in a CPU that never idles."""

    def allow_begun_jobs(self) -> None:
        """Any job whose operands are here now may be all but done, whichever is the oldest."""
        self.clock = self._begun = self._dearest
        self._ready = dict.fromkeys(self._ready, self.clock)

    def notice(self, query: OpenQuery) -> None:
        """Takes note of a change in the operands of `query`."""
        age = self._age(query)
        if self._context.is_paper and age not in self._ready and query.has_job_at(self._node):
            self._ready[age] = self.clock
            heappush(self._by_age, age)

    def run(self, jobs: Sequence[EndedJob], budget: int) -> None:
        """A slot of `budget` operations, in which `jobs` ended."""
        for job in jobs:
            self._ready.pop(self._age(job.query), None)
            self.notice(job.query)
        start, free = self.clock, self._free
        self.clock += budget
        if jobs:
            carried = max(min(job.cost - 1, start - max(free, job.ready)) for job in jobs)
            operations = sum(job.cost for job in jobs) - carried
            self._free = start + operations
            self._begun = self._free if self._knows_costs else self.clock
            if operations > budget:
                needs, has = map(self._context.network.work.shown, (operations, budget))
                cause = f"its jobs need {needs} operations in this slot, and it can do {has}"
                self._context.report("cpu-capacity", self._node, cause)
        while self._by_age and self._by_age[0] not in self._ready:
            heappop(self._by_age)
        if self._by_age:
            self._check_passed_over(self._by_age[0], jobs, free)
        else:
            self._begun = self.clock

    def _check_passed_over(self, oldest: Age, jobs: Sequence[EndedJob], free: int) -> None:
        """Only a job that was begun before `oldest` was ready may end before it."""
        waiting = f"tag {oldest[2]} of {self._context.model.streams[oldest[1]].name}"
        younger = [job for job in jobs if self._age(job.query) > oldest]
        for job in younger:
            begun_before = self._dearest > 1 and max(free, job.ready) < self._ready[oldest]
            if len(younger) > 1 or not begun_before:
                cause = f"computed tag {job.query.tag} of {job.query.stream} before {waiting}"
                self._context.report("oldest-first", self._node, cause)
        if self.clock - self._begun >= self._dearest:
            self._context.report("oldest-first", self._node, f"idled while {waiting} was ready")

    def _age(self, query: OpenQuery) -> Age:
        return query.born, self._numbers[query.stream], query.tag


class Cores:
    """A CPU of several. The logs do not say which core had a job, so two limits are held: no job
    is quicker than one core, and no stretch of slots has more work than all of them could do."""

    def __init__(self, context: Context, node: str) -> None:
        self._context, self._node = context, node
        self._cores = context.model.cores[node]
        dearest = max(map(context.network.work, context.model.costs()), default=1)
        self._most_carried = self._cores * (dearest - 1)
        self._carried = 0
        """The most work that can have been done on jobs that have not ended."""
        self.clock = 0

    def allow_begun_jobs(self) -> None:
        """Each core may be all but done with a job whose operands are here now."""
        self._carried = self._most_carried
        self.clock = self._most_carried + self._cores

    def notice(self, query: OpenQuery) -> None:
        """The order of jobs is not checked."""

    def run(self, jobs: Sequence[EndedJob], budget: int) -> None:
        self.clock += budget
        left = self._carried + budget - sum(job.cost for job in jobs)
        self._carried = min(left, self._most_carried)
        if left < 0:
            cause = f"ended more jobs than its {self._cores} cores can have done"
            self._context.report("cpu-capacity", self._node, cause)
        for query, cost, ready in jobs:
            if cost * self._cores > self.clock - ready:
                cause = f"computed tag {query.tag} of {query.stream} sooner than one core can"
                self._context.report("cpu-capacity", self._node, cause)
