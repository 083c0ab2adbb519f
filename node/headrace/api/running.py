"""Starts and resumes runs. Both block until the run has ended, also inside a running event loop."""

import logging
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Literal

from headrace.api.attempts import Venue, conduct
from headrace.api.auto_resume import Retries, claim, is_as_recorded, run_to_take_up
from headrace.api.steering import Steering
from headrace.bound.capacity import capacity
from headrace.bound.doubts import bound_text
from headrace.core.errors import InputError
from headrace.engine.conductor import Observer
from headrace.engine.resuming import plugins_to_record, require_same_plugins, require_unedited
from headrace.live.feed import check_live
from headrace.mqtt.address import Broker
from headrace.mqtt.clock import Timing
from headrace.runs import files
from headrace.runs.amending import finish_recording
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.folder import Folder
from headrace.runs.migration import model_as_played, paired_earlier, to_go_on
from headrace.runs.reader import Run
from headrace.runs.stopping import StopRequest
from headrace.scenario import Scenario
from headrace.scenario.bundled import find_scenario
from headrace.scenario.loading import as_scenario, check_default_policy, load_to_resume
from headrace.scenario.revising import read_revision
from headrace.testbed.roll_call import crew_of
from headrace.text import quoted

log = logging.getLogger(__name__)

LOGS = ("all", "busy")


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
    venue = Venue(engine, workers, _broker(broker, testbed), testbed, timeout, auto_resume)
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
        return conduct(steering, folder, venue, driver, observers)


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
    venue = Venue(engine, workers, _broker(broker, testbed), testbed, timeout, auto_resume)
    return _resume(found, venue, observers, accept_changed_plugins)


def _resume(
    found: Run,
    venue: Venue,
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
        return conduct(steering, held, venue, driver, observers)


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
