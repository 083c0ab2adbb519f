"""The observer behind every live view.

The run pays for a few sums per window and never waits for a viewer. Logs are parsed only when a
viewer asks, on the viewer's thread, and in no more than a tenth of the time.
"""

import dataclasses
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from copy import deepcopy
from pathlib import Path

from msgspec.structs import replace

from headrace.bound.doubts import bound_text
from headrace.core import limits
from headrace.core.outcomes import Outcomes
from headrace.runs.age import AgeGauge
from headrace.runs.delay import under_way
from headrace.runs.editions import ever
from headrace.runs.listing import described
from headrace.runs.live_figures import LiveCounts
from headrace.runs.reader import Run
from headrace.runs.sinks import Progress
from headrace.runs.summary import Summary
from headrace.runs.wording import caveat
from headrace.scenario import Scenario
from headrace.scenario.editions import running
from headrace.text import figure, harmless
from headrace.web.counts import RunCounts, StreamCounts, count_drops, count_results
from headrace.web.curves import CurveBuilder
from headrace.web.drops import CAUSES, drops_by_node, node_shares
from headrace.web.map_data import FrameBuilder
from headrace.web.page_data import Conclusion, Curves, State, Tile
from headrace.web.run_answer import bound_note, conclusion, dropping_words, outcome_tiles
from headrace.web.scene_data import Scene
from headrace.web.staging import Staging

FRESH_SECONDS = 0.25
DUTY = 0.1
LATELY_SECONDS = 10.0
TELLING_QUERIES = 100
LEEWAY = 2
"""A moment's figures are noisy. The delay is called misleading only with so many queries under
way, and if Little's law gives this many times as much."""


