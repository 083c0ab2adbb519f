"""Puts back the records that a log of busy slots leaves out. An idle node holds nothing."""

from collections.abc import Iterable, Iterator
from itertools import count

from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.log_format import LogRecord


class IdleSlots:
    def __init__(self, model: Model, drain: int | None) -> None:
        """`drain` is the first slot without arrivals, if that is known."""
        network = Network(model)
        self._sites = {network.names[site] for sites in network.sites for site in sites}
        self._drain = drain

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
        if node in self._sites:
            record.update({"X": {}, "Y": {}, "H": 0})
        return record
