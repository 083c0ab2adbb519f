"""Names the operation that holds a slot up, on either engine, and keeps the simulator stoppable."""

import logging
import signal
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from headrace.core.group import Group
from headrace.scenario import Scenario
from headrace.text import quoted, shortened
from headrace.units import SECONDS

if TYPE_CHECKING:
    from headrace.core.workshop import Holdup, Workshop

LATE_SECONDS = 0.1
"""A paced run tells of a call that outlasts its job's last slot by this much."""
LONG_SECONDS = 2.0
"""Any run tells of a call that takes this long, if it has to wait for it."""
AGAIN_SECONDS, AGAIN_FACTOR = 30.0, 10
"""An operation is named again only for a call that takes so long, and so many times as long."""
LOOK_SECONDS = 0.1

log = logging.getLogger(__name__)


class Holdups:
    def __init__(self, scenario: Scenario) -> None:
        self.pace = scenario.live.pace if scenario.live else 0.0
        self._told: dict[str, float] = {}

    def note(self, operation: str, node: str, slot: int, seconds: float, slots: float) -> None:
        """That slot waits for a call that began `seconds` ago, and whose job takes `slots`."""
        allowed = slots * self.pace
        is_late = bool(self.pace) and seconds > allowed + self.pace + LATE_SECONDS
        if (told := self._told.get(operation)) is None:
            is_news = is_late or seconds >= LONG_SECONDS
        else:
            is_news = seconds >= max(AGAIN_SECONDS, AGAIN_FACTOR * told)
        if is_news:
            self._told[operation] = seconds
            advice = (
                f", and the model gives it {SECONDS.time(allowed)}. All streams wait for it. "
                "If that is usual, raise its `cost`"
            )
            log.warning(
                "Warning: operation %s at node %s holds up slot %s: it has taken %s so far%s.",
                *(quoted(operation), shortened(node), f"{slot:,}", SECONDS.time(seconds, 2)),
                advice * is_late,
            )


def look_out(group: Group, holdups: Holdups, heed: Callable[[], None] | None) -> None:
    """While the simulator waits for an operation of this group, it names it and calls `heed`.

    A run that has a `heed` calls no operation on its own thread unless a signal can end the call.
    """
    if (workshop := group.workshop) is None:
        return

    def watch(holdup: "Holdup") -> None:
        holdups.note(*holdup)
        if heed:
            heed()

    workshop.watch = watch
    interrupt = _interrupting_signal()
    workshop.may_inline = not holdups.pace and bool(interrupt or not heed)
    if workshop.may_inline:
        arguments = workshop, interrupt, threading.get_ident()
        threading.Thread(target=_guard, args=arguments, name="headrace guard", daemon=True).start()


def _interrupting_signal() -> int:
    """One that raises `KeyboardInterrupt` in this thread, or 0."""
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is signal.default_int_handler:
                return number
    return 0


def _guard(workshop: "Workshop", interrupt: int, simulator: int) -> None:
    """A quick operation runs on the simulator's own thread. If it turns slow, this one watches."""
    while not workshop.closed.wait(LOOK_SECONDS):
        if (holdup := workshop.holdup(workshop.inline)) and holdup.seconds > LOOK_SECONDS:
            try:
                workshop.watch(holdup)
            except Exception:  # a request to stop, which counts as Ctrl-C
                signal.pthread_kill(simulator, interrupt)
                return
