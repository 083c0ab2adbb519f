"""A computation node's own queues: X (operands), Y (results) and H (overload).

Only packets with equal tags are combined, oldest query first. A core finishes an operation
before it begins the next, over as many slots as its cost needs.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from math import inf

from headrace.core.messages import DUMMY, Packet
from headrace.core.network import Network
from headrace.core.operations import Function, combine, function_of
from headrace.core.recipes import Step
from headrace.core.relocation import Relabeller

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
        self.held = self.results = 0
        """The packets in all of X, and in all of Y."""
        self.h = 0
        self.worked = 0.0
        """The cost of all the jobs that it has begun."""
        self._stages: dict[tuple[int, int, int], tuple[Step, Function, list[int]]] = {}
        """By (stream, tree, stage): its step, its function and the classes of its operands."""

    def results_by_stream(self) -> dict[int, int]:
        return {stream: len(results) for stream, results in self.y.items()}

    def quiet_slots(self, capacity: int) -> float:
        """How many slots of full work will pass before a job begins or ends."""
        if not (speed := capacity // self._cores) or not (self.begun or self._complete):
            return inf
        if self._complete and len(self.begun) < self._cores:
            return 0
        return (min(self.begun.values()) - 1) // speed

    def pass_quietly(self, slots: int, capacity: int) -> None:
        self.h = max(0, self.h - slots * capacity)
        for job in self.begun:
            self.begun[job] -= slots * (capacity // self._cores)

    def operations_due(self) -> int:
        """Of the jobs that have all their operands."""
        return self._complete_cost + sum(self.begun.values())

    def meter(self) -> float:
        """The work that it has done."""
        return self.worked - sum(self.begun.values())

    def admit(self, packet_class: int, packets: Sequence[Packet]) -> None:
        """Puts operands into X."""
        kind = self._network.classes[packet_class]
        stream, item, held = kind.stream, kind.item, self._operands
        consumer, trees = self._network.consumer[stream], self._trees[stream]
        self.x[packet_class] += len(packets)
        self.held += len(packets)
        for packet in packets:
            tree = packet.plan.tree
            stage = consumer[tree][item]
            job = (packet.born, stream, packet.tag, tree, stage)
            if job in held:
                operands = held[job]
                operands[item] = packet
            else:
                operands = held[job] = {item: packet}
            step = trees[tree][stage]
            if len(operands) == len(step.inputs) and not (self.begun and job in self.begun):
                heappush(self._complete, job)
                self._complete_cost += step.cost

    def work(self, budget: int) -> list[tuple[int, str, Packet]]:
        """Does up to `budget` operations. Gives (stream, stage name, output) for each job done."""
        done: list[tuple[int, str, Packet]] = []
        complete, cores, trees = self._complete, self._cores, self._trees
        now, end = 0, budget // cores  # time is counted in the work of one core
        if not end or not (self.begun or complete):
            return done
        running = sorted(zip(self.begun.values(), self.begun, strict=True)) if self.begun else []
        while True:
            while complete and now < end and len(running) < cores:
                job = heappop(complete)
                cost = trees[job[1]][job[3]][job[4]].cost
                self._complete_cost -= cost
                self.worked += cost
                heappush(running, (now + cost, job))
            if not running or running[0][0] > end:
                break
            now, job = heappop(running)
            _, stream, _, tree, number = job
            key = stream, tree, number
            step, function, classes = self._stages.get(key) or self._look_up(key)
            for packet_class in classes:
                self.x[packet_class] -= 1
            self.held -= len(classes)
            done.append((stream, step.name, combine(step, function, self._operands.pop(job))))
        if running or self.begun:
            self.begun = {job: ends - end for ends, job in sorted(running)}
        return done

    def hold(self, stream: int, result: Packet) -> None:
        """Puts a result into Y."""
        self.y[stream].append(result)
        self.results += 1

    def release(self, stream: int, count: int | None) -> list[Packet]:
        """Takes `count` packets from Y, with dummies for what it lacks; all of it for None."""
        results = self.y[stream]
        released = results[:count]
        del results[:count]
        self.results -= len(released)
        return released if count is None else released + [DUMMY] * (count - len(released))

    def operands(self) -> dict[int, list[Packet]]:
        """The contents of X, by class."""
        held: dict[int, list[Packet]] = {}
        for (_, stream, *_), operands in self._operands.items():
            for item, packet in operands.items():
                held.setdefault(self._network.class_of[stream, item, self._me], []).append(packet)
        return held

    def relabel(self, relabel: Relabeller) -> None:
        """An operand keeps its site and class, but a later stage of its plan may have moved."""
        for (_, stream, *_), operands in self._operands.items():
            for item, packet in operands.items():
                number = self._network.class_of[stream, item, self._me]
                [operands[item]] = relabel(number, [packet])[number]

    def _look_up(self, key: tuple[int, int, int]) -> tuple[Step, Function, list[int]]:
        stream, tree, number = key
        step = self._trees[stream][tree][number]
        classes = [self._network.class_of[stream, item, self._me] for item in step.inputs]
        self._stages[key] = step, function_of(step, self._operations), classes
        return self._stages[key]
