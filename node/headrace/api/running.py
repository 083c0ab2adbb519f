"""Starts and resumes runs. Both block until the run has ended, also inside a running event loop."""

import logging
import shlex
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from math import inf
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Literal

from headrace.api.auto_resume import OncePerSlot, Retries, claim, is_as_recorded, run_to_take_up
from headrace.api.steering import Steering
from headrace.bound.capacity import capacity
from headrace.bound.doubts import bound_text
from headrace.core.errors import InputError, RunError
from headrace.engine.conductor import Conductor, Observer
from headrace.engine.feeds import Feed, PacedFeed, ScriptedFeed
from headrace.engine.resuming import plugins_to_record, require_same_plugins, require_unedited
from headrace.engine.simulation import Simulation
from headrace.live.bookkeeping import Bookkeeper
from headrace.live.feed import LiveFeed, check_live
from headrace.mqtt.address import Broker
from headrace.mqtt.clock import Timing
from headrace.policies import registry
from headrace.runs import files
from headrace.runs.amending import finish_recording
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.folder import Folder
from headrace.runs.migration import model_as_played, paired_earlier, to_go_on
from headrace.runs.reader import Run
from headrace.runs.sinks import FolderSink
from headrace.runs.statistics import summarize
from headrace.runs.stopping import StopRequest
from headrace.scenario import Scenario
from headrace.scenario.bundled import find_scenario
from headrace.scenario.editions import uses_topics
from headrace.scenario.loading import as_scenario, check_default_policy, load_to_resume
from headrace.scenario.revising import read_revision
from headrace.testbed.roll_call import Crew, crew_of
from headrace.testbed.runner import MqttEngine
from headrace.text import quoted
from headrace.web.broadcast import broadcast
from headrace.web.monitor import Monitor

log = logging.getLogger(__name__)

ENGINES = ("mqtt", "sim")
LOGS = ("all", "busy")

Engine = Callable[[Conductor, Folder], None]
"""Drives the nodes until the conductor has finished."""


@dataclass(frozen=True)
class _Venue:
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


def run(
    scenario: Scenario | str | PathLike[str],
    *,
    engine: str = "mqtt",
    out: str | PathLike[str] | None = None,
    logs: bool | Literal["all", "busy"] = True,
    workers: int | None = None,
    broker: Broker | str | None = None,
    testbed: bool = False,
    timeout: float = Timing.timeout,
    auto_resume: bool = False,
    accept_changed_plugins: bool = False,
    observers: Iterable[Observer] = (),
    reread: Callable[[], Scenario] | None = None,
) -> Run:
    """Runs a scenario, or the one in a file, and gives its run folder to read.

    The MQTT engine starts a process for each node, or `workers` processes, and a private broker
    unless `broker` is given. With `testbed` it uses the workers that stand by at the broker, and
    `workers` is how many to wait for. `timeout` is how many seconds a worker or the broker may be
    away. Each observer is told of the slots as they are written.

    With `auto_resume`, a longer absence is waited out, and the run goes on from its checkpoint.
    An interrupted run of the same scenario, or one that can be reloaded with it, is then
    taken up in place of a new one: the one in
    `out`, or without `out` the newest that was begun with `auto_resume` at the same broker.
    `accept_changed_plugins` is then as in `resume`.

    `logs` is "all", "busy" to leave out each node's idle slots, or False. True stands for "busy" if
    the scenario sets `slot`, and else for "all".

    A live scenario needs `broker`, which its topics are on. There the first `KeyboardInterrupt`,
    from Ctrl-C or from an observer, ends admission: the run drains, and is given as usual. SIGHUP
    reloads a live run with what `reread` gives, which is by default the file's scenario.
    """
    if not (reread or isinstance(scenario, Scenario)):
        reread = partial(read_revision, find_scenario(Path(scenario)).absolute())
    scenario = as_scenario(scenario)
    check_default_policy(scenario)
    if isinstance(logs, str) and logs not in LOGS:
        raise InputError(f"logs {quoted(logs)}: choose {' or '.join(LOGS)}")
    only_busy = logs == "busy" if isinstance(logs, str) else bool(scenario.model.units.slot)
    _warn_of_overload(scenario)
    venue = _Venue(engine, workers, _broker(broker, testbed), testbed, timeout, auto_resume)
    path = None if out is None else Path(out)
    if auto_resume and (earlier := run_to_take_up(scenario, path, venue.broker)):
        log.warning("Taking up the interrupted run in %s.", earlier.path)
        edited = None if is_as_recorded(earlier, scenario) else scenario
        return _resume(earlier, venue, observers, accept_changed_plugins, reread, edited)
    driver = venue.first_engine(scenario)
    plugins = plugins_to_record(scenario)
    folder = Folder.create(
        scenario, path, engine=engine, logs=bool(logs), only_busy=only_busy, plugins=plugins
    )
    with closing(folder):
        stop = StopRequest(folder.path)
        if auto_resume:
            claim(folder, venue.broker)
        steering = Steering(scenario, folder, stop, timeout, testbed, reread)
        return _conduct(steering, folder, venue, driver, observers)


