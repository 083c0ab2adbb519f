"""Puts back the records that a log of busy slots leaves out. An idle node holds nothing."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import count
from typing import cast

from headrace.core.network import Network
from headrace.runs.log_format import LogRecord
from headrace.scenario import Scenario


def with_blanks(node: str, lines: Iterable[LogRecord | None], slot: int) -> Iterator[LogRecord]:
    """A line or a blank for each slot from `slot` on, without end. None among the lines means that
    there is no more for now. A line that is out of order is passed on, for the caller to refuse."""

    def blank(slot: int) -> LogRecord:
        return cast("LogRecord", {"slot": slot, "node": node})

    for line in lines:
        if line is None:
            yield blank(slot)
        else:
            yield from map(blank, range(slot, line["slot"]))
            yield line
            slot = line["slot"]
        slot += 1
    yield from map(blank, count(slot))


class IdleSlots:
    def __init__(self, scenario: Scenario, drain: int | None) -> None:
        """`drain` is the first slot without arrivals, if that is known."""
        self._scenario, self._turns, self._drain = scenario, scenario.turns, drain
        self._sites: dict[int, set[str]] = {}
        """By the number of turns so far."""

    def filled(self, records: list[LogRecord]) -> list[LogRecord]:
        """Those of one slot, with no blanks. Any line may be the first to tell of the drain."""
        slot = records[0]["slot"]
        is_draining = self._drain is not None and slot >= self._drain
        if not is_draining and any(record.get("draining") for record in records):
            self._drain, is_draining = slot, True
        sites = self._sites_in(slot)
        for record in records:
            if "queues" not in record:
                record["queues"] = {}
                if is_draining:
                    record["draining"] = True
                if record["node"] in sites:
                    record.update({"X": {}, "Y": {}, "H": 0})
        return records

    def _sites_in(self, slot: int) -> set[str]:
        if (turns := bisect_right(self._turns, slot)) not in self._sites:
            network = Network(self._scenario.at(slot).model)
            self._sites[turns] = {network.names[site] for site in network.all_sites}
        return self._sites[turns]
