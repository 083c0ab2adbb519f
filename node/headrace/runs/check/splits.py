"""The replay of the copies that nodes make of packets which owe several destinations."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from headrace.runs.check.context import Context
from headrace.runs.check.open_queries import Load
from headrace.runs.check.queues import NodeQueues
from headrace.runs.log_format import Copied, LogRecord, output_name, packet_count
from headrace.runs.log_text import packets
from headrace.text import counted

Halves = frozenset[str]
"""Two classes that share out the destinations of a third."""


class SplitRule:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._halves = {
            name: list(self._halves_of(name)) for name, k in context.kinds.items() if k.sinks[1:]
        }
        """The larger sets come first, as they do at a node."""

    def copies(self, record: LogRecord, queues: NodeQueues) -> Iterator[tuple[str, Load]]:
        """Takes what the record splits out of the queues, and gives (class, packets) of each copy.

        The caller must let each join its queue before it asks for the next.
        """
        context, node, logged = self._context, record["node"], record.get("split", ())
        for entry in logged:
            if frozenset(entry["into"]) not in self._halves.get(entry["class"], ()):
                cause = f"split {entry['class']} into {' and '.join(entry['into'])}"
                context.report("copy", node, f"{cause}, which do not share out its destinations")
                return
        for name in self._halves:
            entries = [entry for entry in logged if entry["class"] == name]
            lengths = queues.lengths() if entries or queues.length(name) else {}
            for entry in entries:
                load = Load(entry["tags"], entry.get("dummies", 0))
                if not (taken := queues.take(name, load)):
                    self._report_unheld(node, name, load, queues)
                    return
                for tag in taken.tags:
                    context.queries[context.kinds[name].stream][tag].packets += 1
                yield from ((half, taken) for half in entry["into"])
            if name in lengths and context.network.draining:
                self._check_drain(node, name, entries, queues.length(name))
            elif name in lengths and context.is_paper:
                self._check_backpressure(node, name, entries, lengths)

    def _halves_of(self, name: str) -> Iterator[Halves]:
        kind = self._context.kinds[name]
        for choice in range(1, 2 ** (len(kind.sinks) - 1)):
            part = [sink for place, sink in enumerate(kind.sinks) if choice >> place & 1]
            rest = [sink for sink in kind.sinks if sink not in part]
            yield frozenset(output_name(kind.stream, kind.item, own) for own in (part, rest))

    def _report_unheld(self, node: str, name: str, load: Load, queues: NodeQueues) -> None:
        split = f"split {name} {packets(load.tags, load.dummies)}"
        if queues.holds(name, load):
            self._context.report("fifo", node, f"{split}, ahead of packets that came before")
        else:
            self._context.report("copy", node, f"{split} without holding them all")

    def _check_drain(self, node: str, name: str, entries: Sequence[Copied], left: int) -> None:
        """A class is split, all of it, just where a quickest tree to its destinations branches."""
        context = self._context

        def time(own: str) -> float:
            return context.network.times(context.kinds[own].sinks, context.sizes[own]).get(
                node, inf
            )

        branches = [two for two in self._halves[name] if sum(map(time, two)) == time(name) < inf]
        if any(frozenset(entry["into"]) not in branches for entry in entries):
            context.report("drain", node, f"split {name} as none of its quickest trees does")
        elif branches and left:
            context.report("drain", node, f"kept {name} whole, where its quickest tree branches")

    def _check_backpressure(
        self, node: str, name: str, entries: Sequence[Copied], lengths: Mapping[str, int]
    ) -> None:
        """Until Q(S) ≤ Q(P) + Q(S − P), the shortest two first. Of equals, the log's come first."""
        context, held = self._context, lengths[name]
        logged = [(frozenset(e["into"]), packet_count(e)) for e in entries]
        places = {two: place for place, (two, _) in enumerate(logged)}
        sums = {two: sum(lengths.get(half, 0) for half in two) for two in self._halves[name]}
        due, can_reach = [], context.network.reaches(node, context.kinds[name].sinks)
        for two in sorted(sums, key=lambda two: (sums[two], places.get(two, inf))):
            if can_reach and held > sums[two]:
                queued = sum(context.kinds[half].sink != node for half in two)
                due.append((two, -((sums[two] - held) // (1 + queued))))
                held -= due[-1][1]
        if logged != due:
            cause = f"of {lengths[name]} {name}, it split {_told(logged)}"
            context.report("split", node, f"{cause}, where backpressure splits {_told(due)}")


def _told(splits: Sequence[tuple[Halves, int]]) -> str:
    told = (f"{counted(count, 'packet')} into {' and '.join(sorted(two))}" for two, count in splits)
    return ", and ".join(told) or "none"
