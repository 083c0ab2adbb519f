"""Tries our own topics at a broker, since it may deny them or drop long messages without a word.

The trials use the topics of a run that does not exist, and a message that workers ignore. Only what
is certain counts as a fault: an account may have just the rights that its part needs.
"""

import asyncio
import logging
import secrets
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from headrace.core.errors import OutageError, RunError
from headrace.core.network import Network
from headrace.core.rounds import rounds
from headrace.mqtt.address import Broker
from headrace.mqtt.background import first_of
from headrace.mqtt.client import reach
from headrace.mqtt.confirming_client import ConfirmingClient, Rejection
from headrace.mqtt.protocol import (
    CLOCK,
    PACKET_BYTES,
    Alive,
    call_topic,
    clock_topic,
    frame_topic,
    worker_topic,
)
from headrace.mqtt.rejections import DENIALS, NOT_AUTHORIZED, ReadDeniedError
from headrace.mqtt.wire import LEAST_PACKET_BYTES, encode

log = logging.getLogger(__name__)

TRIAL_SECONDS = 60
"""A trial that takes this much longer than the wait for the broker has lost the broker."""
ECHO_SECONDS = 0.3
ECHO_TRIES = 3
"""A broker may pass a message on after it has acknowledged it, or be slow to subscribe us."""
_QUICK_RETRIES = 2
_ANY_RUN = "+"
_USUAL_ROUNDS = "adverts", "packets"
_RIGHTS = "Give this account the right to read and write headrace/#"
_OWN_TOPICS = "The broker must allow the topics under headrace/, and wildcards in them"

T = TypeVar("T")


@dataclass(frozen=True)
class Needs:
    """The topics that an account must be able to use in any run."""

    reads: frozenset[str]
    writes: frozenset[str]
    repairs: frozenset[str] = frozenset()
    """Of the topics read, those that workers write to make good a lost frame. A run that loses
    none does without."""

    @classmethod
    def of_runner(cls, workers: Iterable[str] = ()) -> "Needs":
        addressed = {worker_topic(_ANY_RUN, name) for name in workers}
        return cls(
            frozenset([clock_topic(_ANY_RUN)]), frozenset([call_topic(_ANY_RUN), *addressed])
        )

    @classmethod
    def of_workers(cls, names: Collection[str], network: Network | None = None) -> "Needs":
        """Without `network`, the rounds are those that every network has."""
        steps = [step.name for step in rounds(network)] if network else _USUAL_ROUNDS
        frames = {frame_topic(_ANY_RUN, step, name) for step in steps for name in names}
        runner = cls.of_runner(names)
        return cls(
            runner.writes | frames, runner.reads | frames, runner.writes - {call_topic(_ANY_RUN)}
        )

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(
            self.reads | other.reads, self.writes | other.writes, self.repairs | other.repairs
        )


async def check_broker(broker: Broker, needs: Needs, patience: float) -> int:
    """Gives the bytes that a packet may take. Raises `RunError` if no run could work there.

    `patience` is how many seconds to wait for a broker that is not there.
    """
    return await _with_trial(broker, patience, lambda trial: trial.check(needs))


async def check_long_messages(broker: Broker, packet_bytes: int, patience: float) -> None:
    """Raises `RunError` if the broker has a lower limit than it states.

    This sends whole packets, which take long on a thin line, so it is for a run that is stuck.
    """
    await _with_trial(broker, patience, lambda trial: trial.check_length(packet_bytes))


async def _with_trial(
    broker: Broker, patience: float, work: "Callable[[_Trial], Awaitable[T]]"
) -> T:
    await reach(broker, patience)
    trial, outcome = _Trial(broker), []

    async def work_when_connected() -> None:
        await trial.client.connected.wait()
        outcome.append(await work(trial))

    async def give_up() -> None:
        await asyncio.sleep(patience + TRIAL_SECONDS)
        silence = OutageError(f"{broker.url}: the broker has stopped answering")
        raise trial.client.rejection or trial.client.setback or silence

    await first_of(trial.client.serve(trial.receive, patience), work_when_connected(), give_up())
    return outcome[0]


