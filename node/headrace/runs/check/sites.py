"""The replay of a computation node: its X, Y, H and the regulator."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from math import ceil

from headrace.core.model import RESULT
from headrace.runs.check.context import Context, Load, OpenQuery
from headrace.runs.check.cpus import Cores, Cpu, EndedJob
from headrace.runs.log_format import LogRecord, class_name
from headrace.runs.log_text import packets
from headrace.text import counted

_ANY_WORK = 2**256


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
        self._cpu = (Cores if node in context.model.cores else Cpu)(context, node)
        served = [s for s in context.model.streams if node in context.network.sites(s)]
        self._most_operands = max((len(g.inputs) for s in served for g in s.stages()), default=0)
        self.x: Counter[str] = Counter()
        self.y: dict[str, list[int]] = {name: [] for name in context.streams}
        self._h = 0, 0
        """The least and the most that H can be. They differ until the logs show a tree's plan."""
        self._assigned: deque[Mapping[str, int]] = deque(maxlen=context.model.policy.staleness + 1)
        self._knows_past = True

    def forget_past(self) -> None:
        """For a replay that begins after slot 0, once X has been filled."""
        self._h, self._knows_past = (0, _ANY_WORK), False
        self._cpu.allow_begun_jobs()

    def check_advert(self, record: LogRecord) -> None:
        y = {stream: len(tags) for stream, tags in self.y.items() if tags}
        check_lengths(self._context, self._node, "X", record.get("X", {}), +self.x)
        check_lengths(self._context, self._node, "Y", record.get("Y", {}), y)
        work = self._context.network.work
        (least, most), h = self._h, work(record.get("H", 0))
        if not least <= h <= most:
            held = " to ".join(map(work.shown, sorted({least, most})))
            self._report("advert", f"logged H = {work.shown(h)}, and the replay gives {held}")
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
            allowed = assigned, 2 * assigned if context.model.policy.epsilon else assigned
            if count not in allowed and (is_known or self._knows_past):
                self._report("regulator", f"{released} for {assigned} assigned to it")

    def _threshold(self, capacity: int) -> int:
        """The packets that X must hold for the site to compute: the paper's 2C + X̄."""
        context = self._context
        spare = context.model.policy.threshold
        if spare is None or not context.is_paper or context.network.draining:
            return 0
        return self._most_operands * ceil(Fraction(capacity, context.operation)) + spare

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
        if not (allowed := [(t, s) for t, s in fits if self._node in (s.at or [self._node])]):
            self._report(
                "pinning", f"computed {query.stream}/{name}, which `at` does not allow here"
            )
        fits = allowed or fits
        if len(fits) < len(query.trees):
            query.trees = [tree for tree, _ in fits]
        inputs = fits[0][1].inputs
        for item in inputs:
            del query.operands[item]
            self.x[class_name(query.stream, item, self._node)] -= 1
        if name == RESULT:
            query.site = self._node
            self.y[query.stream].append(query.tag)
        cost = self._context.network.work(min(stage.cost for _, stage in fits))
        return EndedJob(query, cost, max(map(came.__getitem__, inputs)))

    def _report(self, rule: str, message: str) -> None:
        self._context.report(rule, self._node, message)
