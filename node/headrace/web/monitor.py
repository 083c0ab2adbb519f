"""The observer behind every live view.

The run pays for a few sums per window and never waits for a viewer. Logs are parsed only when a
viewer asks, on the viewer's thread, and in no more than a tenth of the time.
"""

import dataclasses
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from operator import sub
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from headrace.core import limits
from headrace.live.vitals import Vitals
from headrace.runs.age import AgeGauge
from headrace.runs.editions import ever
from headrace.runs.listing import described
from headrace.runs.live_figures import LiveCounts
from headrace.runs.reader import Run
from headrace.runs.sinks import Progress
from headrace.runs.statistics import rates_of_run
from headrace.runs.summary import Summary
from headrace.scenario import Scenario
from headrace.scenario.editions import running
from headrace.text import harmless
from headrace.web.board import board_of
from headrace.web.counts import RunCounts, StreamCounts, count_drops, count_results
from headrace.web.curves import CurveBuilder, least_stretch
from headrace.web.drops import CAUSES, drops_by_node, node_shares
from headrace.web.live_answer import AVERAGED_SECONDS, Lately, share_dropped, so_far
from headrace.web.map_data import FrameBuilder
from headrace.web.page_data import Conclusion, Curves, State
from headrace.web.run_answer import conclusion
from headrace.web.scene_data import Scene
from headrace.web.staging import Rates, Staging
from headrace.web.troubles import Flow, with_troubles

FRESH_SECONDS = 0.25
DUTY = 0.1
RATES_SECONDS = 1.0
_STARTING = Conclusion("running", "Starting…", "")


class _Mark(NamedTuple):
    """The totals after a slot."""

    time: float
    slot: int
    delivered: int
    ended: int
    delay: int
    lost: int


class Monitor:
    def __init__(self, scenario: Scenario, *, engine: str, logs: bool) -> None:
        self.name = ""
        """That of the run's folder, once it has one."""
        self.readings: Callable[[], LiveCounts | None] = lambda: None
        self.vitals: Callable[[], Vitals | None] = lambda: None
        self.rates: Callable[[], Mapping[int, Rates]] = dict
        """The runner sets these three, if it has topics. Only its own thread may ask for rates."""
        self._scenario, self._engine, self._logs = scenario, engine, logs
        """That scenario is as the run began. Only the staging has what has changed since."""
        self._staging = Staging(scenario)
        self._span = FrameBuilder(scenario.model).span

        self._writing = threading.Lock()
        self._curves = CurveBuilder(ever(scenario), scenario.slots, least_stretch(scenario))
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
        self._marks = deque[_Mark]()
        """Some of the last seconds."""
        self._latest: _Mark | None = None
        self._rates: Mapping[int, Rates] = {}
        self._rates_due = 0.0

        self._viewing = threading.Lock()
        self._shown: tuple[State, bool] | None = None
        self._stale_at = 0.0

    def begin(self, folder: Path, scenario: Scenario) -> None:
        """A run that is taken up may have been changed since its file was read."""
        self._follow(scenario)
        self.name = harmless(folder.resolve().name)[: limits.NAME_LENGTH]
        self._counted = -1 if (last := described(Run(folder)).slot) is None else last

    def note_outage(self, cause: str) -> None:
        """It lasts until the next slot is written."""
        self._outage = cause

    def __call__(self, progress: Progress) -> None:
        if progress.scenario:
            self._follow(progress.scenario)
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
                self._mark(progress)
            if time.monotonic() > self._rates_due:
                self._rates, self._rates_due = self.rates(), time.monotonic() + RATES_SECONDS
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
            if not self._marks:
                return None
            then, _, delivered, *_ = self._marks[0]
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

    def _follow(self, scenario: Scenario) -> None:
        with self._writing:
            self._staging, self._stale_at = Staging(scenario), 0.0
            self._curves.follow(ever(scenario))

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

    def _mark(self, progress: Progress) -> None:
        now, marks, outcomes = time.monotonic(), self._marks, progress.outcomes
        ended = outcomes.delivered + outcomes.dropped + outcomes.filtered
        delay = sum(own.delay for own in self._streams.values())
        lost = outcomes.refused + outcomes.dropped
        self._latest = _Mark(now, progress.rows[-1].slot, outcomes.delivered, ended, delay, lost)
        if not marks or now > marks[-1].time + FRESH_SECONDS:
            marks.append(self._latest)
        while len(marks) > 2 and marks[0].time < now - AVERAGED_SECONDS:
            marks.popleft()

    def _lately(self, curves: Curves) -> Lately:
        """A run in real time has too few queries in one stretch."""
        if self._scenario.is_live and self._latest and self._latest.slot > self._marks[0].slot:
            _, slots, delivered, ended, delay, lost = map(sub, self._latest, self._marks[0])
            mean = delay / delivered if delivered else None
            return Lately(delivered / slots, ended / slots, mean, lost)
        whole = curves.lately
        return Lately(curves.delivered[whole], curves.ended(whole), curves.delay[whole])

    def _look(self) -> State:
        vitals = self.vitals()
        with self._writing:
            curves, recent, summary = self._curves.curves(), self._recent, self._summary
            dropped, staging, rates = self._dropped.copy(), self._staging, self._rates
            lately = self._lately(curves) if recent else None
            failed = sum(own.failed for own in self._streams.values())
        scenario = staging.scenario
        if vitals:
            staging.take_rates(rates_of_run(scenario, summary) if summary else rates)
        if summary:  # a drained network is empty, and shows nothing
            frame, drops = staging.frame(self._before_drain or recent), drops_by_node(summary)
            answer = conclusion(summary, scenario)
            state = State(answer, curves, summary["warmup"], summary["slots"], frame, drops)
        else:
            answer = so_far(recent[-1], lately, failed, staging, vitals) if lately else _STARTING
            answer = self._qualified(answer, staging, vitals, lately.lost if lately else 0)
            drops = node_shares(dropped, share_dropped(recent[-1])) if recent else {}
            state = State(
                answer, curves, scenario.warmup, self._drain, staging.frame(recent), drops
            )
        if vitals:
            board = board_of(vitals, scenario)
            state = replace(state, board=board, bounds=staging.bounds(), floor=staging.floor)
        return replace(state, revision=staging.revision)

    def _qualified(
        self, answer: Conclusion, staging: Staging, vitals: Vitals | None, lost: int
    ) -> Conclusion:
        """With all that keeps the run from simply running."""
        if self._ended:
            headline = "The run was interrupted."
            lead = "“headrace resume” goes on from where it stopped."
            return replace(answer, status="interrupted", headline=headline, lead=lead)
        if cause := self._outage:
            headline = "The run goes on by itself once the outage is over."
            answer = replace(answer, status="waiting", headline=headline, lead=cause)
        if not vitals:
            return answer
        idle = time.monotonic() - self._latest.time if self._latest else 0
        return with_troubles(answer, vitals, staging.scenario, Flow(idle, lost, staging.floors))
