"""Carries out what is asked of a running run: events, a silent worker's outage, and reloads.

A change is made as a window is granted, holds from the slot after it, and is in the folder's
scenario before anything follows from it. A reload first lets the network run empty, so no query
meets two scenarios: readings are held, and scripted streams are paused. Nothing of that but the
pause outlives a kill, and a resumed run ends the pause.
"""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from headrace.core.errors import InputError
from headrace.core.model import Event, event_of
from headrace.engine.conductor import Conductor
from headrace.engine.injections import outages, pauses
from headrace.engine.resuming import plugins_to_record
from headrace.live.feed import LiveFeed
from headrace.policies.registry import node_code
from headrace.runs.folder import Folder
from headrace.runs.requests import Answer, Mailbox
from headrace.runs.stopping import StopRequest
from headrace.scenario import Scenario
from headrace.scenario.editions import every_edition
from headrace.scenario.events import EventKeys, event_keys
from headrace.scenario.forms import form_of
from headrace.scenario.recording import flow
from headrace.scenario.revising import load_revision, revised, with_events
from headrace.text import harmless

log = logging.getLogger(__name__)

Reply = Callable[[Answer], None]


@dataclass
class _Reload:
    read: Callable[[], Scenario]
    reply: Reply = lambda answer: None
    new: Scenario | None = None
    """Set once it has been found fit, and the run has been held for it."""
    deadline: float | None = None
    """None until then, and after an outage, which may have ended the hold."""
    slot: int | None = None
    """Set once it is recorded."""