def resume(
    folder: str | PathLike[str],
    *,
    engine: str | None = None,
    workers: int | None = None,
    broker: Broker | str | None = None,
    testbed: bool = False,
    timeout: float = Timing.timeout,
    auto_resume: bool = False,
    accept_changed_plugins: bool = False,
    observers: Iterable[Observer] = (),
) -> Run:
    """Finishes an interrupted run from its last checkpoint, on its own engine or another.

    It needs the run folder and the scenario's data files, and nothing from the old workers. It
    refuses a plug-in that has changed since the run began, unless `accept_changed_plugins` is set.
    """
    found = Run(folder)
    if found.finished:
        log.warning("%s: the run had finished already", found.path)
        return found
    engine = engine or found.manifest.engine
    venue = _Venue(engine, workers, _broker(broker, testbed), testbed, timeout, auto_resume)
    return _resume(found, venue, observers, accept_changed_plugins)


def _resume(
    found: Run,
    venue: _Venue,
    observers: Iterable[Observer],
    accept_changed: bool,
    reread: Callable[[], Scenario] | None = None,
    edited: Scenario | None = None,
) -> Run:
    scenario = load_to_resume(found.path / files.SCENARIO)
    require_same_plugins(found, scenario, accept_changed)
    with closing(Folder(found.path, found.manifest)) as held:
        stop = StopRequest(held.path)
        finish_recording(held)
        require_unedited(found, scenario, checkpoint := Checkpoint.load(held))
        manifest = to_go_on(scenario, Run(found.path).manifest, checkpoint)
        scenario = replace(scenario, model=model_as_played(scenario, manifest))
        for stream in paired_earlier(scenario, manifest):
            log.warning(
                "Warning: an earlier release read the data files of %s so far, and the rest follow "
                "today's rules. `headrace check` tells whether those differ for these.",
                stream,
            )
        if venue.auto_resume:  # it must not wait for workers before it takes readings again
            with stop.interrupting():
                Retries(True, stop).outlast(lambda: check_live(scenario, venue.broker))
        driver = (
            None if venue.auto_resume else venue.first_engine(scenario, crew_of(scenario, held))
        )
        plugins = plugins_to_record(scenario)
        held.declare(replace(manifest, engine=venue.engine, plugins=plugins, has_packages=True))
        held.remove(files.PROCESSES)
        steering = Steering(scenario, held, stop, venue.timeout, venue.testbed, reread)
        steering.take_over(edited)
        return _conduct(steering, held, venue, driver, observers)


def _conduct(
    steering: Steering,
    folder: Folder,
    venue: _Venue,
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
        venue: _Venue,
        engine: Engine | None,
        observers: Sequence[Observer],
    ) -> None:
        self._steering, self._folder, self._venue = steering, folder, venue
        self._stop = stop = steering.stop
        self._unused = engine
        self._feed: LiveFeed | None = None
        self._monitors = [observer for observer in observers if isinstance(observer, Monitor)]
        self._retries = Retries(venue.auto_resume, stop, self._show_outage)
        self._observer = OncePerSlot([self._retries.note_progress, *map(stop.shield, observers)])
        for monitor in self._monitors:
            monitor.begin(folder.path)
            monitor.readings = lambda: self._feed.readings() if self._feed else None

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
            self._feed = None
        has_ended = self._folder.manifest.ending  # it was interrupted after its last slot
        with self._stop.gently():
            feed = self._feed = self._steering.feed = self._feed or LiveFeed(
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


def _broker(broker: Broker | str | None, testbed: bool) -> Broker | None:
    if isinstance(broker, Broker):
        return broker
    return Broker.at(broker) if broker or testbed else None


def _warn_of_overload(scenario: Scenario) -> None:
    bound, units = capacity(scenario), scenario.model.units
    outcome = "Queues will grow"
    if scenario.model.admission == "fair":
        outcome = "Queries will be refused"
    elif scenario.model.may_drop:
        outcome = "Queries will be dropped, or queues will grow"
    alike = groupby(bound.outlook, attrgetter("offered", "capacity"))
    overloaded = [first for _, (first, *_) in alike if first.overloaded]
    for period in overloaded[:3]:
        log.warning(
            "Warning: %s queries %s are offered%s, and the network can carry %s. %s.",
            units.rate(period.offered, 4),
            units.per,
            f" from {units.moment(period.start)}" if bound.period_count > 1 else "",
            bound_text(period.capacity, period.doubts, lambda rate: units.rate(rate, 4)),
            outcome,
        )
    unsettled = bound.period_count - sum(not period.is_unsettled for period in bound.outlook)
    if unsettled and bound.period_count > 1:
        log.warning(
            "Note: %s of the %s periods between events could not be checked for overload quickly. "
            "`headrace capacity` tries harder.",
            f"{unsettled:,}",
            f"{bound.period_count:,}",
        )
