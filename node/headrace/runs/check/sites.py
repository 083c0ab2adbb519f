"""The replay of a computation node: its X, Y, H and the regulator."""

from collections import deque
from collections.abc import Iterator, Mapping, Set
from fractions import Fraction
from math import ceil

from headrace.core.queries import RESULT
from headrace.runs.check.batches import BatchCpu
from headrace.runs.check.context import Context, Rescaling
from headrace.runs.check.cpus import Between, Cores, Cpu, EndedJob
from headrace.runs.check.filters import Sifting
from headrace.runs.check.losses import LossLedger
from headrace.runs.check.open_queries import Load, OpenQuery
from headrace.runs.check.operands import SiteOperands
from headrace.runs.log_format import LogRecord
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
    def __init__(self, context: Context, node: str, losses: LossLedger) -> None:
        self._context, self._node, self._losses = context, node, losses
        plain = Cores if node in context.model.cores else Cpu
        cpu = (BatchCpu if context.uses["work"] else plain)(context, node)
        self.x = SiteOperands(context, node, cpu, losses)
        self._most_operands = self._widest_stage()
        self.y: dict[str, list[int]] = {name: [] for name in context.streams}
        self._h = 0, 0
        """The least and the most that H can be. They differ until the logs show a tree's plan."""
        self._assigned: deque[Mapping[str, int]] = deque(maxlen=context.model.policy.staleness + 1)
        self._knows_past = True

        # The slot at hand.
        self.worked: Between = 0, 0
        """The work of the jobs that have ended."""
        self.siftings: list[Sifting] = []
        self._unpaired: list[tuple[str, int]] = []
        """The stage and the tag of each job that the log ends, and whose operands were not here."""

    def forget_past(self) -> None:
        """For a replay that begins after slot 0, once X has been filled."""
        self._h, self._knows_past = (0, _ANY_WORK), False
        self.x.cpu.allow_begun_jobs()

    def turn(self, turn: Rescaling) -> None:
        """For any but a reload, which takes a new site."""
        self._most_operands = self._widest_stage()
        self._h = self._h[0] * turn.work, self._h[1] * turn.work
        self.x.cpu.refine(turn.work)
        if turn.is_fresh:
            self._assigned.clear()
            self._knows_past = True

    def check_advert(self, record: LogRecord) -> None:
        y = {stream: len(tags) for stream, tags in self.y.items() if tags}
        check_lengths(self._context, self._node, "X", record.get("X", {}), +self.x.lengths)
        check_lengths(self._context, self._node, "Y", record.get("Y", {}), y)
        work = self._context.network.work
        (least, most), h = self._h, work(logged := record.get("H", 0))
        if not (least <= h <= most or least / work.one <= logged <= most / work.one):
            held = " to ".join(map(work.shown, sorted({least, most})))
            self._report("advert", f"logged H = {work.shown(h)}, and the replay gives {held}")
        h = min(max(h, least), most)  # the log's float may lack its last digits
        self._h = h, h

    def take_on(self, least: int, most: int) -> None:
        """H(t + 1) = [H(t) + the operations assigned − C]⁺."""
        spare = self._context.network.compute(self._node) - self._h[0]
        self._h = max(0, least - spare), max(0, most - spare)

    def compute(self, record: LogRecord) -> None:
        context, x = self._context, self.x
        if "begun" in record and not isinstance(x.cpu, BatchCpu):
            if context.is_built_in:
                self._report("format", "logged `begun`, which this scenario has no use for")
            x.cpu = BatchCpu(context, self._node)  # that of a plug-in which ranks them
        budget, held = context.network.compute(self._node), x.lengths.total()
        if budget and held < (needed := self._threshold(budget)):
            if record.get("computed"):
                self._report("threshold", f"computed with {held} packets in X, and needs {needed}")
                return
            budget = 0
        x.cpu.begin(record, budget)
        jobs = list(self._jobs(record.get("computed", {})))
        self.worked, self.siftings = x.cpu.run(jobs, budget), []
        lost = self._lost_outputs() if context.may_lose and jobs else {}
        for job in jobs:
            self._pass_on(job, lost)

    def report_unpaired(self) -> None:
        """Once all sites have computed, since another may have done the job in this very slot."""
        for name, tag in self._unpaired:
            stream, stage = self._context.stages[name]
            query = self._context.queries[stream].get(tag)
            if query and stage in query.made and self._context.uses["once"]:
                cause = f"computed {name} for tag {tag}, which {query.made[stage]} had computed"
                self._report("once", cause)
            else:
                self._report("pairing", f"computed {name} without a full set of tag {tag} in X")

    def expire(self, late: Mapping[str, Set[int]]) -> None:
        """Discards these tags, by stream, from Y."""
        for stream, tags in late.items():
            name, results = self._context.class_of(stream, RESULT, self._node), self.y[stream]
            self.y[stream] = [tag for tag in results if tag not in tags]
            for tag in filter(tags.__contains__, results):
                self._losses.lose(self._node, name, tag, "late", "Y")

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
                yield self._context.class_of(stream, RESULT, self._node), load
            elif logged:
                self._report("dummies", f"released packets of {stream}, which has no operation")

    def _widest_stage(self) -> int:
        context = self._context
        served = [s.name for s in context.model.streams if self._node in context.network.sites(s)]
        stages = (stage for stream in served for stage in context.stages_of(stream))
        return max((len(stage.operands) for stage in stages), default=0)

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
        if spare is None or not context.is_built_in or context.network.draining:
            return 0
        return self._most_operands * ceil(Fraction(capacity, context.operation)) + spare

    def _jobs(self, computed: Mapping[str, list[int]]) -> Iterator[EndedJob]:
        for name, tags in computed.items():
            stream, stage = self._context.stages[name]
            for tag in tags:
                query = self._context.queries[stream].get(tag)
                if query and (job := self.x.pair(query, stage)):
                    yield job
                else:
                    self._unpaired.append((name, tag))

    def _lost_outputs(self) -> dict[tuple[str, str, int], str]:
        """By stream, edge and tag: the class in which the log loses a job's output."""
        kinds, logged = self._context.kinds, self._losses.logged
        lost = (*logged(self._node, "late", "cpu"), *logged(self._node, "filter", "cpu"))
        return {(kinds[name].stream, kinds[name].edge, tag): name for name, tag in lost}

    def _pass_on(self, job: EndedJob, lost: Mapping[tuple[str, str, int], str]) -> None:
        """A result goes into Y. The output of an inner stage is among the record's `born`."""
        context, query, stage = self._context, job.query, job.stages[0]
        if context.may_lose or self._losses.logged(self._node, "filter", "cpu"):
            names = [self._output_class(query, edge, lost) for edge in stage.products]
            logged = self._losses.logged(self._node, "filter", "cpu")
            is_late = context.expiry(query) < context.network.slot
            is_filtered = any((name, query.tag) in logged for name in names)
            if not is_late and (is_filtered or any(own.is_filter for own in job.stages)):
                self.siftings.append(Sifting(query, self._node, job.stages, not is_filtered))
            if is_late or is_filtered:
                reason = "late" if is_late else "filter"
                for name in names:
                    self._losses.lose(self._node, name, query.tag, reason, "cpu")
                return
        if stage.name == RESULT:
            self.y[query.stream].append(query.tag)

    def _output_class(
        self, query: OpenQuery, edge: str, lost: Mapping[tuple[str, str, int], str]
    ) -> str:
        """Only the log can tell for which site a lost operand was bound."""
        name = self._context.class_of(query.stream, edge, self._node)
        is_output = self._context.kinds[name].final
        return name if is_output else lost.get((query.stream, edge, query.tag), name)

    def _report(self, rule: str, message: str) -> None:
        self._context.report(rule, self._node, message)
