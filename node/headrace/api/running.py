"""Starts and resumes runs. Both block until the run has ended, also inside a running event loop."""

import logging
import shlex
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from math import inf
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Literal

from headrace.bound.capacity import capacity
from headrace.bound.doubts import bound_text
from headrace.core.errors import InputError, RunError
from headrace.engine.conductor import Conductor, Observer
from headrace.engine.feeds import Feed, PacedFeed, ScriptedFeed
from headrace.engine.resuming import require_unedited
from headrace.engine.simulation import Simulation
from headrace.live.bookkeeping import Bookkeeper
from headrace.live.feed import LiveFeed, StopRequest, check_live, uses_topics
from headrace.mqtt.address import Broker
from headrace.mqtt.clock import Timing
from headrace.policies import registry
from headrace.runs import files
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.runs.sinks import FolderSink
from headrace.runs.statistics import summarize
from headrace.scenario import Scenario
from headrace.scenario.loading import as_scenario, check_default_policy, load_to_resume
from headrace.testbed.runner import MqttEngine
from headrace.text import quoted
from headrace.web.broadcast import broadcast

log = logging.getLogger(__name__)

ENGINES = ("mqtt", "sim")
LOGS = ("all", "busy")

Engine = Callable[[Conductor, Folder], None]
"""Drives the nodes until the conductor has finished."""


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
    observers: Iterable[Observer] = (),
) -> Run:
    """Runs a scenario, or the one in a file, and gives its run folder to read.

    The MQTT engine starts a process for each node, or `workers` processes, and a private broker
    unless `broker` is given. With `testbed` it uses the workers that stand by at the broker, and
    `workers` is how many to wait for. `timeout` is how many seconds a worker or the broker may be
    away. Each observer is told of the slots as they are written.

    `logs` is "all", "busy" to leave out each node's idle slots, or False. True stands for "busy" if
    the scenario sets `slot`, and else for "all".

    A live scenario needs `broker`, which its topics are on. There the first `KeyboardInterrupt`,
    from Ctrl-C or from an observer, ends admission: the run drains, and is given as usual.
    """
    scenario = as_scenario(scenario)
    check_default_policy(scenario)
    if isinstance(logs, str) and logs not in LOGS:
        raise InputError(f"logs {quoted(logs)}: choose {' or '.join(LOGS)}")
    only_busy = logs == "busy" if isinstance(logs, str) else bool(scenario.model.units.slot)
    _warn_of_overload(scenario)
    broker = _broker(broker, testbed)
    check_live(scenario, broker)
    driver = _engine(engine, workers, broker, testbed, timeout)
    path = None if out is None else Path(out)
    folder = Folder.create(scenario, path, engine=engine, logs=bool(logs), only_busy=only_busy)
    with closing(folder):
        return _conduct(scenario, folder, driver, observers, broker, timeout)


def resume(
    folder: str | PathLike[str],
    *,
    engine: str | None = None,
    workers: int | None = None,
    broker: Broker | str | None = None,
    testbed: bool = False,
    timeout: float = Timing.timeout,
    observers: Iterable[Observer] = (),
) -> Run:
    """Finishes an interrupted run from its last checkpoint, on its own engine or another.

    It needs the run folder and the scenario's data files, and nothing from the old workers.
    """
    found = Run(folder)
    if found.finished:
        log.warning("%s: the run had finished already", found.path)
        return found
    scenario = load_to_resume(found.path / files.SCENARIO)
    if not set(found.manifest.plugins) <= set(registry.plugin_hashes()):
        log.warning(
            "Warning: a plug-in file that the run began with has changed, or is not given. "
            "The slots before the checkpoint stay as the old one made them."
        )
    engine = engine or found.manifest.engine
    broker = _broker(broker, testbed)
    check_live(scenario, broker)
    driver = _engine(engine, workers, broker, testbed, timeout)
    with closing(Folder(found.path, found.manifest)) as held:
        require_unedited(found, scenario, Checkpoint.load(held))
        held.declare(replace(Run(found.path).manifest, engine=engine))
        held.remove(files.PROCESSES)
        return _conduct(scenario, held, driver, observers, broker, timeout)


