"""Turns the nodes' tallies into a run's rows and lines, and counts how each query ends."""

from collections.abc import Sequence
from itertools import groupby
from math import fsum
from operator import itemgetter
from typing import Any

from headrace.core import limits
from headrace.core.errors import PolicyError
from headrace.core.messages import DELIVERED, REFUSED, Ended
from headrace.core.model import Model
from headrace.core.outcomes import OUTCOME_OF, Outcomes
from headrace.core.window import NO_QUERIES, Arrivals, Batch, Tally
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.files import CounterLine, PriceRow, SlotRow

_new_tuple = tuple.__new__  # several times quicker than a named tuple's own constructor


class SlotBooks:
    def __init__(self, model: Model, origin: Checkpoint) -> None:
        self._policy, self._nodes = model.policy.name, list(model.nodes)
        self._streams = [stream.name for stream in model.streams]
        self.next_tags = list(origin.created or [0] * len(model.streams))
        self._ends = {outcome: getattr(origin, outcome) for outcome in Outcomes._fields[1:]}
        """How many queries have ended in each way."""
        self.keys, self.held_ages = dict(origin.keys), dict(origin.held_ages)
        self.copies = dict(origin.copies)
        """These three are by stream and tag, of the queries that are under way."""
        may_lose = model.may_lose
        self._may_part = [may_lose and stream.may_part for stream in model.streams]
        """By stream: whether some packets of a query may be lost, and others go on for a while."""
        self.leaves_remnants = any(self._may_part)
        self.whole = set(origin.whole)
        """Of those streams: the queries that have not ended."""
        self._deliveries = [stream.deliveries for stream in model.streams]
        self._has_several = max(self._deliveries) > 1
        self._outputs = [[edge.item for edge in own.outputs()[:-1]] for own in model.streams]
        """By stream: the inner stages that have destinations."""
        self.arrived = {query: list(own) for query, own in origin.arrived.items()}
        """By stream and tag: the deliveries of the queries that still owe some."""
        self._counter_names: set[str] = set()
        self.open()

    def open(self) -> None:
        """Begins a window."""
        self.rows: list[SlotRow] = []
        self.results: list[Any] = []
        self.refusals: list[Any] = []
        self.drops: list[Any] = []
        """A line for each query that has ended."""
        self.prices: list[PriceRow] = []
        self.counters: list[CounterLine] = []

    def outcomes(self) -> Outcomes:
        return Outcomes(sum(self.next_tags), **self._ends)

    def has_ended(self, stream: int, tag: int) -> bool:
        """For a query that has a packet in the network."""
        return self._may_part[stream] and (stream, tag) not in self.whole

    def enter_all(
        self, slot: int, arrivals: Sequence[Arrivals | None], tallies: Sequence[Tally], most: int
    ) -> None:
        """The slots from that one on, up to the drain, or up to and with a backlog over `most`."""
        for place in range(len(arrivals)):
            batches, tally = arrivals[place], tallies[place]
            if batches is None:
                return
            self.enter(slot + place, batches, tally)
            if tally.backlog > most:
                return

    def enter(self, slot: int, arrivals: Arrivals, tally: Tally) -> None:
        born, results = 0, self.results
        before = len(results)
        for stream in range(len(arrivals)):
            if arrivals[stream] is not NO_QUERIES:
                born += self._note_births(stream, arrivals[stream])
        if tally.ended:
            for ended in (
                sorted(tally.ended, key=_order) if self._has_several else sorted(tally.ended)
            ):
                self._end(slot, ended)
        delivered = len(results) - before
        row = slot, born, tally.computed, delivered, tally.backlog, tally.hops, tally.dummies
        self.rows.append(_new_tuple(SlotRow, row))
        if tally.link_prices or tally.cpu_prices:
            self.prices.append(PriceRow(slot, fsum(tally.link_prices), fsum(tally.cpu_prices)))
        if tally.counted:
            self._note_counters(slot, tally)

    def _note_births(self, stream: int, batch: Batch) -> int:
        first = self.next_tags[stream]
        if batch.keys:
            for tag, key in enumerate(batch.keys, first):
                self.keys[stream, tag] = key
        if batch.held_ages:
            for tag, age in enumerate(batch.held_ages, first):
                self.held_ages[stream, tag] = age
        if batch.copies:
            for tag, copy in enumerate(batch.copies, first):
                self.copies[stream, tag] = copy
        if self._may_part[stream]:
            self.whole.update([(stream, tag) for tag in range(first, first + batch.count)])
        self.next_tags[stream] = first + batch.count
        return batch.count

    def _end(self, slot: int, ended: Ended) -> None:
        """The one place where the end of a query is counted and written. Of several packets that a
        query loses, the first counts, and of several that it delivers, the last."""
        stream, reason, first, queries = ended.stream, ended.reason, ended.tag, ended.queries
        if self.leaves_remnants and self.has_ended(stream, first):
            return
        outputs = None
        if self._has_several and self._deliveries[stream] > 1:
            arrived = [*self.arrived.pop((stream, first), ()), ended]
            if reason == DELIVERED and len(arrived) < self._deliveries[stream]:
                self.arrived[stream, first] = arrived
                return
            if reason == DELIVERED:
                by_stage = {own.output: own for own in arrived}
                outputs = {stage: by_stage[stage].value for stage in self._outputs[stream]}
                ended = by_stage[""]
        if self.leaves_remnants and self._may_part[stream]:
            self.whole.difference_update([(stream, tag) for tag in ended.tags])
        self._ends[OUTCOME_OF[reason]] += queries
        name, node = self._streams[stream], ended.node
        at = None if node is None else self._nodes[node]
        for tag in range(first, first + queries):
            if reason == DELIVERED:
                line = {
                    "stream": name,
                    "tag": tag,
                    "value": ended.value,
                    "born": ended.born,
                    "delivered": slot,
                    "at": at,
                }
                if outputs:
                    line["outputs"] = outputs
                self.results.append(line)
            elif reason == REFUSED:
                line = {"stream": name, "tag": tag, "born": ended.born}
                self.refusals.append(line)
            else:
                line = {"stream": name, "tag": tag, "born": ended.born}
                line["slot"], line["node"], line["reason"] = slot, at, reason
                self.drops.append(line)
            if self.keys and (stream, tag) in self.keys:
                line["key"] = self.keys.pop((stream, tag))
            if ended.error is not None:
                line["error"] = ended.error
            age = self.held_ages.pop((stream, tag), None) if self.held_ages else None
            if age is not None and reason == DELIVERED:
                line["held_age"] = age
            copy = self.copies.pop((stream, tag), None) if self.copies else None
            if copy is not None and reason == DELIVERED:
                line["copy"] = copy

    def _note_counters(self, slot: int, tally: Tally) -> None:
        for name, parts in groupby(sorted(tally.counted), itemgetter(0)):
            total = fsum(map(itemgetter(1), parts))
            self.counters.append(CounterLine(slot=slot, counter=name, sum=total))
            self._counter_names.add(name)
        if len(self._counter_names) > limits.COUNTERS:
            where = f'policy "{self._policy}", slot {slot}'
            raise PolicyError(f"{where}: refused more than {limits.COUNTERS:,} counters")


def _order(ended: Ended) -> tuple[int, int, int, str]:
    """Their own, but for the values, which the deliveries of one query could not compare."""
    return ended.stream, ended.tag, -1 if ended.node is None else ended.node, ended.reason
