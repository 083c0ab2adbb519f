"""Holds the packets that the logs say were lost to those that the replay loses, slot by slot."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

from headrace.runs.check.context import Context, Records
from headrace.runs.check.open_queries import DUMMY, OpenQuery, Void
from headrace.runs.check.voids import VoidRule
from headrace.runs.log_text import packets

_RULES = {"buffer": "buffer", "late": "deadline", "filter": "filter", "partner": "partner"}
_PLACES = {"link": "on landing", "cpu": "after its job"}
_UNDUE = {
    "buffer": "to a buffer that had room, or that it did not come to",
    "late": "as late, where nothing of the kind was due",
    "filter": "to a filter that it did not come to",
    "partner": "for a lost partner, of which no void can have come",
}
_DUE = {
    "buffer": "though the buffer was full",
    "late": "beyond its deadline",
    "filter": "though it was filtered",
    "partner": "though its partner was lost",
}


class QueryEnd(NamedTuple):
    """The first loss of a query."""

    query: OpenQuery
    node: str
    reason: str


class LossLedger:
    def __init__(self, context: Context) -> None:
        self._context, self.voids = context, VoidRule(context)
        self._order = {node: number for number, node in enumerate(context.model.nodes)}

        # The slot at hand.
        self.is_early = False
        """Whether the replay is at the relocations, which come before the adverts."""
        self._logged: dict[tuple[str, str, str, bool], Counter[tuple[str, int]]] = {}
        """By node, reason, queue and `is_early`: the (class, tag) that the replay has not lost."""
        self._ends: list[QueryEnd] = []
        self.gone: list[OpenQuery] = []
        """The queries that have lost their last packet."""

    def open(self, records: Records) -> None:
        self._logged, self._ends, self.gone = defaultdict(Counter), [], []
        for node, record in records.items():
            for entry in record.get("lost", ()):
                key = node, entry["reason"], entry["queue"], entry.get("early", False)
                self._logged[key].update((entry["class"], tag) for tag in entry["tags"])
                if entry["dummies"]:
                    self._logged[key][entry["class"], DUMMY] += entry["dummies"]

    def logged(self, node: str, reason: str, queue: str) -> Collection[tuple[str, int]]:
        """(class, tag) of what the node says that it lost so, and the replay has not yet."""
        return self._logged.get((node, reason, queue, self.is_early), ())

    def lose(self, node: str, name: str, tag: int, reason: str, queue: str) -> None:
        """Takes a packet that the replay has removed out of its query, and out of the log."""
        context, kind = self._context, self._context.kinds[name]
        if (name, tag) in self.logged(node, reason, queue):
            logged = self._logged[node, reason, queue, self.is_early]
            logged[name, tag] -= 1
            if not logged[name, tag]:
                del logged[name, tag]
        else:
            kept = f"kept {_told(name, [tag], queue)} {_DUE[reason]}"
            context.report(_RULES[reason], node, kept)
        if tag == DUMMY:
            return
        query = context.queries[kind.stream][tag]
        query.packets, query.has_lost = query.packets - 1, True
        if not query.has_ended:
            self._ends.append(QueryEnd(query, node, reason))
        if not query.packets:
            self.gone.append(context.queries[kind.stream].pop(tag))
        elif reason in ("buffer", "filter") and not kind.final:
            query.heading[kind.edge] = kind.site
            slot, is_job = context.network.slot, queue == "X"
            query.voids += (Void(kind.edge, node, slot, self.is_early, is_job),)
            self.voids.notice(query)

    def report_undue(self) -> None:
        """What the logs lose, up to this point of the slot, and the replay has not."""
        for (node, reason, queue, is_early), logged in self._logged.items():
            by_class = defaultdict(list)
            for name, tag in logged if is_early or not self.is_early else ():
                by_class[name].append(tag)
            for name, tags in by_class.items():
                lost = f"lost {_told(name, tags, queue)} {_UNDUE[reason]}"
                self._context.report(_RULES[reason], node, lost)

    def close(self) -> list[QueryEnd]:
        """The queries that have ended in this slot. Of two losses, the first node's counts."""
        self.report_undue()
        first = []
        for end in sorted(self._ends, key=lambda end: (self._order[end.node], end.reason)):
            if end.reason != "partner" and not end.query.has_ended:
                end.query.has_ended = True
                first.append(end)
        return first


def _told(name: str, tags: list[int], queue: str) -> str:
    real = [tag for tag in tags if tag != DUMMY]
    return f"{name} {packets(real, len(tags) - len(real))} {_PLACES.get(queue, f'in {queue}')}"
