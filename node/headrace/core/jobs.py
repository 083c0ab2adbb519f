"""One operation of one query, and what all jobs of a stage have in common at a site."""

from collections.abc import Mapping
from heapq import heappop, heappush
from typing import TYPE_CHECKING, Any

from headrace.core.distributions import distribution
from headrace.core.errors import CRASHES
from headrace.core.messages import Plan
from headrace.core.network import Network
from headrace.core.operations import Function, Operation, condition_of, failure_of, function_of
from headrace.core.packets import Packet, Ranked
from headrace.core.queries import RESULT
from headrace.core.randomness import Dice
from headrace.core.values import Value, plain
from headrace.core.window import JobKey

if TYPE_CHECKING:
    from headrace.core.workshop import Invocation, Pool


class Bench:
    """One stage of one tree at one site, with the jobs that have any of its operands."""

    def __init__(
        self,
        network: Network,
        stream: int,
        tree: int,
        stage: int,
        operations: Mapping[str, Function],
        places: list[int],
        pool: "Pool | None",
    ) -> None:
        """`places` are those of its operands in the site's `x`."""
        seed, grains, written = (
            network.model.seed,
            network.grains.work,
            network.model.streams[stream],
        )
        step, keys = network.recipes[stream].trees[tree][stage], written.trees[tree][stage]
        self.stream, self.tree, self.stage, self.places = stream, tree, stage, places
        self.name, self.names = step.name, keys.operand_names
        self.positions = list(map([arrow.item for arrow in step.inputs].index, keys.inputs))
        """For each of its operation's `names`: the packet of a job that has the value."""
        self.is_root, self.operation = step.name == RESULT, keys.operation
        self.function, self.task = function_of(keys, operations), None
        """Only a plug-in's operation has a `task`. Any other is computed as its job ends."""
        if pool is not None and isinstance(self.function, Operation):
            self.task = pool.task(written.name, keys, self.function)
        self.cost, self.each, self.most = step.cost - step.each, step.each, step.batch
        """A batch has up to `most` jobs. It takes its first one's cost, and `each` for all."""
        self.costs = distribution(keys.cost, grains, seed, "cost", written.name, step.name)
        self.usual_work = round(step.load / step.reach) if network.work_varies else 0
        """What a ready job adds to its site's `Advert.waiting`."""
        self.lifetime = written.lifetime
        self.chance, self.dice = float(keys.share), Dice(seed, "pass", written.name, step.name)
        self.condition = condition_of(keys)
        self.jobs: dict[int, Job] = {}
        """By tag."""
        self._tags: list[int] = []
        """With a `lifetime`, a heap of those of its jobs, and of some that have gone."""

    def job(self, first: Packet) -> "Job":
        """A job carries its own work. This is the only place where one is made."""
        job = self.jobs[first.tag] = Job.__new__(Job)
        job.bench, job.tag, job.born, job.ends, job.rank = self, first.tag, first.born, 0, 0.0
        job.work = self.cost if self.costs is None else self.costs.draw(first.tag)
        job.operands, job.missing = [None] * len(self.places), len(self.places)
        job.turn = first.born
        job.riders, job.call, job.has_begun, job.is_void = None, None, False, False
        if self.lifetime:
            heappush(self._tags, job.tag)
            self.next_to_expire()  # which clears the heap, though no deadline may come for days
        return job

    def next_to_expire(self) -> "Job | None":
        """The oldest job that has not begun, if it has a `lifetime`."""
        while self._tags:
            job = self.jobs.get(self._tags[0])
            if job is not None and not job.has_begun:
                return job
            heappop(self._tags)
        return None


class Job(Ranked):
    """Jobs sort by their end, their rank and their turn, and then oldest first."""

    bench: Bench
    tag: int
    born: int
    work: int
    """Once it has begun, that of its whole batch: none, if it rides in another's."""
    ends: int
    """Once it has begun: the work of one core, from the slot's start, after which it is done."""
    rank: float
    """While it is ready: what the policy made of it."""
    turn: int
    """The slot of its birth or, if its stage has batches, that in which it became ready. If an old
    query went ahead of the jobs that feed its stage at the same CPU, no batch would ever fill."""
    operands: list[Packet | None]
    missing: int
    riders: "list[Job] | None"
    """The others of the batch that it leads."""
    call: "Invocation | None"
    has_begun: bool
    is_void: bool
    """Whether an operand is lost. The job then only stays to discard those still `missing`."""
    plan: Plan
    value: Value
    error: str | None
    passes: bool
    """These four are of its output."""

    def __lt__(self, other: "Job") -> bool:
        return self.precedes(other)

    def precedes(self, other: Any) -> bool:
        job: Job = other
        if self.ends != job.ends:
            return self.ends < job.ends
        if self.rank != job.rank:
            return self.rank < job.rank
        if self.turn != job.turn:
            return self.turn < job.turn
        if self.born != job.born:
            return self.born < job.born
        return self.tag < job.tag if self.bench is job.bench else self.key() < job.key()

    def key(self) -> JobKey:
        return self.born, self.bench.stream, self.tag, self.bench.tree, self.bench.stage

    def least_work(self) -> int:
        """That of a ready job: its part of a full batch, and none if it may expire first."""
        bench = self.bench
        return 0 if bench.lifetime else bench.each + self.work // bench.most

    def start_calls(self, speed: int) -> None:
        """Sets the real work of the batch that it leads going, unless it has done so."""
        if self.bench.task is not None and self.call is None:
            batch = [self] if self.riders is None else [self, *self.riders]
            for job in batch:
                if job.call is None and (inputs := job.inputs()) is not None:
                    job.call = self.bench.task.start(inputs, self.work / speed, len(batch))

    def inputs(self) -> dict[str, Value] | None:
        """Takes the `plan` of its operands. If one has an `error`, it takes that and gives None."""
        bench, inputs = self.bench, {}
        for place in range(len(bench.names)):
            packet = self.operands[bench.positions[place]]
            assert packet is not None, "a job begins once it has all of them"
            self.plan = packet.plan
            if packet.error is not None:
                self.error = packet.error
                return None
            inputs[bench.names[place]] = packet.value
        return inputs

    def compute(self) -> None:
        """A failure becomes its `error`, and so does that of an operand. No condition hides one."""
        bench, call = self.bench, self.call
        self.value = self.error = None
        self.passes = True
        if bench.condition is None and bench.chance < 1:
            self.passes = bench.dice.share(self.tag) < bench.chance
        if (inputs := self.inputs()) is None:
            return
        doing = bench.operation
        try:
            self.value = plain(bench.function(inputs)) if call is None else call.task.collect(call)
            if bench.condition is not None:
                doing = "pass"
                self.passes = bench.condition(self.value)
        except CRASHES as error:  # one bad datum must not end the run, whatever it provokes
            self.value, self.error = None, failure_of(doing, error)