class _Trial:
    def __init__(self, broker: Broker) -> None:
        self.client = ConfirmingClient(broker, qos_without_5=0)
        self._broker, self._run = broker, secrets.token_hex(8)
        (self._token,) = encode(self._run, CLOCK, Alive())
        self._awaited: set[str] = set()
        self._all_echoed = asyncio.Event()

    def receive(self, topic: str, _payload: bytes) -> None:
        self._awaited.discard(topic)
        if not self._awaited:
            self._all_echoed.set()

    async def check(self, needs: Needs) -> int:
        limit = min(self.client.packet_limit or PACKET_BYTES, PACKET_BYTES)
        if limit < LEAST_PACKET_BYTES:
            raise RunError(
                f"{self._broker.url}: the broker's packet limit is {limit:,} bytes, and a run "
                f"needs {LEAST_PACKET_BYTES:,}. In Mosquitto, raise max_packet_size."
            )
        reads, writes = self._topics(needs.reads), self._topics(needs.writes)
        if rejection := await self.client.deliver([(topic, self._token) for topic in writes]):
            raise self._write_fault(rejection)
        self.client.subscribe(reads, self._fail_to_read)
        # Silence shows that we may not read a topic only if our message is known to be on it.
        written = [
            topic
            for topic in reads
            if topic in writes or (self.client.confirms and await self._passes(topic, self._token))
        ]
        if silent := await self._unechoed(written, self._token):
            right = "read" if self.client.confirms else "both write and read"
            raise self._denial(right, min(silent), "a trial message did not come back")
        for topic in self._topics(needs.repairs):
            if topic not in written and not await self._passes(topic, self._token):
                self._warn_of_no_repairs()
                break
        await self.client.flush(seconds=1)
        return limit

    async def check_length(self, packet_bytes: int) -> None:
        topic = worker_topic(self._run, self._run)
        self.client.subscribe([topic], lambda _: None)

        def passes(size: int) -> Awaitable[bool]:
            return self._passes(topic, bytes(size))

        size = packet_bytes - 2 * len(topic)
        if not await passes(1) or await passes(size):
            return
        while not await passes(size // 2):
            size //= 2
        raise RunError(
            f"{self._broker.url}: the broker drops long messages: one of {size // 2:,} bytes "
            f"passes, and one of {size:,} does not. It must allow {packet_bytes:,}, or state its "
            "limit. In Mosquitto, use max_packet_size in place of message_size_limit."
        )

    async def _passes(self, topic: str, payload: bytes) -> bool:
        """Unless the broker confirms messages, we must have subscribed. A no is expected here, so
        it is not doubted for long."""
        if await self.client.deliver([(topic, payload)], _QUICK_RETRIES):
            return False
        return self.client.confirms or not await self._unechoed([topic], payload)

    async def _unechoed(self, topics: Iterable[str], payload: bytes) -> set[str]:
        self._awaited = set(topics)
        self._all_echoed.clear()
        for _ in range(ECHO_TRIES):
            if self._awaited:
                await self.client.deliver([(topic, payload) for topic in self._awaited])
                with suppress(TimeoutError):
                    async with asyncio.timeout(ECHO_SECONDS):
                        await self._all_echoed.wait()
        return self._awaited

    def _topics(self, patterns: Iterable[str]) -> list[str]:
        return sorted(pattern.replace(_ANY_RUN, self._run, 1) for pattern in patterns)

    def _warn_of_no_repairs(self) -> None:
        log.warning(
            "Warning: %s: this account cannot write to other workers, so a run ends if the broker "
            "loses a frame or a worker is restarted. Give it the right to read and write %s.",
            self._broker.url,
            worker_topic(_ANY_RUN, "") + "+",
        )

    def _fail_to_read(self, error: RunError) -> None:
        raise self._fault(
            str(error), _RIGHTS if isinstance(error, ReadDeniedError) else _OWN_TOPICS
        )

    def _write_fault(self, rejection: Rejection) -> RunError:
        topic, _, reason = rejection
        if reason == NOT_AUTHORIZED or reason not in DENIALS:
            return self._denial("write", topic, reason)
        fault = f"{self._broker.url}: the broker does not take a message for {topic!r} ({reason})"
        return self._fault(fault, DENIALS[reason])

    def _denial(self, right: str, topic: str, evidence: str) -> RunError:
        fault = f"{self._broker.url}: the broker does not let us {right} {topic!r} ({evidence})"
        return self._fault(fault, _RIGHTS)

    def _fault(self, fault: str, remedy: str) -> RunError:
        return RunError(f"{fault.replace(self._run, _ANY_RUN)}. {remedy}.")
