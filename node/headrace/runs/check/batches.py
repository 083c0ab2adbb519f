"""The replay of a CPU whose log says when each job or batch began.

Time is counted in the work of one core, from the start of the slot. The replay keeps the quickest
schedule that the log allows, which is the true one under a built-in policy. A plug-in may work
less, and a replay that begins after slot 0 does not know how far the cores had got.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from math import inf

from headrace.runs.check.context import Age, Context
from headrace.runs.check.cpus import Between, EndedJob, ReplayedCpu
from headrace.runs.check.graphs import WiredStage
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.log_format import Begun, LogRecord
from headrace.runs.log_text import packets

JobName = tuple[str, int, str]
"""(stream, tag, stage)."""
ServicePlace = tuple[int, Age]
"""A job's place in the order of service: the slot that it counts from, and then its age."""
_ANY_STAGE = 0


@dataclass
class RunningBatch:
    jobs: list[JobName]
    told: str
    work: int
    ends: int

    def frees_core(self, ended: Set[JobName]) -> float:
        return self.ends if self.jobs[0] in ended else inf


class BatchCpu(ReplayedCpu):
    def __init__(self, context: Context, node: str) -> None:
        super().__init__(context, node)
        self._running: list[RunningBatch] = []
        self._begun: set[JobName] = set()
        self._ready: dict[Age, Mapping[int, ServicePlace]] = {}
        """For each query that surely has a job waiting, its turn at the latest: under `_ANY_STAGE`,
        and under the `id` of each stage with batches, if its tree is known."""
        self._by_turn: dict[int, list[ServicePlace]] = defaultdict(list)
        self._inherited: set[Age] = set()
        """The queries with a job that may have begun before the replay."""
        self._is_exact = context.is_built_in and not context.first_slot

        # The slot at hand.
        self._ended: set[JobName] = set()
        self._ended_work = 0

    def refine(self, factor: int) -> None:
        for batch in self._running:
            batch.work, batch.ends = batch.work * factor, batch.ends * factor

    def notice(self, query: OpenQuery) -> None:
        age, jobs = self._context.age(query), query.jobs_at(self._node)
        waiting = [[s for s in stages if self.has_begun(query, s) is False] for stages in jobs]
        before = self._ready.pop(age, {})
        if all(waiting):
            known = waiting[0] if len(waiting) == 1 else ()
            turns = {id(stage): self._turn(query, stage) for stage in known if stage.batch > 1}
            turns[_ANY_STAGE] = max(min(self._turn(query, s) for s in own) for own in waiting)
            self._ready[age] = turns
            for key, turn in turns.items() - before.items():
                heappush(self._by_turn[key], turn)
        self._inherited.discard(age)
        if any(self.has_begun(query, stage) is None for stages in jobs for stage in stages):
            self._inherited.add(age)

    def has_begun(self, query: OpenQuery, stage: WiredStage) -> bool | None:
        if (*query.id, stage.name) in self._begun:
            return True
        return None if query.last_operand(stage).slot < self._context.first_slot else False

    def progress(self) -> Between:
        if self._is_exact:
            done = sum(batch.work - batch.ends for batch in self._running)
            return done, done
        return 0, inf if self._context.first_slot else sum(batch.work for batch in self._running)

    def begin(self, record: LogRecord, budget: int) -> None:
        context, entries, end = self._context, record.get("begun", ()), budget // self._cores
        computed = ((context.stages[n], tags) for n, tags in record.get("computed", {}).items())
        ended = {(stream, tag, stage) for (stream, stage), tags in computed for tag in tags}
        self._is_exact |= context.is_built_in and not (self._running or self._inherited)
        free = [batch.frees_core(ended) for batch in self._running]
        free += [0] * min(self._cores - len(free), len(entries) + 1)
        heapify(free)
        for entry in entries:
            if not (batch := self._batch(entry)):
                continue
            if free[0] >= end:
                self._report("cpu-capacity", f"began {batch.told} without a free core")
                break
            batch.ends += int(heappop(free))
            heappush(free, batch.frees_core(ended))
            self._running.append(batch)
        if self._is_exact and free[0] < end and (oldest := self._oldest(_ANY_STAGE)):
            self._report("work", f"idled while {context.told(oldest[1])} was ready")
        self._work_until(end, ended)

    def run(self, jobs: Sequence[EndedJob], budget: int) -> Between:
        context, unknown = self._context, 0
        for job in jobs:
            query, name = job.query, (*job.query.id, job.stages[0].name)
            if name not in self._ended and job.ready.slot < context.first_slot:
                unknown += job.costs[-1]
            elif name not in self._ended:
                cause = f"computed tag {query.tag} of {query.stream}, which it had not begun"
                self._report("work", cause)
            self._begun.discard(name)
            self.notice(query)
        return self._ended_work, self._ended_work + unknown

    def _work_until(self, end: int, ended: Set[JobName]) -> None:
        batches, self._running, self._ended, self._ended_work = self._running, [], set(), 0
        for batch in batches:
            if ended.isdisjoint(batch.jobs):
                if batch.ends <= end and self._is_exact:
                    self._report("work", f"did not end {batch.told}, whose work was done")
                batch.ends = max(1, batch.ends - end)
                self._running.append(batch)
                continue
            if batch.ends > end:
                left = self._context.network.work.shown(batch.ends - end)
                self._report("cpu-capacity", f"ended {batch.told} with {left} of its work to do")
            elif not ended >= set(batch.jobs):
                self._report("batch", f"ended only a part of {batch.told}")
            self._ended.update(batch.jobs)
            self._ended_work += batch.work

    def _batch(self, entry: Begun) -> RunningBatch | None:
        """Takes its jobs out of those that wait. None if they are not among them."""
        context, tags = self._context, entry["tags"]
        stream, name = context.stages[entry["stage"]]
        told, jobs = f"{entry['stage']} {packets(tags)}", [(stream, tag, name) for tag in tags]
        queries = [context.queries[stream][t] for t in set(tags) if t in context.queries[stream]]
        stages = self._common_stages(queries, name) if len(queries) == len(tags) > 0 else []
        if not stages or not self._begun.isdisjoint(jobs):
            cause = f"began {told}, which is not a set of ready jobs of one stage"
            self._report("batch" if tags[1:] else "pairing", cause)
            return None
        leader, work = context.queries[stream][tags[0]], context.network.work(entry["work"])
        stages = self._sound_stages(told, stages, leader, len(tags), work)
        turn = min(self._turn(leader, stage) for stage in stages)
        if (oldest := self._oldest(_ANY_STAGE)) and oldest < turn:
            self._report_overtaking(told, oldest)
        self._begun.update(jobs)
        for query in queries:
            query.keep_trees_with(stages)
            self.notice(query)
        if len(stages) == 1 and (oldest := self._oldest(id(stages[0]))):
            if len(tags) < stages[0].batch:
                left_out = context.told(oldest[1])
                self._report("batch", f"began {told} without {left_out}, which fitted")
            elif oldest < max(self._turn(query, stages[0]) for query in queries):
                self._report_overtaking(told, oldest)
        return RunningBatch(jobs, told, work, work)

    def _common_stages(self, queries: Sequence[OpenQuery], name: str) -> list[WiredStage]:
        """Those of that name, one for each tree, of which all these queries have a job here."""
        first, *others = (query.jobs_named(self._node, name) for query in queries)
        return [stage for stage in first if all(id(stage) in map(id, own) for own in others)]

    def _sound_stages(
        self, told: str, stages: list[WiredStage], leader: OpenQuery, count: int, work: int
    ) -> list[WiredStage]:
        """Those whose batches can have that size and that work, if any can."""
        context, ruler = self._context, self._context.network.work
        if not (roomy := [stage for stage in stages if count <= stage.batch]):
            self._report("batch", f"began {told} together, where `max` is {stages[0].batch}")
            return stages
        due = [context.work_of(leader, stage, count) for stage in roomy]
        if work not in due:
            amounts = f"{ruler.shown(work)}, where the seed gives {ruler.shown(due[0])}"
            self._report("work", f"began {told} with a work of {amounts}")
        return [stage for stage, own in zip(roomy, due, strict=True) if own == work] or roomy

    def _turn(self, query: OpenQuery, stage: WiredStage) -> ServicePlace:
        """With batches it counts from its last operand, if the replay has seen that come."""
        age, last = self._context.age(query), query.last_operand(stage)
        is_seen = last.slot >= self._context.first_slot
        return last.turn if stage.batch > 1 and is_seen else age[0], age

    def _oldest(self, key: int) -> ServicePlace | None:
        turns = self._by_turn[key]
        while turns and self._ready.get(turns[0][1], {}).get(key) != turns[0]:
            heappop(turns)
        return turns[0] if turns else None

    def _report_overtaking(self, told: str, oldest: ServicePlace) -> None:
        if self._context.is_built_in:
            self._report("oldest-first", f"began {told} before {self._context.told(oldest[1])}")
