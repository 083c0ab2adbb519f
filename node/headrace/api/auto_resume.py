"""What a run needs to go on by itself: to wait out an outage, and to find its folder again.

Each attempt starts from the checkpoint, as `resume` does, so this adds nothing to recovery itself.
"""

import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import orjson

from headrace.core.errors import InputError, OutageError
from headrace.engine.conductor import Observer
from headrace.mqtt.address import Broker
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.listing import runs_in, state_of
from headrace.runs.reader import Run
from headrace.runs.sinks import Progress
from headrace.runs.stopping import LOOK_SECONDS, StopRequest
from headrace.scenario import Scenario, dump_scenario
from headrace.scenario.editions import topics_of
from headrace.scenario.revising import revised

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 30.0
FORMAT = 1
FILE = f"{files.RECOVERY}/auto-resume.json"

T = TypeVar("T")


class Retries:
    """Repeats what an outage has ended, if it is on."""

    def __init__(
        self,
        is_on: bool,
        stop: StopRequest | None = None,
        on_outage: Callable[[str], None] = lambda cause: None,
    ) -> None:
        self._is_on, self._stop, self._on_outage = is_on, stop, on_outage
        self._pause, self._cause = FIRST_PAUSE, ""

    def outlast(self, attempt: Callable[[], T]) -> T:
        while True:
            try:
                return attempt()
            except OutageError as outage:
                if not self._is_on or (self._stop and self._stop.wanted()):
                    raise
                self._tell(str(outage))
            self._wait()

    def note_progress(self, progress: Progress) -> None:
        """A new slot shows that the outage is over."""
        if progress.rows and self._cause:
            log.warning("The run goes on, at slot %s.", f"{progress.rows[0].slot:,}")
            self._pause, self._cause = FIRST_PAUSE, ""

    def _tell(self, cause: str) -> None:
        if cause != self._cause:
            self._cause = cause
            self._on_outage(cause)
            log.warning("%s\nWaiting, and trying again for as long as it takes.", cause)

    def _wait(self) -> None:
        end = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        while time.monotonic() < end:
            if self._stop:
                self._stop.heed()
            time.sleep(LOOK_SECONDS)


class OncePerSlot:
    """Keeps from observers the slots that an attempt runs again."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = observers
        self._unseen = 0
        """The first slot that the observers have not had."""

    def __call__(self, progress: Progress) -> None:
        if progress.rows:
            if progress.rows[-1].slot < self._unseen:
                return
            if progress.rows[0].slot < self._unseen:
                progress = _from_slot(self._unseen, progress)
            self._unseen = progress.rows[-1].slot + 1
        for observe in self._observers:
            observe(progress)


def _from_slot(start: int, progress: Progress) -> Progress:
    def lines(text: bytes) -> bytes:
        return b"".join(
            line for line in text.splitlines(True) if orjson.loads(line)["slot"] >= start
        )

    return replace(
        progress,
        rows=[row for row in progress.rows if row.slot >= start],
        results=[result for result in progress.results if result["delivered"] >= start],
        logs={node: lines(text) for node, text in progress.logs.items()},
        refusals=[refusal for refusal in progress.refusals if refusal["born"] >= start],
        drops=[drop for drop in progress.drops if drop["slot"] >= start],
        prices=[row for row in progress.prices if row.slot >= start],
        counters=[line for line in progress.counters if line["slot"] >= start],
    )


def claim(folder: Folder, broker: Broker | None) -> None:
    """Marks a new run as one that a runner at this broker may take up unasked."""
    folder.replace_json(FILE, _claim(broker))


def run_to_take_up(scenario: Scenario, out: Path | None, broker: Broker | None) -> Run | None:
    """The interrupted run in `out`, or else the newest that was claimed, if it is of this scenario.

    One that has readings is also that of an edit that it can be reloaded with.
    """

    def is_claimed(run: Run) -> bool:
        with suppress(InputError):
            return bool(files.read_json(run.path / FILE) == _claim(broker))
        return False

    if out is None:
        candidates = list(filter(is_claimed, runs_in(files.RUNS)))
    else:
        candidates = [Run(out)] if (out / files.MANIFEST).is_file() else []
    for run in reversed(candidates):
        with suppress(InputError, OSError):
            if state_of(run) == "interrupted" and _can_go_on(run, scenario):
                return run
    return None


def is_as_recorded(run: Run, scenario: Scenario) -> bool:
    """Whether it is the run's scenario, as that began or as it is now."""
    return dump_scenario(scenario) in map(dump_scenario, (run.scenario.at(0), run.scenario))


def _can_go_on(run: Run, scenario: Scenario) -> bool:
    recorded = run.scenario
    if is_as_recorded(run, scenario):
        return True
    has_readings = bool(topics_of(recorded)) and recorded.name == scenario.name
    try:
        is_same = revised(recorded, scenario, 0) is recorded
        return has_readings or (is_same and bool(recorded.earlier))
    except InputError as error:
        if has_readings:
            log.warning(
                "Warning: the interrupted run in %s is not taken up, and keeps its readings for "
                "`headrace resume`. It cannot go on under %s",
                *(run.path, error),
            )
        return False


def _claim(broker: Broker | None) -> dict[str, object]:
    """A run folder holds no broker's address, so this has its hash."""
    return {"format": FORMAT, "broker": broker and hashlib.sha256(broker.url.encode()).hexdigest()}
