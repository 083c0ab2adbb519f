"""A computation node's own queues: X (operands), Y (results) and H (overload).

Only packets with equal tags are combined, oldest query first. A core finishes an operation
before it begins the next, over as many slots as its cost needs.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush

from headrace.core.messages import DUMMY, Packet
from headrace.core.network import Network
from headrace.core.operations import Function, combine

Job = tuple[int, int, int, int, int]
"""(born, stream, tag, tree, stage): one operation of one query. Jobs sort oldest first."""


class Site:
    def __init__(self, network: Network, me: int, operations: Mapping[str, Function]) -> None:
        self._network = network
        self._me = me
        self._operations = operations
        self._trees = [recipe.trees for recipe in network.recipes]
        self._cores = network.cores[me]
        self._operands: dict[Job, dict[str, Packet]] = {}
        self._complete: list[Job] = []
        self._complete_cost = 0
        self.begun: dict[Job, int] = {}
        """The job of each core that did not fit in the last slot, with the work it still needs."""
        self.x = {n: 0 for n, c in enumerate(network.classes) if c.sink == me and not c.final}
        """How many operands of each class wait."""
        self.y: dict[int, list[Packet]] = {
            stream: [] for stream, sites in enumerate(network.sites) if me in sites
        }
        """The results of each stream that wait for the regulator."""
        self.h = 0

    def backlog(self) -> int:
        return sum(self.x.values()) + sum(map(len, self.y.values()))

    def operations_due(self) -> int:
        """Of the jobs that have all their operands."""
        return self._complete_cost + sum(self.begun.values())

    def admit(self, packet_class: int, packets: Sequence[Packet]) -> None:
        """Puts operands into X."""
        kind = self._network.classes[packet_class]
        stream, item, held = kind.stream, kind.item, self._operands
        consumer, trees = self._network.consumer[stream], self._trees[stream]
        self.x[packet_class] += len(packets)
        for packet in packets:
            tree = packet.plan.tree
            stage = consumer[tree][item]
            job = (packet.born, stream, packet.tag, tree, stage)
            operands = held.setdefault(job, {})
            operands[item] = packet
            if len(operands) == len(trees[tree][stage].inputs) and job not in self.begun:
                heappush(self._complete, job)
                self._complete_cost += trees[tree][stage].cost

    def work(self, budget: int) -> list[tuple[int, str, Packet]]:
        """Does up to `budget` operations. Gives (stream, stage name, output) for each job done."""
        done: list[tuple[int, str, Packet]] = []
        x, class_of, me, complete = self.x, self._network.class_of, self._me, self._complete
        now, end = 0, budget // self._cores  # time is counted in the work of one core
        if not end or not (self.begun or complete):
            return done
        running = sorted((needs, job) for job, needs in self.begun.items())
        while True:
            while complete and len(running) < self._cores and now < end:
                job = heappop(complete)
                cost = self._trees[job[1]][job[3]][job[4]].cost
                self._complete_cost -= cost
                heappush(running, (now + cost, job))
            if not running or running[0][0] > end:
                self.begun = {job: ends - end for ends, job in sorted(running)}
                return done
            now, job = heappop(running)
            _, stream, _, tree, number = job
            step = self._trees[stream][tree][number]
            for item in step.inputs:
                x[class_of[stream, item, me]] -= 1
            output = combine(step, self._operations[step.operation], self._operands.pop(job))
            done.append((stream, step.name, output))

    def release(self, stream: int, count: int | None) -> list[Packet]:
        """Takes `count` packets from Y, with dummies for what it lacks; all of it for None."""
        results = self.y[stream]
        released = results[:count]
        del results[:count]
        return released if count is None else released + [DUMMY] * (count - len(released))

    def operands(self) -> dict[int, list[Packet]]:
        """The contents of X, by class."""
        held: dict[int, list[Packet]] = {}
        for (_, stream, *_), operands in self._operands.items():
            for item, packet in operands.items():
                held.setdefault(self._network.class_of[stream, item, self._me], []).append(packet)
        return held