class Monitor:
    def __init__(self, scenario: Scenario, *, engine: str, logs: bool) -> None:
        self.name = ""
        """That of the run's folder, once it has one."""
        self.readings: Callable[[], LiveCounts | None] = lambda: None
        self._scenario, self._engine, self._logs = scenario, engine, logs
        """That scenario is as the run began. Only the staging has what has changed since."""
        self._staging = Staging(scenario)
        self._span = FrameBuilder(scenario.model).span

        self._writing = threading.Lock()
        self._curves = CurveBuilder(ever(scenario), scenario.slots)
        self._dropped = Counter[str]()
        """By node, since this runner started."""
        self._streams = defaultdict[str, StreamCounts](StreamCounts)
        self._gauge, self._gauged = AgeGauge(), -1
        """And the first slot of the edition whose streams it has."""
        self._recent: Sequence[Progress] = ()
        self._before_drain: Sequence[Progress] = ()
        self._drain = scenario.slots
        self._summary: Summary | None = None
        self._ended = False
        self._outage = ""
        self._counted = -1
        """The last slot that an earlier runner wrote, and so may have shown."""
        self._delivered = deque[tuple[float, int]]()
        """The total at some moments of the last seconds."""

        self._viewing = threading.Lock()
        self._shown: tuple[State, bool] | None = None
        self._stale_at = 0.0

    def begin(self, folder: Path) -> None:
        self.name = harmless(folder.resolve().name)[: limits.NAME_LENGTH]
        self._counted = -1 if (last := described(Run(folder)).slot) is None else last

    def note_outage(self, cause: str) -> None:
        """It lasts until the next slot is written."""
        self._outage = cause

    def __call__(self, progress: Progress) -> None:
        if progress.scenario:
            with self._writing:
                self._staging, self._stale_at = Staging(progress.scenario), 0.0
                self._curves.follow(ever(progress.scenario))
        if not progress.rows:
            return
        now = progress.rows[-1].slot
        with self._writing:
            self._outage = ""
            self._curves.add(progress.rows, progress.results, progress.drops)
            self._dropped.update(
                drop["node"] for drop in progress.drops if drop["reason"] in CAUSES
            )
            self._count(progress)
            if now >= self._counted:
                self._note_delivered(progress.delivered)
            since = now - self._span
            kept = (earlier for earlier in self._recent if earlier.rows[-1].slot > since)
            self._recent = [*kept, dataclasses.replace(progress, results=())]  # those may be large
            if not progress.draining:
                self._before_drain = self._recent
            elif self._drain is None or self._drain > now:
                self._drain = now

    def end(self, run: Run | None) -> None:
        """With the finished run, or with None if it was interrupted. The first call counts."""
        with self._writing:
            if not self._ended:
                self._ended, self._summary = True, run.summary if run else None

    @property
    def scene(self) -> Scene:
        """The latest. It fits each state that was given before it."""
        return self._staging.scene(self.name, self._engine, self._logs)

    def state(self) -> State:
        """The latest, or one that is a moment old. Once the run has ended, it is the last."""
        with self._viewing:
            ended = self._ended
            if not self._shown or ended > self._shown[1] or time.monotonic() > self._stale_at:
                began = time.thread_time()
                self._shown = self._look(), ended
                cost = time.thread_time() - began
                self._stale_at = time.monotonic() + max(FRESH_SECONDS, cost / DUTY)
            return self._shown[0]

    def counts(self) -> RunCounts | None:
        """None until a resumed run is as far as it had been, so that no total ever falls."""
        live = self.readings() or LiveCounts([], {}, 0)
        with self._writing:
            if not self._delivered:
                return None
            then, delivered = self._delivered[0]
            seconds = max(FRESH_SECONDS, time.monotonic() - then)
            row, outcomes = self._recent[-1].rows[-1], self._recent[-1].outcomes
            return RunCounts(
                slots=row.slot + 1,
                created=outcomes.created,
                delivered=outcomes.delivered,
                refused=outcomes.refused,
                under_way=outcomes.under_way,
                backlog=row.backlog,
                streams=deepcopy(dict(self._streams)),
                sources=live.sources,
                wall_delays=live.delays,
                missed=live.missed,
                per_second=(outcomes.delivered - delivered) / seconds
                if self._scenario.is_live
                else None,
            )

    def _count(self, progress: Progress) -> None:
        counted, streams = self._counted, self._streams
        count_results((own for own in progress.results if own["delivered"] > counted), streams)
        count_drops((own for own in progress.drops if own["slot"] > counted), streams)
        if (reign := self._staging.reign_at(first := progress.rows[0].slot)).start != self._gauged:
            self._gauged = reign.start
            self._gauge.follow(running(reign.scenario), first)
            for own in streams.values():
                own.age = None
        for name, age in self._gauge.ages(progress.results, progress.rows[-1].slot).items():
            streams[name].age = age

    def _note_delivered(self, total: int) -> None:
        now, totals = time.monotonic(), self._delivered
        if not totals or now > totals[-1][0] + FRESH_SECONDS:
            totals.append((now, total))
        while totals[0][0] < now - LATELY_SECONDS:
            totals.popleft()

    def _look(self) -> State:
        with self._writing:
            curves, recent, summary = self._curves.curves(), self._recent, self._summary
            dropped, staging = self._dropped.copy(), self._staging
        if summary:  # a drained network is empty, and shows nothing
            frame, drops = staging.frame(self._before_drain or recent), drops_by_node(summary)
            answer = conclusion(summary, staging.scenario)
            measured = summary["warmup"], summary["slots"]
            return State(answer, curves, *measured, frame, drops, staging.revision)
        so_far = (
            self._so_far(recent[-1], curves, staging)
            if recent
            else Conclusion("running", "Starting…", "")
        )
        if self._ended:
            lead = "“headrace resume” goes on from where it stopped."
            so_far = replace(
                so_far, status="interrupted", headline="The run was interrupted.", lead=lead
            )
        elif cause := self._outage:
            headline = "The run goes on by itself once the outage is over."
            so_far = replace(so_far, status="waiting", headline=headline, lead=cause)
        drops = node_shares(dropped, _share_dropped(recent[-1].outcomes)) if recent else {}
        frame, warmup = staging.frame(recent), self._scenario.warmup
        return State(so_far, curves, warmup, self._drain, frame, drops, staging.revision)

    def _so_far(self, latest: Progress, curves: Curves, staging: Staging) -> Conclusion:
        row, slots, units = latest.rows[-1], self._scenario.slots, self._scenario.model.units
        now = units.moment(row.slot).capitalize()
        headline = now + (f" of {units.moment_cell(slots)}" if slots else "")
        if latest.draining:
            headline = f"{now}: arrivals have stopped, and the network drains."
            if not latest.outcomes.under_way:
                headline = f"{now}: the run has ended, and its figures are being worked out."
        period = staging.period_at(row.slot)
        bound = bound_text(period.capacity, period.doubts, units.rate)
        whole = curves.lately
        delay, waiting = curves.delay[whole], latest.outcomes.under_way
        is_telling = waiting >= TELLING_QUERIES and not latest.draining
        lately = under_way(waiting, curves.ended(whole), delay and LEEWAY * delay)
        warning = caveat(lately, units) if is_telling else None
        unit, factor = units.time_unit(delay or 0)
        lately_note = f"{unit}, lately" + f"; {warning}" * bool(warning)
        model, outcomes = staging.reign_at(row.slot).scenario.model, latest.outcomes
        tiles = [
            Tile("Throughput", units.rate(curves.delivered[whole]), f"queries {units.per}, lately"),
            Tile(
                "Bound",
                "∞" if period.capacity is None else bound,
                bound_note(units, model.may_filter),
            ),
            Tile("Delay", figure(delay and delay * factor), lately_note),
            Tile("Backlog", f"{row.backlog:,}", "packets"),
            *outcome_tiles(outcomes, outcomes.filtered / (outcomes.created or 1)),
        ]
        dropping = dropping_words(_share_dropped(outcomes))
        return Conclusion("running", headline, "", tiles, dropping=dropping)


def _share_dropped(outcomes: Outcomes) -> float:
    return outcomes.dropped / (outcomes.created or 1)
