"""The packets of one query in words. With units, the time of a step counts from its birth."""

from collections.abc import Collection, Iterator, Sequence

from headrace.core.model import Model
from headrace.core.queries import RESULT, Stream
from headrace.runs.log_text import LOSS_VERBS, work_text
from headrace.runs.trace.graph import JourneyGraph, JourneyVertex
from headrace.runs.trace.legs import Discard, Leg, Turn
from headrace.runs.wording import buffer_words
from headrace.text import counted, figure, listed, percent

EXACT = 9
"""The digits of a time."""
_UNKNOWN = "the scenario has no cause for that. `headrace check` says more"

_Step = tuple[str, str]
"""When, and what."""


class Narration:
    def __init__(
        self, model: Model, stream: Stream, legs: Sequence[Leg], hops_take_time: bool
    ) -> None:
        self._model, self._stream, self._legs = model, stream, legs
        self._units, self._sending = model.units, ": sending" * hops_take_time
        self._unit, self._factor = model.units.time_unit(1)
        self._graph = JourneyGraph(legs)

    def outline(self, path: Collection[int]) -> Iterator[str]:
        """Each source and stage once, with a branch for each of its packets and of their copies."""
        rows = []
        for maker in self._graph.makers:
            what = f"{maker.item} is {maker.kind} at {maker.node}"
            rows += [(maker.outgoing, maker.slot, what), *self._branches(maker, "")]
        yield from ("", "The graph, with * on the critical path:" if path else "The graph:")
        width = max(len(self._at(slot)) for _, slot, _ in rows)
        for places, slot, what in rows:
            mark = "*" if any(place in path for place in places) else " "
            yield f"{mark} {self._at(slot):<{width}}  {what}"

    def lines(self) -> Iterator[str]:
        for leg, end in zip(self._legs, self._graph.ends, strict=True):
            yield ""
            size = "" if leg.size is None else f", size {self._units.size(leg.size)}"
            target = leg.target or listed(leg.destinations)
            way = f"from {leg.origin} to {target}, {counted(len(leg.hops), 'hop')}"
            yield f"{leg.name}: {way}{size}"
            yield from (f"  {when:<18} {what}" for when, what in self._steps(leg, end))

    def time(self, slots: float) -> str:
        """All in one unit, where there are units."""
        return f"{figure(slots * self._factor, EXACT)} {self._unit}"

    def cause(self, lost: Discard) -> str:
        if lost.reason == "partner":
            return "its query has lost another packet"
        if lost.reason == "late":
            return f"its deadline of {self._units.time(self._stream.deadline, EXACT)} had passed"
        if lost.reason == "filter":
            return self._filter(lost.item)
        if lost.queue == "X" and (jobs := self._model.cpu_buffers.get(lost.node)):
            return f"the CPU had no room in its buffer of {counted(jobs, 'job')}"
        if (buffer := self._model.buffers.get(lost.node)) is None:
            return _UNKNOWN
        return f"its queue had no room in its buffer of {buffer_words(buffer, self._units)}"

    def _filter(self, item: str) -> str:
        inputs = next(set(leg.inputs) for leg in self._legs if leg.item == item)
        for stage in self._stream.stages():
            if stage.is_filter and (stage.name, set(stage.inputs)) == (item, inputs):
                share = f"{percent(stage.share)} of the queries"
                return f"its stage passes only {f'where {stage.when}' if stage.when else share}"
        return _UNKNOWN

    def _branches(
        self, vertex: JourneyVertex, indent: str
    ) -> Iterator[tuple[tuple[int, ...], int, str]]:
        for place in vertex.outgoing:
            leg, end = self._legs[place], self._graph.ends[place]
            fork, stem = ("└─ ", "   ") if place == vertex.outgoing[-1] else ("├─ ", "│  ")
            slot = leg.last_moved if end.kind == "computed" else end.slot
            hops = f", after {counted(len(leg.hops), 'hop')}" * bool(leg.hops)
            yield (place,), slot, f"{indent}{fork}{_fate(leg, end)}{hops}"
            if end.kind == "copied":
                yield from self._branches(end, indent + stem)

    def _steps(self, leg: Leg, end: JourneyVertex) -> Iterator[_Step]:
        how = f"paired from {', '.join(leg.inputs)}" if leg.inputs else "born"
        yield self._at(leg.made), f"{'copied' if leg.is_copy else how} at {leg.origin}"
        if leg.released is not None:
            if leg.item == RESULT and leg.inputs:
                yield from self._over(leg.made + 1, leg.released - 1, f"waits in Y at {leg.origin}")
                yield self._at(leg.released), "released"
            yield from self._hops(leg, leg.released)
        if leg.lost:
            yield from self._until_lost(leg, leg.lost)
        elif leg.heading_for:
            yield "from then on", f"on the link from {leg.node} to {leg.heading_for}"
        elif leg.used is None and leg.turn:
            yield self._at(leg.turn.begun), f"from then on {self._on_core(leg, leg.turn)}"
        elif leg.used is None:
            yield "from then on", f"waits in {leg.queue} at {leg.node}"
        elif end.kind == "computed":
            yield from self._at_site(leg, end)
        elif end.kind == "copied":
            yield from self._over(leg.last_moved + 1, end.slot, f"queued at {leg.node}")
            yield (
                self._at(end.slot),
                f"split into {listed([self._legs[n].name for n in end.outgoing])}",
            )
        else:
            yield self._at(leg.used), f"delivered at {leg.target}"

    def _hops(self, leg: Leg, since: int) -> Iterator[_Step]:
        node = leg.origin
        for (slot, to), (started, left, attempts) in leg.timed():
            yield from self._over(since + 1, started - 1, f"queued at {node}")
            tries = f", in {attempts:,} attempts" * (attempts > 1)
            yield from self._over(started, left, f"{node} -> {to}{self._sending}{tries}")
            yield from self._over(left + 1, slot, f"{node} -> {to}: propagating")
            node, since = to, slot

    def _until_lost(self, leg: Leg, lost: Discard) -> Iterator[_Step]:
        waits = f"waits in {lost.queue}" if lost.queue in ("X", "Y") else "queued"
        yield from self._over(leg.last_moved + 1, lost.slot, f"{waits} at {lost.node}")
        yield self._at(lost.slot), f"{LOSS_VERBS[lost.reason]}: {self.cause(lost)}"

    def _at_site(self, leg: Leg, stage: JourneyVertex) -> Iterator[_Step]:
        last = max((self._legs[place] for place in stage.incoming), key=lambda own: own.last_moved)
        waits, ready = f"waits in X at {leg.target} for", last.last_moved + 1
        yield from self._over(leg.last_moved + 1, last.last_moved, f"{waits} {last.item}")
        if leg.turn:
            yield from self._over(ready, leg.turn.begun - 1, f"{waits} the CPU")
            yield from self._over(leg.turn.begun, stage.slot, self._on_core(leg, leg.turn))
        elif self._units.slot:
            on_cpu = f"waits for the CPU at {leg.target}, and is on it"
            yield from self._over(ready, stage.slot, on_cpu)
        else:
            yield from self._over(ready, stage.slot - 1, f"{waits} the CPU")
        yield self._at(stage.slot), f"paired into {stage.item}"

    def _on_core(self, leg: Leg, turn: Turn) -> str:
        batch = f", in a batch of {turn.batch:,}" * (turn.batch > 1)
        return f"on the CPU at {leg.target}{batch}: work of {work_text(turn.work, self._units)}"

    def _at(self, slot: int) -> str:
        return self.time(slot - self._legs[0].made) if self._units.slot else f"slot {slot}"

    def _over(self, first: int, last: int, what: str) -> Iterator[_Step]:
        if first > last:
            return
        if self._units.slot:
            start = figure((first - 1 - self._legs[0].made) * self._factor, EXACT)
            yield f"{start}–{self._at(last)}", what
        else:
            yield self._at(first) if first == last else f"slots {first}–{last}", what


def _fate(leg: Leg, end: JourneyVertex) -> str:
    if end.kind == "computed":
        return f"reaches {end.item} at {end.node}"
    if leg.lost:
        return f"{leg.name} is {LOSS_VERBS[leg.lost.reason]} at {end.node}"
    if leg.heading_for:
        return f"{leg.name} goes on from {end.node} towards {leg.heading_for}"
    if leg.queue:
        return f"{leg.name} waits in {leg.queue} at {end.node}"
    return f"is {end.kind} at {end.node}"
