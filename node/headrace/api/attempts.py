"""Plays a run to its end, in as many attempts as its outages take."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from math import inf

from headrace.api.auto_resume import OncePerSlot, Retries
from headrace.api.steering import Steering
from headrace.core.errors import InputError, RunError
from headrace.engine.conductor import Conductor, Observer
from headrace.engine.feeds import Feed, PacedFeed, ScriptedFeed
from headrace.engine.simulation import Simulation
from headrace.live.bookkeeping import Bookkeeper
from headrace.live.feed import LiveFeed, check_live
from headrace.mqtt.address import Broker
from headrace.mqtt.clock import Timing
from headrace.policies import registry
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.runs.sinks import FolderSink
from headrace.runs.statistics import summarize
from headrace.scenario import Scenario
from headrace.scenario.editions import uses_topics
from headrace.testbed.roll_call import Crew, crew_of
from headrace.testbed.runner import MqttEngine
from headrace.web.broadcast import broadcast
from headrace.web.monitor import Monitor

ENGINES = ("mqtt", "sim")

Engine = Callable[[Conductor, Folder], None]
"""Drives the nodes until the conductor has finished."""


@dataclass(frozen=True)
class Venue:
    """Where a run takes place. Its results do not depend on that."""

    engine: str
    workers: int | None
    broker: Broker | None
    testbed: bool
    timeout: float
    auto_resume: bool

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f'no engine "{self.engine}": choose {" or ".join(ENGINES)}')
        if not 1 <= self.timeout < inf:
            raise InputError(f"timeout {self.timeout:g}: expected 1 second or more")
        if self.engine == "sim" and (self.testbed or self.workers is not None):
            raise InputError("the sim engine is one process: it takes no workers and no testbed")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers {self.workers}: a run needs at least one")

    def first_engine(self, scenario: Scenario, crew: Crew | None = None) -> Engine:
        """Comes before the folder is touched, so that a run which cannot start changes nothing."""
        retries = Retries(self.auto_resume)
        retries.outlast(lambda: check_live(scenario, self.broker))
        return retries.outlast(lambda: self.new_engine(crew))

    def new_engine(self, crew: Crew | None = None) -> Engine:
        """It serves one attempt, as its run id fences off the workers of those before."""
        if self.engine == "sim":
            return lambda conductor, _: Simulation(conductor).run()
        timing = Timing(self.timeout)
        return MqttEngine(
            self.broker, testbed=self.testbed, workers=self.workers, timing=timing, crew=crew
        )

    def resume_command(self, folder: Folder) -> str:
        words = ["headrace", "resume", str(folder.path)]
        if self.broker:
            words += self.broker.options()
        if self.testbed:  # with whichever workers are left
            words.append("--testbed")
        elif self.workers:
            words += ["--workers", str(self.workers)]
        if self.timeout != Timing.timeout:
            words += ["--timeout", f"{self.timeout:g}"]
        if self.auto_resume:
            words.append("--auto-resume")
        for path in registry.plugin_files():
            words += ["--plugin", str(path)]
        return shlex.join(words)


def conduct(
    steering: Steering,
    folder: Folder,
    venue: Venue,
    engine: Engine | None,
    observers: Iterable[Observer],
) -> Run:
    try:
        with (
            steering.stop.interrupting(),
            steering.hearing_hangups(),
            broadcast(steering.scenario, folder, venue.broker) as for_watchers,
        ):
            observers = [*for_watchers, *observers]
            with closing(_Attempts(steering, folder, venue, engine, observers)) as attempts:
                return attempts.until_done()
    except (RunError, KeyboardInterrupt) as error:
        error.add_note(f"What was written is kept. To go on: {venue.resume_command(folder)}")
        raise


class _Attempts:
    """A live run's feed outlasts them, so it takes and logs readings while a worker is away."""

    def __init__(
        self,
        steering: Steering,
        folder: Folder,
        venue: Venue,
        engine: Engine | None,
        observers: Sequence[Observer],
    ) -> None:
        self._steering, self._folder, self._venue = steering, folder, venue
        self._stop = stop = steering.stop
        self._unused = engine
        self._monitors = [observer for observer in observers if isinstance(observer, Monitor)]
        self._retries = Retries(venue.auto_resume, stop, self._show_outage)
        self._observer = OncePerSlot([self._retries.note_progress, *map(stop.shield, observers)])
        for monitor in self._monitors:
            monitor.begin(folder.path, steering.scenario)
            monitor.readings = lambda: self._feed.readings() if self._feed else None
            monitor.vitals = lambda: self._feed.vitals() if self._feed else None

    @property
    def _feed(self) -> LiveFeed | None:
        return self._steering.feed

    def until_done(self) -> Run:
        return self._retries.outlast(self._attempt)

    def close(self) -> None:
        if self._feed:
            self._feed.close()

    def _attempt(self) -> Run:
        scenario, broker = self._steering.scenario, self._venue.broker
        if broker and uses_topics(scenario):
            return self._attempt_live(broker)
        feed = PacedFeed(scenario) if scenario.live else ScriptedFeed(scenario)
        return self._drive(self._engine(), feed)

    def _attempt_live(self, broker: Broker) -> Run:
        """The feed finishes before the summary is written, as that marks the run done."""

        def drive_and_finish(conductor: Conductor, folder: Folder) -> None:
            engine(conductor, folder)
            feed.finish()

        if self._feed and self._feed.has_failed():
            self._steering.feed = None
        has_ended = self._folder.manifest.ending  # it was interrupted after its last slot
        with self._stop.gently():
            feed = self._steering.feed = self._feed or LiveFeed(
                self._steering.scenario,
                self._folder,
                broker,
                self._venue.timeout,
                self._stop.wanted,
            )
            if has_ended:
                feed.finish()
            engine = self._engine()
            return self._drive(drive_and_finish, feed)

    def _engine(self) -> Engine:
        engine, self._unused = self._unused, None
        return engine or self._venue.new_engine(crew_of(self._steering.scenario, self._folder))

    def _drive(self, engine: Engine, feed: Feed) -> Run:
        """Starts or continues the run. The summary is written last, and marks it done."""
        scenario, folder, books = self._steering.scenario, self._folder, None
        if folder.manifest.ending is None:
            books = Bookkeeper(scenario, folder, feed, self._feed) if scenario.is_live else None
            for monitor in self._monitors:
                monitor.rates = books.rates if books and self._feed else dict
            sink = books or FolderSink(scenario, folder)
            conductor = Conductor(scenario, sink, books or feed, [self._observer], self._steering)
            engine(conductor, folder)
        run = Run(folder.path)
        folder.replace_json(files.SUMMARY, books.summary(run) if books else summarize(run))
        folder.remove(files.RECOVERY)
        return run

    def _show_outage(self, cause: str) -> None:
        if self._feed:
            self._feed.note_outage()
        for monitor in self._monitors:
            monitor.note_outage(cause)
