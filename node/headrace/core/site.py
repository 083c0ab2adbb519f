"""A computation node's own queues: X (operands), Y (results) and H (overload).

Only packets with equal tags are combined, oldest query first. A core finishes a job before it
begins the next, over as many slots as its work needs.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from headrace.core.errors import CRASHES
from headrace.core.messages import Plan
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.operations import Function, failure_of, function_of
from headrace.core.packets import Packet, PacketClass, Ranked, insert_in_order
from headrace.core.relocation import Relabeller
from headrace.core.values import Value, plain
from headrace.core.window import JobKey

FOREVER = 2**62
"""In slots."""


class Bench:
    """One stage of one tree at one site, with the jobs that have any of its operands."""

    def __init__(self, site: "Site", stream: int, tree: int, stage: int) -> None:
        step = site.network.recipes[stream].trees[tree][stage]
        self.stream, self.tree, self.stage = stream, tree, stage
        self.name, self.cost, self.inputs = step.name, step.cost, list(step.inputs)
        self.is_root, self.operation = step.name == RESULT, step.operation
        self.function = function_of(step, site.operations)
        numbers = [site.network.class_of[stream, item, site.me] for item in step.inputs]
        self.places = [site.places[number] for number in numbers]
        """Of its operands in the site's `x`."""
        self.jobs: dict[int, Job] = {}
        """By tag."""

    def job(self, first: Packet) -> "Job":
        """A job carries its own work. This is the only place where one is made."""
        job = self.jobs[first.tag] = Job.__new__(Job)
        job.bench, job.tag, job.born, job.work, job.ends = self, first.tag, first.born, self.cost, 0
        job.operands, job.missing = [None] * len(self.inputs), len(self.inputs)
        return job


class Job(Ranked):
    """One operation of one query. Jobs sort by their end, and then oldest first."""

    bench: Bench
    tag: int
    born: int
    work: int
    ends: int
    """Once it has begun: the work of one core, from the slot's start, after which it is done."""
    operands: list[Packet | None]
    missing: int
    plan: Plan
    value: Value
    error: str | None
    """These three are those of its output."""

    def precedes(self, other: Any) -> bool:
        job: Job = other
        if self.ends != job.ends:
            return self.ends < job.ends
        if self.born != job.born:
            return self.born < job.born
        return self.tag < job.tag if self.bench is job.bench else self.key() < job.key()

    def key(self) -> JobKey:
        return self.born, self.bench.stream, self.tag, self.bench.tree, self.bench.stage

    def compute(self) -> None:
        """A failure becomes its `error`, and so does that of an operand."""
        bench, inputs = self.bench, {}
        self.value = self.error = None
        for place in range(len(self.operands)):
            packet = self.operands[place]
            assert packet is not None, "a job begins once it has all of them"
            self.plan = packet.plan
            if packet.error is not None:
                self.error = packet.error
                return
            inputs[bench.inputs[place]] = packet.value
        try:
            self.value = plain(bench.function(inputs))
        except CRASHES as error:  # one bad datum must not end the run, whatever it provokes
            self.error = failure_of(bench.operation, error)


class Results:
    """One stream's Y at a site."""

    def __init__(self, kind: PacketClass) -> None:
        self.kind = kind
        self.packets: list[Packet] = []

        # The slot at hand.
        self.at_start = 0
        self.assigned = 0
        """The new queries whose result will be computed here (the paper's Ã)."""


