"""The feed of a live run: recorded slots at full speed, then new ones in real time."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import ParamSpec

from headrace.core.errors import InputError
from headrace.core.window import Arrivals
from headrace.engine.feeds import Pace, ScriptedFeed
from headrace.live.admissions import Admission
from headrace.live.intake import Intake
from headrace.live.publishing import Outlets
from headrace.live.relay import Relay, reach
from headrace.mqtt.address import Broker
from headrace.mqtt.background import Background
from headrace.policies.paper import Pi3
from headrace.policies.registry import policy_class
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.live_figures import FIGURES
from headrace.scenario import Scenario
from headrace.scenario.spec import Live

log = logging.getLogger(__name__)

P = ParamSpec("P")


def uses_topics(scenario: Scenario) -> bool:
    return _has_sensors(scenario) or bool(scenario.outlets)


def _has_sensors(scenario: Scenario) -> bool:
    return any(workload.topics for workload in scenario.workloads.values())


def check_live(scenario: Scenario, broker: Broker | None) -> None:
    """Makes sure of the broker that a scenario's topics are on, before a run has a folder."""
    if not uses_topics(scenario):
        return
    if broker is None:
        raise InputError(
            f"{scenario.name}: a live scenario needs the broker that its topics are on. "
            "Give --broker mqtt://HOST:PORT."
        )
    Background(reach(broker)).result()
    policy = scenario.model.policy
    if _has_sensors(scenario) and (policy.threshold or issubclass(policy_class(policy.name), Pi3)):
        log.warning(
            "Warning: policy %s holds results back until later readings come or the run stops. "
            "For prompt results, use the policy planned.",
            policy.name,
        )


class LiveFeed:
    def __init__(
        self,
        scenario: Scenario,
        folder: Folder,
        broker: Broker,
        timeout: float,
        stop_wanted: Callable[[], bool],
    ) -> None:
        """Listens from now until `finish` or `close`."""
        live = scenario.live or Live()
        self._scenario, self._folder = scenario, folder
        self._scripted = ScriptedFeed(scenario)
        self._pace = Pace(live.pace)
        self._intake = Intake(scenario, live, folder)
        self._admissions = self._intake.admissions
        self._recorded: Iterator[Admission] = iter(())
        self._slot = 0
        folder.append(files.RESULTS, b"")
        results = folder.path / files.RESULTS
        self._relay = Relay(self._intake, broker, results, Outlets(scenario), timeout)
        self._background = Background(self._relay.run(stop_wanted))

    def seek(self, slot: int) -> None:
        self._scripted.seek(slot)
        self._recorded = self._admissions.since(slot)
        self._slot = slot

    def due(self) -> bool:
        if self._background.outcome.done():
            self._background.result()  # before `finish`, the relay can only have failed
        is_settled = self._slot < self._admissions.slots or self._admissions.ended
        return is_settled or self._relay.deaf.is_set() or self._pace.due(time.monotonic())

    def take(self) -> Arrivals | None:
        scripted = self._scripted.take()
        admission = None if scripted is None else next(self._recorded, None) or self._admit()
        if scripted is None or admission is None:
            self._admissions.end()
            return None
        self._slot += 1
        return tuple(
            admission.batch(stream.name) if stream.name in self._intake.gate.matchers else batch
            for stream, batch in zip(self._scenario.model.streams, scripted, strict=True)
        )

    def finish(self) -> None:
        """Once the run has ended: publishes the last results, and leaves the counts."""
        self._relay.finishing.set()
        self._background.result()
        self._folder.replace_json(FIGURES, self._intake.figures())

    def close(self) -> None:
        """Without `finish`, the session stays at the broker for a resumed run."""
        self._background.cancel()

    def _admit(self) -> Admission | None:
        if self._admissions.ended or (self._relay.deaf.is_set() and not self._intake.gate.ready):
            return None
        self._pace.step(time.monotonic())
        return self._intake.admit()


class StopRequest:
    """Catches the first `KeyboardInterrupt` where it is raised, so that it unwinds no engine."""

    def __init__(self) -> None:
        self._wanted = False

    def wanted(self) -> bool:
        return self._wanted

    def shield(self, function: Callable[P, object]) -> Callable[P, None]:
        def shielded(*args: P.args, **kwargs: P.kwargs) -> None:
            try:
                function(*args, **kwargs)
            except KeyboardInterrupt:
                if self._wanted:
                    raise
                self._wanted = True

        return shielded

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """A signal that is ignored, or that kills the process, is left so."""
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, self.shield(handler))
            yield
