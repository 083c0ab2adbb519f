"""The replay of a computation node: its CPU, X, Y, H and the regulator.

A log shows a job only when it ends. So time is counted in operations: `Cpu.clock` is how many the
site could have done so far. A CPU works on one job at a time, which cannot begin before its last
operand has come or before the job before it has ended.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from headrace.core.model import RESULT
from headrace.runs.check.context import Context, Load, OpenQuery
from headrace.runs.log_format import LogRecord, class_name
from headrace.runs.log_text import packets
from headrace.text import counted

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
        self._dearest = max((stage.cost for s in streams for stage in s.stages()), default=1)
        self._knows_costs = all(len({tree[-1].cost for tree in s.trees}) < 2 for s in streams)
        self._ready: dict[Age, int] = {}
        """The clock when each query that surely has a job here got it."""
        self._by_age: list[Age] = []
        self._begun = 0
        """The latest that the job at hand can have begun, in a CPU that never idles."""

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
                cause = (
                    f"its jobs need {operations} operations in this slot, and it can do {budget}"
                )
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


def check_lengths(
    context: Context, node: str, queue: str, logged: Mapping[str, int], held: Mapping[str, int]
) -> None:
    if logged != held:
        for name in {**logged, **held}:
            if (said := logged.get(name, 0)) != (found := held.get(name, 0)):
                context.report("advert", node, f"logged {said} {name} in {queue}, and held {found}")


class ReplayedSite:
    def __init__(self, context: Context, node: str) -> None:
        self._context, self._node = context, node
        self._cpu = Cpu(context, node)
        served = [s for s in context.model.streams if node in context.network.sites(s.destination)]
        self._most_operands = max((len(g.inputs) for s in served for g in s.stages()), default=0)
        self.x: Counter[str] = Counter()
        self.y: dict[str, list[int]] = {name: [] for name in context.streams}
        self._h = 0, 0
        """The least and the most that H can be. They differ until the logs show a tree's plan."""
        self._assigned: deque[Mapping[str, int]] = deque(maxlen=context.model.policy.staleness + 1)

    def check_advert(self, record: LogRecord) -> None:
        y = {stream: len(tags) for stream, tags in self.y.items() if tags}
        check_lengths(self._context, self._node, "X", record.get("X", {}), +self.x)
        check_lengths(self._context, self._node, "Y", record.get("Y", {}), y)
        (least, most), h = self._h, record.get("H", 0)
        if not least <= h <= most:
            held = least if least == most else f"{least} to {most}"
            self._report("advert", f"logged H = {h}, and the replay gives {held}")
        self._h = h, h

    def take_on(self, least: int, most: int) -> None:
        """H(t + 1) = [H(t) + the operations assigned − C]⁺."""
        spare = self._context.network.compute(self._node) - self._h[0]
        self._h = max(0, least - spare), max(0, most - spare)

    def admit(self, name: str, tags: Iterable[int]) -> None:
        kind = self._context.kinds[name]
        for tag in tags:
            query = self._context.queries[kind.stream][tag]
            query.operands[kind.item] = self._node, self._cpu.clock
            self.x[name] += 1
            self._cpu.notice(query)

    def compute(self, record: LogRecord) -> None:
        budget, held = self._context.network.compute(self._node), self.x.total()
        jobs = list(self._jobs(record.get("computed", {})))
        if budget and held < (needed := self._threshold(budget)):
            if jobs:
                self._report("threshold", f"computed with {held} packets in X, and needs {needed}")
                return
            budget = 0
        self._cpu.run(jobs, budget)

    def release(self, record: LogRecord) -> Iterator[tuple[str, Load]]:
        """Takes out of Y what the record says, as (class, packets)."""
        self._assigned.append(record.get("assigned", {}))
        for stream, results in self.y.items():
            logged = record.get("released", {}).get(stream)
            load = Load(logged["tags"], logged["dummies"]) if logged else Load([])
            if results[: len(load.tags)] != load.tags:
                self._report(
                    "holding", f"released {packets(load.tags)} of {stream}, not the next in Y"
                )
                continue
            del results[: len(load.tags)]
            if load.dummies and results:
                self._report("dummies", f"made dummies while {packets(results)} of {stream} waited")
            self._check_count(stream, load, len(results))
            if logged and self._context.streams[stream].trees:
                yield class_name(stream, RESULT, self._node), load
            elif logged:
                self._report("dummies", f"released packets of {stream}, which has no operation")

    def _check_count(self, stream: str, load: Load, left: int) -> None:
        context, count = self._context, len(load.tags) + load.dummies
        released = f"released {counted(count, 'packet')} of {stream}"
        if self._node in context.network.down:
            if count:
                self._report("holding", f"{released} while it was down")
        elif context.network.draining or (context.is_paper and not context.is_regulated):
            if left or load.dummies:
                rule = "drain" if context.network.draining else "regulator"
                self._report(rule, f"{released}, and Y held {len(load.tags) + left}")
        elif context.is_regulated:
            is_known = len(self._assigned) == self._assigned.maxlen
            assigned = self._assigned[0].get(stream, 0) if is_known else 0
            if count not in (assigned, 2 * assigned if context.model.policy.epsilon else assigned):
                self._report("regulator", f"{released} for {assigned} assigned to it")

    def _threshold(self, capacity: int) -> int:
        """The packets that X must hold for the site to compute: the paper's 2C + X̄."""
        context = self._context
        spare = context.model.policy.threshold
        if spare is None or not context.is_paper or context.network.draining:
            return 0
        return self._most_operands * capacity + spare

    def _jobs(self, computed: Mapping[str, list[int]]) -> Iterator[EndedJob]:
        for name, tags in computed.items():
            stream, stage = self._context.stages[name]
            for tag in tags:
                query = self._context.queries[stream].get(tag)
                if query and (job := self._pair(query, stage)):
                    yield job
                else:
                    self._report("pairing", f"computed {name} without a full set of tag {tag} in X")

    def _pair(self, query: OpenQuery, name: str) -> EndedJob | None:
        came = {item: clock for item, (site, clock) in query.operands.items() if site == self._node}
        fits = [
            (tree, stage)
            for tree in query.trees
            for stage in tree
            if stage.name == name and all(item in came for item in stage.inputs)
        ]
        if not fits:
            return None
        if len(fits) < len(query.trees):
            query.trees = [tree for tree, _ in fits]
        inputs = fits[0][1].inputs
        for item in inputs:
            del query.operands[item]
            self.x[class_name(query.stream, item, self._node)] -= 1
        if name == RESULT:
            query.site = self._node
            self.y[query.stream].append(query.tag)
        return EndedJob(
            query, min(stage.cost for _, stage in fits), max(map(came.__getitem__, inputs))
        )

    def _report(self, rule: str, message: str) -> None:
        self._context.report(rule, self._node, message)