class Steering:
    def __init__(
        self,
        scenario: Scenario,
        folder: Folder,
        stop: StopRequest,
        timeout: float,
        testbed: bool,
        reread: Callable[[], Scenario] | None,
    ) -> None:
        self.scenario = scenario
        """As it is recorded now."""
        self.feed: LiveFeed | None = None
        self.stop, self._folder, self._timeout = stop, folder, timeout
        self._testbed, self._reread = testbed, reread or _no_file
        self._mailbox, self._reloads = Mailbox(folder), deque[_Reload]()
        self._absent: frozenset[str] = frozenset()
        self._tidies_after: int | None = None
        self._conductor: Conductor | None = None

    def take_over(self, edited: Scenario | None = None) -> None:
        """For a resumed run: ends any pause or outage that the runner before us had begun, once the
        turns that it recorded are played, and reloads the scenario if that was `edited` since."""
        self._tidies_after = max(self.scenario.turns, default=0)
        if edited:
            self._reloads.append(_Reload(lambda: edited))

    @contextmanager
    def hearing_hangups(self) -> Iterator[None]:
        """Meanwhile SIGHUP reloads a live run, unless its terminal has gone, which stops it.

        Under `nohup` it stays ignored, since logging out sends one.
        """
        is_ours = threading.current_thread() is threading.main_thread()
        is_ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        if is_ignored or not (self.scenario.live and is_ours):
            yield
            return

        def hang_up(*_: object) -> None:
            if had_terminal and not os.isatty(2):
                signal.raise_signal(signal.SIGINT)
            else:
                self._reloads.append(_Reload(self._reread))

        had_terminal, before = os.isatty(2), signal.signal(signal.SIGHUP, hang_up)
        try:
            yield
        finally:
            signal.signal(signal.SIGHUP, before)

    def heed(self) -> None:
        self.stop.heed()

    def steer(self, conductor: Conductor) -> None:
        """Slots whose results may have been published are played again as they were."""
        if self._conductor and conductor is not self._conductor:  # an attempt after an outage
            self.take_over()
            if self._reloads:
                self._reloads[0].deadline = None
        self._conductor = conductor
        if self.feed and self.feed.is_replaying() and not conductor.is_draining:
            return
        for request, reply in self._mailbox.news():
            if request.event:
                reply(self._inject(conductor, event_of(*request.event)))
            else:
                read = partial(load_revision, request.scenario, self._folder.path)
                self._reloads.append(_Reload(read, reply))
        if self._tidies_after is not None and conductor.granted <= self._tidies_after:
            return
        self._follow_absences(conductor)
        if self._reloads:
            self._pursue(self._reloads[0], conductor)

    def _inject(self, conductor: Conductor, event: Event) -> Answer:
        event = replace(event, at=conductor.granted, by="hand")
        try:
            _require_open(conductor)
            self._add(conductor, [event])
        except InputError as error:
            return Answer(None, str(error))
        written = form_of(EventKeys).write(event_keys(event), self.scenario.model.units)
        log.warning("Injected: %s", harmless(flow(written)))
        return Answer(conductor.granted)

    def _follow_absences(self, conductor: Conductor) -> None:
        must_tidy = self._tidies_after is not None
        if (must_tidy or conductor.absent != self._absent) and not _obstacle(conductor):
            events: list[Event] = [*outages(self.scenario, conductor.granted, conductor.absent)]
            events += pauses(self.scenario, conductor.granted, False) if must_tidy else ()
            self._absent, self._tidies_after = conductor.absent, None
            self._add(conductor, events)

    def _pursue(self, reload: _Reload, conductor: Conductor) -> None:
        """Takes it as far as it can go now."""
        try:
            if reload.slot is not None:
                if conductor.origin.slot >= reload.slot:
                    self._conclude(reload, conductor, Answer(reload.slot))
            elif reload.new is None or reload.deadline is None:
                self._hold(reload, conductor)
            else:
                self._record_once_empty(reload, reload.new, conductor)
        except InputError as error:
            self._conclude(reload, conductor, Answer(None, str(error)))

    def _hold(self, reload: _Reload, conductor: Conductor) -> None:
        _require_open(conductor)
        new = reload.new or reload.read()
        if (changed := revised(self.scenario, new, conductor.granted)) is self.scenario:
            self._conclude(reload, conductor, Answer(None))
            return
        known = [code for own in every_edition(self.scenario) for code in node_code(own.model)]
        for code in node_code(changed.model) if self._testbed else ():
            if code not in known:
                raise InputError(
                    f"the new scenario: the run has not used the {code.name} {code.place}, so the "
                    "workers that stand by may lack it. For that, stop the run and start another"
                )
        reload.new, reload.deadline = new, time.monotonic() + self._timeout
        if self.feed:
            self.feed.hold()
        self._record_once_empty(reload, new, conductor)

    def _record_once_empty(self, reload: _Reload, new: Scenario, conductor: Conductor) -> None:
        _require_open(conductor)
        slot = conductor.granted
        if conductor.is_empty and (not self.feed or self.feed.is_settled()):
            changed = revised(self.scenario, new, slot)
            changed = with_events(changed, pauses(changed, slot, False))
            manifest = self._folder.manifest
            plugins = dict.fromkeys(manifest.plugins + plugins_to_record(changed))
            self._folder.declare(replace(manifest, plugins=tuple(plugins)))
            self._amend(conductor, changed)
            reload.slot = slot
        elif time.monotonic() > (reload.deadline or inf):
            raise InputError(
                "the new scenario: the queries under way have not all ended within the timeout of "
                f"{self._timeout:g} s. A cut, a backlog or a policy that holds results back may "
                "keep them. Try again once they flow"
            )
        else:  # each time, as a rate event may have ended the pause
            self._add(conductor, pauses(self.scenario, slot, True))

    def _conclude(self, reload: _Reload, conductor: Conductor, answer: Answer) -> None:
        self._reloads.popleft()
        if reload.new and self.feed:
            self.feed.release()
        if reload.new and answer.refusal and not conductor.is_draining:
            self._add(conductor, pauses(self.scenario, conductor.granted, False))
        if answer.refusal:
            log.warning("Warning: the run goes on as it was. %s", harmless(answer.refusal))
        elif answer.slot is None:
            log.warning("Nothing to reload: the scenario is the same.")
        else:
            log.warning("Reloaded: the new scenario holds from slot %s.", f"{answer.slot:,}")
        reload.reply(answer)

    def _add(self, conductor: Conductor, events: Iterable[Event]) -> None:
        if new := list(events):
            self._amend(conductor, with_events(self.scenario, new))

    def _amend(self, conductor: Conductor, scenario: Scenario) -> None:
        conductor.amend(scenario)
        self.scenario = scenario


def _obstacle(conductor: Conductor) -> str | None:
    """Why the slots to come can take no change, if they cannot."""
    if conductor.is_draining:
        return "the run is ending, and takes no more changes"
    for last in conductor.scenario.earlier[-1:]:
        if conductor.granted <= last.until:
            return f"the run must first repeat its reload of slot {last.until:,}. Try again then"
    return None


def _require_open(conductor: Conductor) -> None:
    if obstacle := _obstacle(conductor):
        raise InputError(obstacle)


def _no_file() -> Scenario:
    raise InputError("SIGHUP: this runner was given no file to read. Use `headrace runs reload`")