def _conduct(
    scenario: Scenario,
    folder: Folder,
    engine: Engine,
    observers: Iterable[Observer],
    broker: Broker | None,
    timeout: float,
) -> Run:
    try:
        with broadcast(scenario, folder, broker) as for_watchers:
            observers = [*for_watchers, *observers]
            if broker and uses_topics(scenario):
                return _conduct_live(scenario, folder, engine, observers, broker, timeout)
            live = scenario.live
            feed = PacedFeed(scenario, live.pace) if live else ScriptedFeed(scenario)
            return _drive(scenario, folder, engine, feed, observers)
    except (RunError, KeyboardInterrupt) as error:
        command = _resume_command(folder, engine, broker, timeout)
        error.add_note(f"What was written is kept. To go on: {command}")
        raise


def _drive(
    scenario: Scenario, folder: Folder, engine: Engine, feed: Feed, observers: Iterable[Observer]
) -> Run:
    """Starts or continues the run in `folder`. The summary is written last, and marks it done."""
    books = None
    if folder.manifest.ending is None:
        books = Bookkeeper(scenario, folder, feed) if scenario.is_live else None
        sink = books or FolderSink(scenario, folder)
        engine(Conductor(scenario, sink, books or feed, observers), folder)
    run = Run(folder.path)
    folder.replace_json(files.SUMMARY, books.summary(run) if books else summarize(run))
    folder.remove(files.RECOVERY)
    return run


def _resume_command(folder: Folder, engine: Engine, broker: Broker | None, timeout: float) -> str:
    words = ["headrace", "resume", str(folder.path)]
    if broker:
        words += broker.options()
    if isinstance(engine, MqttEngine):
        if engine.testbed:  # with whichever workers are left
            words.append("--testbed")
        elif engine.workers:
            words += ["--workers", str(engine.workers)]
    if timeout != Timing.timeout:
        words += ["--timeout", f"{timeout:g}"]
    for path in registry.plugin_files():
        words += ["--plugin", str(path)]
    return shlex.join(words)


def _conduct_live(
    scenario: Scenario,
    folder: Folder,
    engine: Engine,
    observers: Iterable[Observer],
    broker: Broker,
    timeout: float,
) -> Run:
    """The feed finishes before the summary is written, as that marks the run done."""

    def drive_and_finish(conductor: Conductor, folder: Folder) -> None:
        engine(conductor, folder)
        feed.finish()

    stop = StopRequest()
    with (
        stop.on_signals(),
        closing(LiveFeed(scenario, folder, broker, timeout, stop.wanted)) as feed,
    ):
        if folder.manifest.ending:  # it was interrupted after its last slot
            feed.finish()
        return _drive(scenario, folder, drive_and_finish, feed, map(stop.shield, observers))


def _broker(broker: Broker | str | None, testbed: bool) -> Broker | None:
    if isinstance(broker, Broker):
        return broker
    return Broker.at(broker) if broker or testbed else None


def _engine(
    name: str, workers: int | None, broker: Broker | None, testbed: bool, timeout: float
) -> Engine:
    if name not in ENGINES:
        raise InputError(f'no engine "{name}": choose {" or ".join(ENGINES)}')
    if not 1 <= timeout < inf:
        raise InputError(f"timeout {timeout:g}: expected 1 second or more")
    if name == "sim":
        if testbed or workers is not None:
            raise InputError("the sim engine is one process: it takes no workers and no testbed")
        return lambda conductor, _: Simulation(conductor).run()
    if workers is not None and workers < 1:
        raise InputError(f"workers {workers}: a run needs at least one")
    return MqttEngine(broker, testbed=testbed, workers=workers, timing=Timing(timeout))


def _warn_of_overload(scenario: Scenario) -> None:
    bound, units = capacity(scenario), scenario.model.units
    is_fair = scenario.model.admission == "fair"
    alike = groupby(bound.outlook, attrgetter("offered", "capacity"))
    overloaded = [first for _, (first, *_) in alike if first.overloaded]
    for period in overloaded[:3]:
        log.warning(
            "Warning: %s queries %s are offered%s, and the network can carry %s. %s.",
            units.rate(period.offered, 4),
            units.per,
            f" from {units.moment(period.start)}" if bound.period_count > 1 else "",
            bound_text(period.capacity, period.doubts, lambda rate: units.rate(rate, 4)),
            "Queries will be refused" if is_fair else "Queues will grow",
        )
    unsettled = bound.period_count - sum(not period.is_unsettled for period in bound.outlook)
    if unsettled and bound.period_count > 1:
        log.warning(
            "Note: %s of the %s periods between events could not be checked for overload quickly. "
            "`headrace capacity` tries harder.",
            f"{unsettled:,}",
            f"{bound.period_count:,}",
        )
