"""Bounds the bytes that live queries have in the network, and so in memory and in snapshots.

`max_waiting` counts queries, and that many frames would not fit. So the queries that carry bytes
wait at the gate, on the disk, while their stream has its share of `max_bytes` under way. A stream
that is cut off thus holds up no other.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import islice

from headrace.core import limits
from headrace.live.events import Answered, GateEvent
from headrace.live.gate import Gate
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.references import references_in
from headrace.text import counted, quoted

log = logging.getLogger(__name__)


class ByteBudget:
    def __init__(self, gate: Gate, folder: Folder) -> None:
        self._folder = folder
        self._sizes: dict[str, dict[int, int]] = defaultdict(dict)
        """By stream and tag, of the queries with bytes that are in the network."""
        self._taken = Counter[str]()
        self._inherited = {
            stream: {tag for tag in tags if tag < gate.admitted.get(stream, 0)}
            for stream, tags in gate.stopwatch.heard.items()
        }
        """Those that an earlier process admitted. Each is taken to be as large as the next."""
        self._is_full: dict[str, bool] = {}
        """For each stream that has ever lacked room: whether it does now."""
        self._stuck_slots = 0

    def note(self, event: GateEvent) -> None:
        if isinstance(event, Answered) and (self._sizes or self._inherited):
            for stream, tag in (*event.results, *event.refusals):
                self._inherited.get(stream, set()).discard(tag)
                if size := self._sizes.get(stream, {}).pop(tag, 0):
                    self._taken[stream] -= size
            self._stuck_slots = 0

    def grant(self, gate: Gate, counts: Mapping[str, int]) -> dict[str, int]:
        """How many of those that are about to be admitted fit. One alone always does."""
        return {stream: self._grant(gate, stream, count) for stream, count in counts.items()}

    def gives_up(self, gate: Gate) -> bool:
        """For each slot of a run that is stopping: whether those that wait will never get in."""
        is_full = all(self._is_full.get(stream) for stream, line in gate.ready.items() if line)
        self._stuck_slots = self._stuck_slots + 1 if is_full and self._has_passed_all(gate) else 0
        if self._stuck_slots <= limits.HOPELESS_DRAIN:
            return False
        log.warning(
            "Warning: no query has ended for %s, so the run ends without the %s that had no room.",
            counted(limits.HOPELESS_DRAIN, "slot"),
            counted(sum(map(len, gate.ready.values())), "reading"),
        )
        return True

    def _grant(self, gate: Gate, stream: str, count: int) -> int:
        for place, query in enumerate(islice(gate.ready[stream], count)):
            if not (size := sum(own.size for own in references_in([*query.values.values()]))):
                continue
            sizes = self._sizes[stream]
            taken = self._taken[stream] + size * len(self._inherited.get(stream, ()))
            if taken and taken + size > gate.live.max_bytes // len(self._sizes):
                self._note_full(stream, taken)
                return place
            if stream in self._is_full:
                self._is_full[stream] = False
            sizes[gate.admitted[stream] + place] = size
            self._taken[stream] += size
        return count

    def _note_full(self, stream: str, taken: int) -> None:
        if stream not in self._is_full:
            log.warning(
                "Stream %s has %.1f MB in the network. Further readings wait on the disk. "
                "If it is not cut off or overloaded, raise `live.max_bytes`.",
                quoted(stream),
                taken / 1e6,
            )
        self._is_full[stream] = True

    def _has_passed_all(self, gate: Gate) -> bool:
        """Otherwise it is the broker that is slow to take results, and not the network."""
        before = self._folder.parts[-1].start.offsets.get(files.RESULTS, 0)
        return gate.passed.offset >= before + self._folder.size(self._folder.growing(files.RESULTS))
