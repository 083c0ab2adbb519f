"""Keeps a live run's sums while it goes on, so that stopping it does not take reading it again.

The sums are stored inside each checkpoint, so after a kill they go back with the files.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from headrace.core.window import Arrivals
from headrace.engine.feeds import Feed
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.digest import Digest
from headrace.runs.files import Manifest, Stranded
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.runs.sinks import FolderSink, Progress
from headrace.runs.statistics import summarize, summary_of
from headrace.runs.summary import Summary
from headrace.runs.sums import Sums
from headrace.scenario import Scenario

FORMAT = 1
"""The first byte of the stored sums. JSON follows, as their numbers may pass 64 bits."""


class Bookkeeper:
    """Stands in for both the run's feed and its sink, since only the feed knows whose births a
    slot has."""

    def __init__(self, scenario: Scenario, folder: Folder, feed: Feed) -> None:
        self._sink, self._feed = FolderSink(scenario, folder), feed
        self.manifest, self.origin = self._sink.manifest, self._sink.origin
        self._sums = _restored(self.origin.sums) if self.origin.slot else Sums.of(scenario, None)
        self._digest = Digest(folder.path)
        self._births = deque[list[int]]()
        """Of the slots before the drain that were taken, and are not yet written."""

    def seek(self, slot: int) -> None:
        self._feed.seek(slot)

    def due(self) -> bool:
        return self._feed.due()

    def take(self) -> Arrivals | None:
        arrivals = self._feed.take()
        if self._sums and arrivals is not None:
            self._births.append([batch.count for batch in arrivals])
        return arrivals

    def rewind(self) -> None:
        self._sink.rewind()
        self._digest.follow()

    def write(self, progress: Progress) -> None:
        self._sink.write(progress)
        if sums := self._sums:
            rows = progress.rows[: len(self._births)]
            sums.reach(sums.written + len(rows), is_end=len(rows) < len(progress.rows))
            for row in rows:
                sums.add_births(row.slot, self._births.popleft())
            sums.add_rows(progress.rows)
            sums.add_results(progress.results)
            sums.add_refusals(progress.refusals)
            sums.add_prices(progress.prices)
            sums.add_counters(progress.counters)

    def store(self, checkpoint: Checkpoint) -> None:
        stored = bytes([FORMAT]) + msgspec.json.encode(self._sums) if self._sums else b""
        self._sink.store(replace(checkpoint, sums=stored))
        self._digest.follow()

    def end(self, manifest: Manifest, stranded: Sequence[Stranded]) -> None:
        self._sink.end(manifest, stranded)
        if self._sums:
            self._sums.reach(self._sums.written, is_end=True)

    def summary(self, run: Run) -> Summary:
        """A run that ended within its warm-up measures other slots, and is read from its files."""
        if self._sums and self._sums.measured:
            return summary_of(run, self._sums, self._digest.value(has_ended=True))
        return summarize(run)


def _restored(stored: bytes) -> Sums | None:
    """None if the checkpoint has none that can be read. The files then give the summary."""
    return msgspec.json.decode(stored[1:], type=Sums) if stored[:1] == bytes([FORMAT]) else None
