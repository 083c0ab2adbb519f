"""Finds the workers that stand by at a broker."""

import asyncio
import logging

from headrace.core.errors import PeerError, RunError
from headrace.mqtt.client import Client
from headrace.mqtt.protocol import CLOCK, Call, Hello, call_topic, clock_topic
from headrace.mqtt.wire import Decoder, OtherProtocolError, Outlet

log = logging.getLogger(__name__)

CALL_EVERY = 0.1
QUIET_CALLS = 6
"""The roll is closed after this many calls in a row that no new worker answered."""
FIRST_ANSWER_SECONDS = 4.0


class RollCall:
    def __init__(self, client: Client, run: str) -> None:
        self._client, self._run = client, run
        self._decoder = Decoder()
        self._instances: dict[str, str] = {}
        client.subscribe([clock_topic(run)])

    def receive(self, topic: str, payload: bytes) -> None:
        url = self._client.broker.url
        try:
            match self._decoder.decode(topic, payload):
                case (_, name, Hello(instance)):
                    if self._instances.setdefault(name, instance) != instance:
                        raise RunError(f"{url}: two workers are named {name!r}. Rename one.")
        except OtherProtocolError as error:
            raise RunError(f"{url}: worker {error}. Install one release on both.") from None
        except PeerError as error:
            log.warning("Dropped a message on %.200r: %s", topic, error)

    async def take(self, expected: int | None, patience: float) -> list[str]:
        """The names of all workers. With `expected`, waits `patience` seconds for so many."""
        seconds = patience if expected else FIRST_ANSWER_SECONDS
        calls = quiet = 0
        while len(self._instances) < (expected or 1) or quiet < QUIET_CALLS:
            known = len(self._instances)
            if known < (expected or 1) and calls * CALL_EVERY > seconds:
                url = self._client.broker.url
                found = f"only {known} of {expected} workers" if known else "no workers"
                raise RunError(
                    f"{url}: {found} answered within {seconds:g} s. "
                    f"Start them with: headrace worker --broker {url}"
                )
            Outlet(self._client, self._run, CLOCK).send(call_topic(self._run), Call())
            await asyncio.sleep(CALL_EVERY)
            calls, quiet = calls + 1, quiet + 1 if len(self._instances) == known else 0
        return list(self._instances)
