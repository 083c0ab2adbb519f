"""A computation node's own queues: X (operands), Y (results) and H (overload).

Only packets with equal tags are combined. A job that has all its operands goes to the `Processor`,
and they stay in X until it ends.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from headrace.core.cpu import Processor
from headrace.core.jobs import Bench, Job
from headrace.core.losses import Losses
from headrace.core.messages import Loss, Plan
from headrace.core.operations import Function
from headrace.core.packets import FOREVER, Packet, PacketClass
from headrace.core.queries import RESULT
from headrace.core.relocation import Relabeller
from headrace.core.view import View
from headrace.core.window import JobKey, SavedJobs, Snapshot

if TYPE_CHECKING:
    from headrace.core.workshop import Pool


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
        network, me = view.network, view.me
        self.network, self.me, self.operations, self._losses = network, me, operations, losses
        self.cpu = Processor(view)
        self.pool: Pool | None = None
        """Its group gives it one if the model has plug-in operations."""
        self.kinds = [kind for kind in network.sinks.get(me, ()) if not kind.final]
        self.places = {kind.number: place for place, kind in enumerate(self.kinds)}
        self.x = [0] * len(self.kinds)
        """How many operands of each of `kinds` wait."""
        self.y = {
            stream: Results(network.kind(stream, RESULT, me))
            for stream, sites in enumerate(network.sites)
            if me in sites
        }
        self.outlets = list(self.y.values())
        self.held = self.results = 0
        """The packets in all of X, and in all of Y."""
        self.h = 0
        self.next_expiry = FOREVER
        """Nothing here expires at the end of an earlier slot."""
        self._benches: dict[tuple[int, int, int], Bench] = {}
        """By stream, tree and stage."""
        self._inlets: list[list[tuple[Bench, int] | None]] = [
            [None] * len(network.recipes[kind.stream].trees) for kind in self.kinds
        ]
        """By place and tree: where such an operand goes, and which of the inputs it is."""

    def pass_quietly(self, slots: int) -> None:
        if self.h:
            capacity: Any = self.cpu.capacity  # the product may pass 64 bits
            self.h = max(0, self.h - slots * capacity)
        self.cpu.pass_quietly(slots)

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
            if not job.missing and not self.cpu.accept(job):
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
        """Does up to `budget` of work, and puts the jobs that end into `done`, which is empty."""
        self.cpu.work(budget, done)
        for job in done:
            del job.bench.jobs[job.tag]
            for place in job.bench.places:
                self.x[place] -= 1
            self.held -= len(job.operands)
        if self.pool is not None and self.cpu.speed():
            self._call_operations(self.pool, done)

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
        self.next_expiry = FOREVER
        for bench in self._benches.values():
            while (job := bench.next_to_expire()) is not None:
                if job.born + bench.lifetime > slot:
                    self.next_expiry = min(self.next_expiry, job.born + bench.lifetime)
                    break
                if not job.missing:
                    self.cpu.withdraw(job)
                self._drop(job, "late")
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
        return [(job.key(), job.ends) for job in self.cpu.running]

    def saved_jobs(self) -> SavedJobs:
        saved = SavedJobs({}, {}, {})
        for job in self.cpu.running:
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
            riders = [bench.jobs[tag] for tag in saved.riders.get(key, ())]
            self.cpu.resume(bench.jobs[key[2]], riders, left)
        for job in self.cpu.ready:
            job.rank, job.turn = saved.places.get(job.key(), (0.0, job.born))
        self.cpu.reorder()
        for (born, stream, tag, tree, stage), missing in saved.voided.items():
            blank = Packet(tag, born, Plan(tree, ()), None)
            job = self._new_job(self._bench(stream, tree, stage), blank)
            job.is_void, job.missing = True, missing

    def _call_operations(self, pool: "Pool", done: list[Job]) -> None:
        """For the jobs that have just begun, or were running when the site was saved."""
        speed = self.cpu.speed()
        for job in done:
            job.start_calls(speed)
            if job.call is not None and not job.call.is_done:
                pool.workshop.due.append(job.call)
        for job in self.cpu.running:
            job.start_calls(speed)

    def _new_job(self, bench: Bench, first: Packet) -> Job:
        if bench.lifetime:
            self.next_expiry = min(self.next_expiry, first.born + bench.lifetime)
        return bench.job(first)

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
            stage = self.network.consumer[kind.stream][tree][kind.edge]
            bench = self._bench(kind.stream, tree, stage)
            inlet = self._inlets[place][tree] = bench, bench.places.index(place)
        return inlet

    def _bench(self, stream: int, tree: int, stage: int) -> Bench:
        network, key = self.network, (stream, tree, stage)
        if key not in self._benches:
            inputs = network.recipes[stream].trees[tree][stage].inputs
            places = [self.places[network.class_of[stream, a.name, self.me]] for a in inputs]
            self._benches[key] = Bench(
                network, stream, tree, stage, self.operations, places, self.pool
            )
        return self._benches[key]
