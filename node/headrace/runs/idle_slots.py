"""Puts back the records that a log of busy slots leaves out. An idle node holds nothing."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import count

from headrace.core.network import Network
from headrace.runs.log_format import LogRecord
from headrace.scenario import Scenario


class IdleSlots:
    def __init__(self, scenario: Scenario, drain: int | None) -> None:
        """`drain` is the first slot without arrivals, if that is known."""
        self._scenario, self._turns, self._drain = scenario, scenario.turns, drain
        self._sites: dict[int, set[str]] = {}
        """By the number of turns so far."""

    def filled(
        self, node: str, lines: Iterable[LogRecord | None], slot: int
    ) -> Iterator[LogRecord]:
        """A record for each slot from `slot` on, without end. None among the lines means that there
        is no more for now. A line that is out of order is passed on, for the caller to refuse."""
        for line in lines:
            if line is None:
                yield self._idle(node, slot)
            else:
                if line.get("draining") and (self._drain is None or line["slot"] < self._drain):
                    self._drain = line["slot"]
                for earlier in range(slot, line["slot"]):
                    yield self._idle(node, earlier)
                yield line
                slot = line["slot"]
            slot += 1
        yield from (self._idle(node, later) for later in count(slot))

    def _idle(self, node: str, slot: int) -> LogRecord:
        record: LogRecord = {"slot": slot, "node": node, "queues": {}}
        if self._drain is not None and slot >= self._drain:
            record["draining"] = True
        if node in self._sites_in(slot):
            record.update({"X": {}, "Y": {}, "H": 0})
        return record

    def _sites_in(self, slot: int) -> set[str]:
        if (turns := bisect_right(self._turns, slot)) not in self._sites:
            network = Network(self._scenario.at(slot).model)
            self._sites[turns] = {network.names[site] for site in network.all_sites}
        return self._sites[turns]