class Site:
    def __init__(self, network: Network, me: int, operations: Mapping[str, Function]) -> None:
        self.network, self.me, self.operations = network, me, operations
        self._cores, self.capacity = network.cores[me], 0
        """`capacity` is the work of all cores in a slot."""
        self.kinds = [kind for kind in network.sinks.get(me, ()) if not kind.final]
        self.places = {kind.number: place for place, kind in enumerate(self.kinds)}
        self.x = [0] * len(self.kinds)
        """How many operands of each of `kinds` wait."""
        self.y = {
            stream: Results(network.classes[network.class_of[stream, RESULT, me]])
            for stream, sites in enumerate(network.sites)
            if me in sites
        }
        self.outlets = list(self.y.values())
        self.held = self.results = 0
        """The packets in all of X, and in all of Y."""
        self.h = 0
        self.worked = 0.0
        """The work of all the jobs that it has begun."""
        self._benches: dict[tuple[int, int, int], Bench] = {}
        """By stream, tree and stage."""
        self._inlets: list[list[tuple[Bench, int] | None]] = [
            [None] * len(network.recipes[kind.stream].trees) for kind in self.kinds
        ]
        """By place and tree: where such an operand goes, and which of the inputs it is."""
        self._ready: list[Job] = []
        self._ready_work = 0.0
        self._running: list[Job] = []

    def quiet_slots(self) -> int:
        """How many slots of full work will pass before a job begins or ends."""
        speed = self.capacity // self._cores
        if not speed or not (self._running or self._ready):
            return FOREVER
        if self._ready and len(self._running) < self._cores:
            return 0
        return (self._running[0].ends - 1) // speed

    def pass_quietly(self, slots: int) -> None:
        if self.h:
            capacity: Any = self.capacity  # the product may pass 64 bits
            self.h = max(0, self.h - slots * capacity)
        for job in self._running:
            job.ends -= slots * (self.capacity // self._cores)

    def is_busy(self) -> bool:
        return len(self._running) > 0

    def work_due(self) -> int:
        """Of the jobs that have all their operands."""
        return (int(self._ready_work) if self._ready else 0) + sum(
            [job.ends for job in self._running]
        )

    def meter(self) -> float:
        """The work that it has done."""
        return self.worked - sum([job.ends for job in self._running])

    def admit(self, kind: PacketClass, packets: list[Packet]) -> None:
        """Puts operands into X."""
        place = self.places[kind.number]
        inlets = self._inlets[place]
        self.x[place] += len(packets)
        self.held += len(packets)
        for packet in packets:
            tree = packet.plan.tree if len(inlets) > 1 else 0
            inlet = inlets[tree]
            if inlet is None:
                inlet = inlets[tree] = self._inlet(kind, tree)
            bench, position = inlet
            job = bench.jobs.get(packet.tag)
            if job is None:
                job = bench.job(packet)
            job.operands[position] = packet
            job.missing -= 1
            if not job.missing:
                insert_in_order(self._ready, job)
                self._ready_work += job.work

    def work(self, budget: int, done: list[Job]) -> None:
        """Does up to `budget` of work, and adds the jobs that end to `done`."""
        ready, running = self._ready, self._running
        now, end, begun = 0, budget // self._cores, 0  # time is counted in the work of one core
        while end:
            while begun < len(ready) and now < end and len(running) < self._cores:
                job = ready[begun]
                begun += 1
                self._ready_work -= job.work
                self.worked += job.work
                job.ends = now + job.work
                insert_in_order(running, job)
            if not running or running[0].ends > end:
                break
            job = running.pop(0)
            now = job.ends
            self._finish(job)
            done.append(job)
        if begun:
            del ready[:begun]
        for job in running:
            job.ends -= end

    def release(self, results: Results, count: int) -> list[Packet]:
        """Takes so many packets from Y, with dummies for what it lacks."""
        released = results.packets[:count]
        del results.packets[:count]
        self.results -= len(released)
        if len(released) < count:
            released += [results.kind.dummy()] * (count - len(released))
        return released

    def operands(self) -> dict[int, list[Packet]]:
        """The contents of X, by class."""
        held: dict[int, list[Packet]] = {}
        for key in sorted(self._benches):
            bench = self._benches[key]
            for job in bench.jobs.values():
                for place, packet in zip(bench.places, job.operands, strict=True):
                    if packet is not None:
                        held.setdefault(self.kinds[place].number, []).append(packet)
        return held

    def relabel(self, relabel: Relabeller) -> None:
        """An operand keeps its site and class, but a later stage of its plan may have moved."""
        for bench in self._benches.values():
            for job in bench.jobs.values():
                for position, place in enumerate(bench.places):
                    if (packet := job.operands[position]) is not None:
                        number = self.kinds[place].number
                        [job.operands[position]] = relabel(number, [packet])[number]

    def begun(self) -> list[tuple[JobKey, int]]:
        """The job of each core that did not fit in the last slot, with the work it still needs."""
        return [(job.key(), job.ends) for job in self._running]

    def resume(self, begun: Sequence[tuple[JobKey, int]]) -> None:
        """Takes back what `begun` gave, once the operands are in X."""
        for (_, stream, tag, tree, stage), left in begun:
            job = self._benches[stream, tree, stage].jobs[tag]
            self._ready.remove(job)
            self._ready_work -= job.work
            job.ends = left
            insert_in_order(self._running, job)

    def _finish(self, job: Job) -> None:
        del job.bench.jobs[job.tag]
        for place in job.bench.places:
            self.x[place] -= 1
        self.held -= len(job.operands)
        job.compute()

    def _inlet(self, kind: PacketClass, tree: int) -> tuple[Bench, int]:
        key = kind.stream, tree, self.network.consumer[kind.stream][tree][kind.item]
        if key not in self._benches:
            self._benches[key] = Bench(self, *key)
        return self._benches[key], self._benches[key].inputs.index(kind.item)
