"""Keeps a live run's sums while it goes on, so that stopping it does not take reading it again.

The sums are stored inside each checkpoint, so after a kill they go back with the files.

With `live.keep` it also begins the new parts, each at a checkpoint. No later slot is let begin
until then, so that no admission is recorded in the part before its own.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from headrace.core.network import Network
from headrace.core.window import Arrivals
from headrace.engine.feeds import Feed
from headrace.live.feed import LiveFeed
from headrace.live.retention import Retention
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.digest import ChainedDigest, Digest
from headrace.runs.files import Manifest, Stranded
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.runs.references import written
from headrace.runs.sinks import FolderSink, Progress
from headrace.runs.statistics import rates_so_far, summarize, summary_of
from headrace.runs.summary import Summary
from headrace.runs.sums import Sums
from headrace.scenario import Scenario


class Bookkeeper:
    """Stands in for both the run's feed and its sink, since only the feed knows whose births a
    slot has."""

    def __init__(
        self, scenario: Scenario, folder: Folder, feed: Feed, live: LiveFeed | None
    ) -> None:
        """`live` is the feed's own source, in a run with topics."""
        self._sink, self._feed, self._live = FolderSink(scenario, folder), feed, live
        self.manifest, self.origin = self._sink.manifest, self._sink.origin
        stored = self.origin.sums
        self._sums = Sums.decoded(stored, scenario) if self.origin.slot else Sums.of(scenario, None)
        keep = scenario.live and scenario.live.keep
        self._retention = Retention(keep, folder, live) if keep else None
        self._digest: Digest | ChainedDigest = (
            self._retention.digest if self._retention else Digest(folder.path)
        )
        self._scenario = scenario
        self._is_draining = self._awaits_part = False
        self._taken = self.origin.slot
        self._births = deque[list[int]]()
        """Of the slots before the drain that were taken, and are not yet written."""

    def seek(self, slot: int) -> None:
        self._feed.seek(slot)

    def amend(self, scenario: Scenario, slot: int) -> None:
        self._feed.amend(scenario, slot)

    def due(self) -> bool:
        return not self._awaits_part and self._feed.due()

    def take(self) -> Arrivals | None:
        arrivals = self._feed.take()
        self._is_draining = arrivals is None
        self._taken += 1
        if self._sums and arrivals is not None:
            self._births.append([batch.count for batch in arrivals])
        return arrivals

    def rewind(self) -> None:
        self._sink.rewind()
        self._digest.follow()

    def asks_for_checkpoint(self) -> bool:
        if self._retention and not self._is_draining:
            self._awaits_part = self._retention.part_is_due()
        return self._awaits_part

    def write(self, progress: Progress) -> None:
        self._sink.write(progress)
        if sums := self._sums:
            rows = progress.rows[: len(self._births)]
            sums.reach(sums.written + len(rows), is_end=len(rows) < len(progress.rows))
            for row in rows:
                sums.add_births(row.slot, self._births.popleft())
            sums.add_rows(progress.rows)
            # The first failure is kept as the file has it, and its outputs may be bytes.
            sums.add_results([written(own) if "error" in own else own for own in progress.results])
            sums.add_refusals(progress.refusals)
            sums.add_drops(progress.drops)
            sums.add_prices(progress.prices)
            sums.add_counters(progress.counters)

    def record(self, scenario: Scenario) -> None:
        self._sink.record(scenario)
        self._scenario = scenario
        if self._sums:
            self._sums.follow(scenario)

    def store(self, checkpoint: Checkpoint) -> None:
        checkpoint = replace(checkpoint, sums=self._sums.encoded() if self._sums else b"")
        if self._live:
            self._live.sync()
        self._sink.store(checkpoint)
        self._digest.follow()
        if self._awaits_part and checkpoint.slot == self._taken:
            assert self._retention and self._sums, "a run with `keep` has always stored its sums"
            network = Network(self._scenario.at(checkpoint.slot).model)
            self._retention.begin_part(network, checkpoint, self._sums, self._sink.empty_files())
            self._awaits_part = False

    def end(self, manifest: Manifest, stranded: Sequence[Stranded]) -> None:
        if self._live:
            self._live.sync()
        self._sink.end(manifest, stranded)
        if self._sums:
            self._sums.reach(self._sums.written, is_end=True)

    def rates(self) -> dict[int, dict[str, float]]:
        """Of each edition's streams, by its first slot."""
        return rates_so_far(self._scenario, self._sums) if self._sums else {}

    def summary(self, run: Run) -> Summary:
        """A run that ended within its warm-up measures other slots, and is read from its files.
        So is one that an earlier release began."""
        if self._sums and self._sums.measured and self._sums.knows_ages:
            return summary_of(run, self._sums, self._digest.value(has_ended=True))
        return summarize(run)
