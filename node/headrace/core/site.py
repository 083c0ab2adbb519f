"""A computation node's own queues: X (operands), Y (results) and H (overload).

Only packets with equal tags are combined, oldest query first unless the policy ranks them. A core
finishes a job, or a batch, before it begins the next, over as many slots as its work needs.
"""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

from headrace.core.jobs import Bench, Job
from headrace.core.losses import Losses
from headrace.core.messages import Loss, Plan
from headrace.core.model import RESULT
from headrace.core.operations import Function
from headrace.core.packets import FOREVER, Packet, PacketClass, insert_in_order
from headrace.core.policy import ReadyJob
from headrace.core.relocation import Relabeller
from headrace.core.view import View
from headrace.core.window import JobKey, SavedJobs, Snapshot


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
    def __init__(self, view: View, operations: Mapping[str, Function], losses: Losses) -> None:
        network, me, self._view = view.network, view.me, view
        self.network, self.me, self.operations, self._losses = network, me, operations, losses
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
        self.jobs, self._buffer = 0, network.model.cpu_buffers.get(network.names[me], FOREVER)
        """How many are ready or running, and how many may be."""
        self.ranker: Callable[[ReadyJob], float] | None = None
        self.next_expiry = FOREVER
        """Nothing here expires at the end of an earlier slot."""
        self.begun: list[Job] | None = None
        """If they are logged: the jobs that lead what has begun in this slot."""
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
        if not speed or not self.jobs:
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
        """The least that the jobs which have all their operands will take."""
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
        for packet in packets:
            tree = packet.plan.tree if len(inlets) > 1 else 0
            bench, position = inlets[tree] or self._inlet(place, tree)
            job = bench.jobs.get(packet.tag)
            if job is None:
                job = self._new_job(bench, packet)
            job.missing -= 1
            if job.is_void:
                self._losses.cancel(kind, packet)
                self._forget_if_whole(job)
                continue
            job.operands[position] = packet
            self.x[place] += 1
            self.held += 1
            if job.missing:
                continue
            if self.jobs < self._buffer:
                self._make_ready(job)
            else:
                self._drop(job, "buffer")
                self._losses.leave_void(bench.stream, bench.name, packet)

    def cancel(self, kind: PacketClass, blank: Packet) -> None:
        """Takes a void in place of an operand, and sends one in place of the job's output."""
        bench, _ = self._inlet(self.places[kind.number], blank.plan.tree)
        job = bench.jobs.get(blank.tag)
        if job is None:
            job = self._new_job(bench, blank)
        job.missing -= 1
        if not job.is_void:
            job.is_void = True
            for partner_kind, partner in self._take_operands(job):
                self._losses.cancel(partner_kind, partner)
            self._losses.leave_void(bench.stream, bench.name, blank)
        self._forget_if_whole(job)

    def work(self, budget: int, done: list[Job]) -> None:
        """Does up to `budget` of work, and adds the jobs that end to `done`."""
        ready, running = self._ready, self._running
        now, end, begun = 0, budget // self._cores, 0  # time is counted in the work of one core
        while end:
            while begun < len(ready) and now < end and len(running) < self._cores:
                job = ready[begun]
                begun += 1
                self._begin(job, self._riders(job, begun) if job.bench.most > 1 else None)
                self.worked += job.work
                job.ends = now + job.work
                insert_in_order(running, job)
                if self.begun is not None:
                    self.begun.append(job)
            if not running or running[0].ends > end:
                break
            job = running.pop(0)
            now = job.ends
            self._finish(job, done)
            if job.riders is not None:
                for rider in job.riders:
                    self._finish(rider, done)
        if begun:
            del ready[:begun]
        for job in running:
            job.ends -= end

    def store(self, results: Results, packet: Packet) -> None:
        """Puts a result into Y."""
        results.packets.append(packet)
        self.results += 1
        self.next_expiry = min(self.next_expiry, results.kind.expiry(packet))

    def release(self, results: Results, count: int) -> list[Packet]:
        """Takes so many packets from Y, with dummies for what it lacks."""
        released = results.packets[:count]
        del results.packets[:count]
        self.results -= len(released)
        if len(released) < count:
            released += [results.kind.dummy()] * (count - len(released))
        return released

    def expire(self, slot: int) -> None:
        """Discards all that is due by the end of this slot, except the jobs that have begun."""
        self.next_expiry, jobs = FOREVER, self.jobs
        for bench in self._benches.values():
            for job in list(bench.jobs.values()) if bench.lifetime else []:
                if job.has_begun:
                    continue
                if job.born + bench.lifetime > slot:
                    self.next_expiry = min(self.next_expiry, job.born + bench.lifetime)
                else:
                    self.jobs -= not job.missing
                    self._drop(job, "late")
        if self.jobs < jobs:
            self._ready = [job for job in self._ready if job.tag in job.bench.jobs]
        for results in self.outlets:
            if results.packets and results.kind.lifetime:
                packets, results.packets = results.packets, []
                self.results -= len(packets)
                for packet in packets:
                    if results.kind.expiry(packet) > slot:
                        self.store(results, packet)
                    else:
                        self._losses.lose(results.kind, [packet], "late", "Y")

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

    def running(self) -> list[tuple[JobKey, int]]:
        """The job of each core that did not fit in the last slot, with the work it still needs."""
        return [(job.key(), job.ends) for job in self._running]

    def saved_jobs(self) -> SavedJobs:
        saved = SavedJobs({}, {}, {})
        for job in self._running:
            if job.riders:
                saved.riders[job.key()] = [rider.tag for rider in job.riders]
        for bench in self._benches.values():
            for job in bench.jobs.values():
                if job.rank or job.turn != job.born:
                    saved.places[job.key()] = job.rank, job.turn
                if job.is_void:
                    saved.voided[job.key()] = job.missing
        return saved

    def resume(self, snapshot: Snapshot) -> None:
        """Takes back what `running` and `saved_jobs` gave, once the operands are in X."""
        saved = snapshot.jobs or SavedJobs({}, {}, {})
        for key, left in [snapshot.begun, *snapshot.also_begun] if snapshot.begun else []:
            bench = self._bench(key[1], key[3], key[4])
            job = bench.jobs[key[2]]
            self._begin(job, [bench.jobs[tag] for tag in saved.riders.get(key, ())])
            job.ends = left
            insert_in_order(self._running, job)
        waiting, self._ready = self._ready, []
        for job in waiting:
            if not job.has_begun:
                job.rank, job.turn = saved.places.get(job.key(), (0.0, job.born))
                insert_in_order(self._ready, job)
        for (born, stream, tag, tree, stage), missing in saved.voided.items():
            blank = Packet(tag, born, Plan(tree, ()), None)
            job = self._new_job(self._bench(stream, tree, stage), blank)
            job.is_void, job.missing = True, missing

    def stop_ranking(self) -> None:
        """Later jobs come after those that were ranked, oldest first."""
        if self.ranker is not None:
            self.ranker = _last

    def _new_job(self, bench: Bench, first: Packet) -> Job:
        if bench.lifetime:
            self.next_expiry = min(self.next_expiry, first.born + bench.lifetime)
        return bench.job(first)

    def _make_ready(self, job: Job) -> None:
        bench = job.bench
        if bench.most > 1:
            job.turn = self._view.slot
        if self.ranker is not None:
            work = job.work + bench.each
            job.rank = self.ranker(ReadyJob(bench.stream, bench.name, job.tag, job.born, work))
        insert_in_order(self._ready, job)
        self._ready_work += job.least_work()
        self.jobs += 1

    def _riders(self, leader: Job, first: int) -> list[Job]:
        """Takes the next jobs of its stage out of those that are ready, from that place on."""
        ready, bench, seen = self._ready, leader.bench, first
        riders: list[Job] = []
        while seen < len(ready) and len(riders) + 1 < bench.most:
            job = ready[seen]
            seen += 1
            if job.bench is bench:
                riders.append(job)
            else:
                ready[first] = job
                first += 1
        del ready[first:seen]
        return riders

    def _begin(self, job: Job, riders: list[Job] | None) -> None:
        self._ready_work -= job.least_work()
        job.has_begun, job.rank, job.turn, job.riders = True, 0.0, job.born, riders
        job.work += job.bench.each
        if riders is not None:
            for rider in riders:
                self._begin(rider, None)
                job.work, rider.work = job.work + job.bench.each, 0

    def _finish(self, job: Job, done: list[Job]) -> None:
        del job.bench.jobs[job.tag]
        for place in job.bench.places:
            self.x[place] -= 1
        self.held -= len(job.operands)
        self.jobs -= 1
        job.compute()
        done.append(job)

    def _drop(self, job: Job, reason: Loss) -> None:
        del job.bench.jobs[job.tag]
        for kind, packet in self._take_operands(job):
            self._losses.lose(kind, [packet], reason, "X")

    def _take_operands(self, job: Job) -> list[tuple[PacketClass, Packet]]:
        taken = []
        for position in range(len(job.operands)):
            if (packet := job.operands[position]) is not None:
                place, job.operands[position] = job.bench.places[position], None
                self.x[place] -= 1
                self.held -= 1
                taken.append((self.kinds[place], packet))
        return taken

    def _forget_if_whole(self, job: Job) -> None:
        if not job.missing:
            del job.bench.jobs[job.tag]

    def _inlet(self, place: int, tree: int) -> tuple[Bench, int]:
        if (inlet := self._inlets[place][tree]) is None:
            kind = self.kinds[place]
            bench = self._bench(
                kind.stream, tree, self.network.consumer[kind.stream][tree][kind.item]
            )
            inlet = self._inlets[place][tree] = bench, bench.inputs.index(kind.item)
        return inlet

    def _bench(self, stream: int, tree: int, stage: int) -> Bench:
        network, key = self.network, (stream, tree, stage)
        if key not in self._benches:
            inputs = network.recipes[stream].trees[tree][stage].inputs
            places = [self.places[network.class_of[stream, item, self.me]] for item in inputs]
            self._benches[key] = Bench(network, stream, tree, stage, self.operations, places)
        return self._benches[key]


def _last(job: ReadyJob) -> float:
    return inf
