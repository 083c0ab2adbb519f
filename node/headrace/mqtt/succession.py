"""A run as a succession of terms, each with one model, one placement and one `Clock`.

A term begins at the conductor's latest checkpoint, and plays the windows since then again. That one
step serves a turn of the scenario, a live run's worker that falls silent, and one that comes back.
Workers drop earlier terms, and what they say in those is ignored. It does no I/O of its own, and
time is passed in.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from math import inf

from headrace.core.errors import PeerError
from headrace.core.window import Window
from headrace.engine.conductor import Conductor
from headrace.mqtt.attendance import Attendance
from headrace.mqtt.clock import Clock, LostLogError, Timing, describe
from headrace.mqtt.placement import Placement, place
from headrace.mqtt.protocol import PACKET_BYTES, Alive, Call, clock_topic, in_term
from headrace.mqtt.wire import LetterDecoder, Transport

log = logging.getLogger(__name__)


class Succession:
    def __init__(
        self,
        run: str,
        conductor: Conductor,
        workers: Collection[str],
        transport: Transport,
        timing: Timing,
        name: str = "",
        packet_bytes: int = PACKET_BYTES,
        silent: frozenset[str] = frozenset(),
    ) -> None:
        """`run` is the token in the run's topics, and `name` is what workers call it in print.
        `silent` are those of the workers that it must begin without."""
        self._run, self._conductor, self._workers = run, conductor, workers
        self._transport, self._timing = transport, timing
        self._name, self._packet_bytes = name, packet_bytes
        self._decoder = LetterDecoder()
        self._attendance: Attendance | None = None
        """Of a live run, once its workers have all started."""
        self._home, self._silent = place(conductor.network, workers), silent
        self.placement = self._placement_without(silent)
        conductor.absent = self._nodes_down(silent)
        self._term = self._setbacks = 0
        """The second counts the terms that were given up since the run last got any further."""
        self._furthest = conductor.committed
        self._clock = self._new_clock(())
        transport.subscribe([clock_topic(run)])

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        try:
            run, worker, message = self._decoder.decode(topic, payload) or ("", None, Alive())
            if self._attendance:
                self._attendance.hear(worker, now)
            if worker is None or (isinstance(message, Alive) and worker in self.placement):
                self._clock.note_data(worker, now)
            elif run == self._clock.run:
                self._clock.receive(worker, message, now)
        except PeerError as error:
            log.warning("Dropped a message on %.200r: %s", topic, error)
        except LostLogError as outage:
            if not self._conductor.scenario.live:
                raise
            self._give_up_term(f"{outage}. All go on", now)
        self._follow_turn(now)

    def poll(self, now: float) -> None:
        """To be called often. Raises `StalledError` when the timeout has passed."""
        if self._attendance:
            self._attend(self._attendance, now)
        elif self._conductor.scenario.live and self._clock.is_ready:
            self._attendance = Attendance(self._workers, self._after(), self._silent)
        self._clock.poll(now, bool(self._attendance and self._attendance.has_doubts(now)))

    def stop(self) -> None:
        self._clock.stop()

    def _follow_turn(self, now: float) -> None:
        if self._conductor.network is not self._clock.network and not self._conductor.finished:
            self._begin_term(now)

    def _attend(self, attendance: Attendance, now: float) -> None:
        """The patience doubles with each setback, or a slot that outlasts it would never end."""
        attendance.patience = patience = self._after() * 2 ** (self._setbacks * self._is_set_back())
        for worker in attendance.take(now):
            self._clock.send(worker, Call())
        conductor, silent = self._conductor, attendance.silent
        conductor.absent = self._nodes_down(silent)
        if silent == self._silent:
            return
        gone, back, self._silent = silent - self._silent, self._silent - silent, silent
        before, self.placement = self.placement, self._placement_without(silent)
        for worker in sorted(back):
            log.warning("%s is back.", describe(worker, self.placement, conductor.network))
        if lost := sorted(gone.intersection(before)):
            names = "; ".join(describe(worker, before, conductor.network) for worker in lost)
            fate = "Its nodes go down. " * bool(conductor.absent)
            news = f"{names}: no answer for {patience:g} s. {fate}The other workers take over"
            self._give_up_term(news, now)
        elif self.placement != before:
            self._begin_term(now)

    def _placement_without(self, silent: Collection[str]) -> Placement:
        if self._home.keys().isdisjoint(silent):
            return self._home
        return place(self._conductor.network, [w for w in self._workers if w not in silent])

    def _nodes_down(self, silent: Collection[str]) -> frozenset[str]:
        live, names = self._conductor.scenario.live, self._conductor.network.names
        gone = silent if live and live.on_silence.then == "down" else ()
        return frozenset(names[node] for worker in gone for node in self._home.get(worker, ()))

    def _after(self) -> float:
        live = self._conductor.scenario.live
        return (live and live.on_silence.after) or self._timing.timeout

    def _is_set_back(self) -> bool:
        return self._setbacks > 0 and self._conductor.committed == self._furthest

    def _give_up_term(self, news: str, now: float) -> None:
        log.warning("Warning: %s from slot %s.", news, f"{self._conductor.origin.slot:,}")
        self._setbacks = self._setbacks * self._is_set_back() + 1
        self._furthest = self._conductor.committed
        self._begin_term(now)

    def _begin_term(self, now: float) -> None:
        self._term += 1
        self._clock = self._new_clock(self._clock.since_checkpoint())
        self._clock.set_up_all(now)

    def _new_clock(self, again: Sequence[Window]) -> Clock:
        """Real work is done again from the checkpoint, so that is never half a patience old."""
        timing, live = self._timing, self._conductor.scenario.live
        slots = self._after() / 2 / live.pace if live and live.pace else inf
        timing = replace(timing, snapshot_every=max(1, int(min(timing.snapshot_every, slots))))
        run, ways = in_term(self._run, self._term), (self._name, self._packet_bytes)
        return Clock(run, self._conductor, self.placement, self._transport, timing, *ways, again)
