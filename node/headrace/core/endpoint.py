"""Where packets begin and end: a node's part as a source, a site or a destination."""

from headrace.core import limits
from headrace.core.errands import Allotment, Duty, Errand, Errands
from headrace.core.errors import CRASHES
from headrace.core.jobs import Job
from headrace.core.losses import Losses
from headrace.core.messages import DELIVERED, Ended
from headrace.core.packets import Packet, PacketClass
from headrace.core.policy import Policy, replaces
from headrace.core.policy_checks import blamed, refused
from headrace.core.queues import NetworkQueues
from headrace.core.site import Results, Site
from headrace.core.view import View

SEEDED_VALUES = 100
"""A source without data yields whole numbers below this."""


class Endpoint:
    def __init__(
        self,
        view: View,
        policy: Policy,
        site: Site | None,
        queues: NetworkQueues,
        errands: Errands,
        losses: Losses,
    ) -> None:
        self._errands, self._losses = errands, losses
        self._view, self._policy, self._site, self._queues = view, policy, site, queues
        self._is_regulated = replaces(type(policy), "release")
        self.is_logged = False
        """Only then are `x_at_start`, `born` and `released` kept."""

        # What has happened here in the slot at hand.
        self.x_at_start: list[int] = []
        self.computed: list[Job] = []
        self.born: list[tuple[PacketClass, list[Packet]]] = []
        """From a source, or from an inner stage."""
        self.released: list[tuple[PacketClass, list[Packet]]] = []
        self.ended: list[Ended] = []
        self.dummies_made = self.dummies_absorbed = 0
        self._work = 0
        """That of the new queries."""
        self.has_progressed = False
        """Whether a job has ended or, in the drain, has gone on, or a packet has left Y."""

    def compute(self, draining: bool) -> None:
        """Begins the slot's effects with the site's work, from start-of-slot state."""
        self.ended.clear()
        self.dummies_made = self.dummies_absorbed = self._work = 0
        if self.is_logged:
            self.born, self.released = [], []
        site = self._site
        if site is None:
            return
        self.computed.clear()
        if self.is_logged:
            self.x_at_start = site.x.copy()
            site.cpu.begun = None if site.cpu.begun is None else []
        for results in site.outlets:
            results.at_start, results.assigned = len(results.packets), 0
        budget = site.cpu.capacity if draining else self._budget(site)
        site.work(budget, self.computed)
        self.has_progressed = len(self.computed) > 0 or (
            draining and budget > 0 and len(site.cpu.running) > 0
        )

    def arrive(self, kind: PacketClass, packets: list[Packet]) -> None:
        """Takes packets out of the network at their sink."""
        if not kind.final:
            assert self._site is not None, "operands are bound for sites"
            self._site.admit(kind, packets)
            return
        for p in packets:
            if p.tag < 0:
                self.dummies_absorbed += 1
            elif kind.is_result:
                at = kind.site if kind.site >= 0 else p.plan.sites[-1]
                self.ended.append(Ended(kind.stream, p.tag, p.born, at, p.value, p.error))
            else:
                stage = kind.item if kind.edge != kind.item else ""
                self.ended.append(
                    Ended(kind.stream, p.tag, p.born, None, p.value, p.error, DELIVERED, 1, stage)
                )

    def take_on(self, errand: Errand) -> None:
        """Makes this node's packets for a stream's new queries, and notes the work due here."""
        for allotment in self._errands.allotments(errand, self._policy):
            duty = allotment.siting.duties.get(self._view.me)
            if duty is None:
                continue
            if duty.work:
                self._work += duty.work * len(allotment.tags)
            if duty.is_root and self._site is not None:
                results = self._site.y[errand.stream]
                results.assigned += len(allotment.tags)
            if duty.sources:
                self._bear(errand, allotment, duty)

    def finish(self, draining: bool) -> None:
        """Passes on the outputs of the jobs that have ended. Their calls must have returned."""
        site = self._site
        if site is None:
            return
        if self._work or site.h:
            site.h = max(0, site.h + self._work - site.cpu.capacity)
        for job in self.computed:
            job.compute()
            if job.bench.is_root:
                self._pass_on(site, job, site.y[job.bench.stream].kind)
            else:
                for kind in self._errands.siting(job.bench.stream, job.plan).kinds[job.bench.name]:
                    self._pass_on(site, job, kind)
        if site.results or (self._is_regulated and not draining):
            for results in site.outlets:
                self._release(site, results, draining)

    def _budget(self, site: Site) -> int:
        try:
            budget = self._policy.work(site.cpu.capacity, site.held)
        except CRASHES as error:
            raise blamed(error) from error
        if not (isinstance(budget, int) and 0 <= budget <= site.cpu.capacity):
            raise refused(f"{budget!r:.80} operations on a CPU that does {site.cpu.capacity}")
        return budget

    def _bear(self, errand: Errand, allotment: Allotment, duty: Duty) -> None:
        slot, plan, values = self._view.slot, allotment.plan, errand.batch.values
        for source, dice, kind in duty.sources:
            data, packets = values.get(source) if values else None, []
            for tag in allotment.tags:
                if data is None:
                    packets.append(
                        kind.packet(tag, slot, plan, dice.word(tag) % SEEDED_VALUES, None)
                    )
                else:
                    packets.append(kind.packet(tag, slot, plan, data[tag - errand.first_tag], None))
            self._set_off(kind, packets)

    def _pass_on(self, site: Site, job: Job, kind: PacketClass) -> None:
        """A result goes into Y, and an inner stage's output sets off, unless it is lost here."""
        packet = kind.packet(job.tag, job.born, job.plan, job.value, job.error)
        if kind.expiry(packet) < self._view.slot:
            self._losses.lose(kind, [packet], "late", "cpu")
        elif not job.passes:
            self._losses.lose(kind, [packet], "filter", "cpu")
            self._losses.leave_void(kind.stream, kind.edge, packet)
        elif kind.is_result:
            site.store(site.y[kind.stream], packet)
        else:
            self._set_off(kind, [packet])

    def _release(self, site: Site, results: Results, draining: bool) -> None:
        count = held = len(results.packets)
        if self._is_regulated and not draining:
            try:
                answer = self._policy.release(results.kind.stream, results.assigned)
            except CRASHES as error:
                raise blamed(error) from error
            if answer is not None:
                if answer != 0 and not (isinstance(answer, int) and 0 < answer <= limits.BACKLOG):
                    raise refused(f"a release of {answer!r:.80} packets")
                count = int(answer)
        if count and (site.cpu.capacity or site.me not in self._view.conditions.down):
            packets = site.release(results, count)
            self.dummies_made += max(0, count - held)
            self.has_progressed = True
            if self.is_logged:
                self.released.append((results.kind, packets))
            self._join(results.kind, packets)

    def _set_off(self, kind: PacketClass, packets: list[Packet]) -> None:
        if self.is_logged:
            self.born.append((kind, packets))
        self._join(kind, packets)

    def _join(self, kind: PacketClass, packets: list[Packet]) -> None:
        if kind.sink == self._view.me:
            self.arrive(kind, packets)
        else:
            self._queues.add(kind.number, packets)
