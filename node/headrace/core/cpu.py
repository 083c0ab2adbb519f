"""A site's cores, with the jobs that are ready for them or running.

A core finishes a job, or a batch, before it begins the next, over as many slots as its work needs.
Within a slot, time is counted in the work of one core.
"""

from bisect import bisect_left
from collections.abc import Callable
from math import inf

from headrace.core.jobs import Job
from headrace.core.packets import FOREVER, insert_in_order
from headrace.core.policy import ReadyJob
from headrace.core.view import View


class Processor:
    def __init__(self, view: View) -> None:
        network, self._view = view.network, view
        self._cores, self.capacity = network.cores[view.me], 0
        """`capacity` is the work of all cores in a slot."""
        self.jobs, self._buffer = 0, network.model.cpu_buffers.get(network.names[view.me], FOREVER)
        """How many are ready or running, and how many may be."""
        self.worked = 0.0
        """The work of all the jobs that it has begun."""
        self.ranker: Callable[[ReadyJob], float] | None = None
        self.begun: list[Job] | None = None
        """If they are logged: the jobs that lead what has begun in this slot."""
        self.ready: list[Job] = []
        self._ready_work, self.waiting = 0.0, 0
        self.running: list[Job] = []
        """Of a batch, only the job that leads it."""

    def speed(self) -> int:
        """The work of one core in a slot."""
        return self.capacity // self._cores

    def quiet_slots(self) -> int:
        """How many slots of full work will pass before a job begins or ends."""
        speed = self.speed()
        if not speed or not self.jobs:
            return FOREVER
        if self.ready and len(self.running) < self._cores:
            return 0
        return (self.running[0].ends - 1) // speed

    def pass_quietly(self, slots: int) -> None:
        for job in self.running:
            job.ends -= slots * self.speed()

    def work_due(self) -> int:
        """The least that its jobs will take."""
        return (int(self._ready_work) if self.ready else 0) + sum([j.ends for j in self.running])

    def meter(self) -> float:
        """The work that it has done."""
        return self.worked - sum([job.ends for job in self.running])

    def accept(self, job: Job) -> bool:
        """Takes a job that has all its operands, if the buffer has room."""
        if self.jobs >= self._buffer:
            return False
        bench = job.bench
        if bench.most > 1:
            job.turn = self._view.slot
        if self.ranker is not None:
            work = job.work + bench.each
            job.rank = self.ranker(ReadyJob(bench.stream, bench.name, job.tag, job.born, work))
        insert_in_order(self.ready, job)
        self._ready_work += job.least_work()
        if bench.usual_work:
            self.waiting += bench.usual_work
        self.jobs += 1
        return True

    def withdraw(self, job: Job) -> None:
        """A ready job that has expired."""
        del self.ready[bisect_left(self.ready, job)]
        self.waiting -= job.bench.usual_work
        self.jobs -= 1

    def work(self, budget: int, done: list[Job]) -> None:
        """Does up to `budget` of work, and adds the jobs that end to `done`, which is empty."""
        ready, running = self.ready, self.running
        now, end, begun = 0, budget // self._cores, 0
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
            done.append(job)
            if job.riders is not None:
                done.extend(job.riders)
        if begun:
            del ready[:begun]
        self.jobs -= len(done)
        for job in running:
            job.ends -= end

    def stop_ranking(self) -> None:
        """Later jobs come after those that were ranked."""
        if self.ranker is not None:
            self.ranker = _last

    def resume(self, job: Job, riders: list[Job], left: int) -> None:
        """Takes up ready jobs that were running when it was saved. `reorder` must follow."""
        self._begin(job, riders)
        job.ends = left
        insert_in_order(self.running, job)

    def reorder(self) -> None:
        """After ready jobs have been given their saved ranks and turns, or have been resumed."""
        waiting, self.ready = self.ready, []
        for job in waiting:
            if not job.has_begun:
                insert_in_order(self.ready, job)

    def _riders(self, leader: Job, first: int) -> list[Job]:
        """Takes the next jobs of its stage out of those that are ready, from that place on."""
        ready, bench, seen = self.ready, leader.bench, first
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
        if job.bench.usual_work:
            self.waiting -= job.bench.usual_work
        job.has_begun, job.rank, job.turn, job.riders = True, 0.0, job.born, riders
        job.work += job.bench.each
        if riders is not None:
            for rider in riders:
                self._begin(rider, None)
                job.work, rider.work = job.work + job.bench.each, 0


def _last(job: ReadyJob) -> float:
    return inf
