"""The feed of a live run: recorded slots at full speed, then new ones in real time."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping

from headrace.core.errors import InputError, OutageError
from headrace.core.window import Arrivals
from headrace.engine.feeds import ScriptedFeed
from headrace.engine.pace import Pace
from headrace.live.admissions import Admission
from headrace.live.intake import Intake
from headrace.live.relay import Relay
from headrace.live.vitals import Vitals
from headrace.mqtt.address import Broker
from headrace.mqtt.background import Background
from headrace.mqtt.client import CONNECT_SECONDS, reach
from headrace.policies.paper import Pi3
from headrace.policies.registry import policy_class
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.live_figures import FIGURES, LiveCounts
from headrace.scenario import Scenario
from headrace.scenario.editions import topics_of, uses_topics
from headrace.scenario.live_keys import Live

log = logging.getLogger(__name__)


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
    if topics_of(scenario) and (policy.threshold or issubclass(policy_class(policy.name), Pi3)):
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
        self._scenario, self._folder = scenario, folder
        self._now = scenario
        """The scenario as it stands in the next slot."""
        self._scripted, self._pace = ScriptedFeed(scenario), _pace_of(scenario)
        self._intake = Intake(scenario, folder)
        self._admissions = self._intake.admissions
        self._recorded: Iterator[Admission] = iter(())
        self._slot = 0
        self._relay = Relay(self._intake, broker, folder, scenario, timeout)
        self._background = Background(self._relay.run(stop_wanted))

    def seek(self, slot: int) -> None:
        """Each attempt at the run calls it, and may go back to slots that were taken before."""
        self._scripted.seek(slot)
        self._recorded = self._admissions.since(slot)
        self._slot, self._now = slot, self._scenario.at(slot)
        self._pace = _pace_of(self._now)

    def amend(self, scenario: Scenario, slot: int) -> None:
        """With the run's whole scenario, before that slot is taken.

        A reload that is new needs `is_settled`. Its topics are subscribed to when this returns,
        unless the broker is away.
        """
        before, self._scenario, self._now = self._now, scenario, scenario.at(slot)
        self._scripted.amend(scenario, slot)
        if self._now.live != before.live:
            self._pace = _pace_of(self._now)
        is_reload = len(scenario.earlier) > self._intake.gate.edition
        self._intake.amend(scenario)
        if is_reload:
            self._relay.follow(scenario).wait(CONNECT_SECONDS)

    def hold(self) -> None:
        """Until `release` or a stop, messages are logged and acknowledged, but not read."""
        self._intake.hold(True)

    def is_settled(self) -> bool:
        """Whether it is held, and every query that was made has ended and is passed on.

        Once that is so, even a stop leaves it so until this or `release` is called again.
        """
        ends = self._folder.parts[-1].start.offsets
        ends = {n: ends.get(n, 0) + self._folder.size(self._folder.growing(n)) for n in files.ENDS}
        return self._intake.settle(not self.is_replaying() and self._has_passed(ends))

    def release(self) -> None:
        self._intake.hold(False)

    def due(self) -> bool:
        if not self._relay.rewound.is_set():
            self._relay.rewound.set()
        if self._background.outcome.done():
            self._background.result()  # before `finish`, the relay can only have failed
        return self.is_replaying() or self._relay.deaf.is_set() or self._pace.due(time.monotonic())

    def take(self) -> Arrivals | None:
        scripted = self._scripted.take()
        admission = None if scripted is None else next(self._recorded, None) or self._admit()
        if scripted is None or admission is None:
            self._intake.end_admissions()
            return None
        self._slot += 1
        return tuple(
            batch if workload.arrivals else admission.batch(stream)
            for (stream, workload), batch in zip(self._now.workloads.items(), scripted, strict=True)
        )

    def readings(self) -> LiveCounts:
        return self._intake.counts()

    def vitals(self) -> Vitals:
        return self._relay.vitals()

    def sync(self) -> None:
        """Comes before anything that vouches for the slots so far."""
        self._intake.sync_all()

    def note_outage(self) -> None:
        self._intake.hold_ups.note_outage()

    def has_failed(self) -> bool:
        """Whether an outage has ended its listening. Any other fault of it is raised."""
        try:
            if self._background.outcome.done():
                self._background.result()
        except OutageError:
            return True
        return False

    def is_replaying(self) -> bool:
        """Whether the record of admissions goes beyond the slots that were taken."""
        return self._slot < self._admissions.slots or self._admissions.ended

    def has_published(self, offsets: Mapping[str, int]) -> bool:
        """Whether the relay is done for good with the lines of `ENDS` before these offsets."""
        has_passed = self._has_passed(offsets)
        self.sync()
        return has_passed

    def finish(self) -> None:
        """Once the run has ended: publishes the last results, and leaves the counts."""
        self._relay.rewound.set()
        self._relay.finishing.set()
        self._background.result()
        self._folder.replace_json(FIGURES, self._intake.figures())

    def close(self) -> None:
        """Without `finish`, the session stays at the broker for a resumed run."""
        self._background.cancel()

    def _has_passed(self, offsets: Mapping[str, int]) -> bool:
        passed = self._intake.gate.passed
        reached = passed.offset, passed.refused_offset, passed.dropped_offset
        return all(at >= offsets.get(name, 0) for name, at in zip(files.ENDS, reached, strict=True))

    def _admit(self) -> Admission | None:
        is_closing = self._relay.deaf.is_set() and not self._intake.lags_reload()
        if self._admissions.ended or (is_closing and not any(self._intake.gate.ready.values())):
            return None
        self._pace.step(time.monotonic())
        if self._slot + 1 == self._scenario.slots:
            self._intake.stop_holding()
            return self._intake.admit("last")
        return self._intake.admit("closing" if is_closing else "open")


def _pace_of(scenario: Scenario) -> Pace:
    return Pace((scenario.live or Live()).pace)
