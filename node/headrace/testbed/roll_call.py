"""Finds the workers that stand by at a broker, and remembers those of a live run."""

import asyncio
import logging
from math import inf
from typing import Literal, NamedTuple, TypedDict

from headrace.core.errors import OutageError, PeerError, RunError
from headrace.mqtt.client import Client
from headrace.mqtt.protocol import CLOCK, Call, Hello, call_topic, clock_topic
from headrace.mqtt.wire import LetterDecoder, OtherProtocolError, Outlet
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.scenario import Scenario

CALL_EVERY = 0.1
QUIET_CALLS = 6
"""The roll is closed after this many calls in a row that no new worker answered."""
FIRST_ANSWER_SECONDS = 4.0
CREW = f"{files.RECOVERY}/workers.json"

log = logging.getLogger(__name__)


class Crew(NamedTuple):
    """The standing workers that a live run has had."""

    names: list[str]
    patience: float | None
    """How long it waits for one, if not for the timeout."""


class _Roll(TypedDict):
    format: Literal[1]
    names: list[str]


def crew_of(scenario: Scenario, folder: Folder) -> Crew | None:
    if not (scenario.live and (path := folder.path / CREW).exists()):
        return None
    return Crew(
        files.shaped(files.read_json(path), _Roll, path)["names"], scenario.live.on_silence.after
    )


def record_crew(folder: Folder, names: list[str]) -> None:
    folder.replace_json(CREW, _Roll(format=1, names=names))


class RollCall:
    def __init__(self, client: Client, run: str) -> None:
        self._client, self._run = client, run
        self._decoder = LetterDecoder()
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

    async def take(
        self, expected: int | None, patience: float, enough_after: float = inf
    ) -> list[str]:
        """The names of all workers. With `expected`, waits `patience` seconds for so many, or makes
        do with any once it is `enough_after`."""
        seconds = patience if expected else FIRST_ANSWER_SECONDS
        calls = quiet = 0
        while len(self._instances) < (expected or 1) or quiet < QUIET_CALLS:
            known = len(self._instances)
            if known and quiet >= QUIET_CALLS and calls * CALL_EVERY >= enough_after:
                break
            if (
                known < (1 if enough_after < inf else expected or 1)
                and calls * CALL_EVERY > seconds
            ):
                url = self._client.broker.url
                found = f"only {known} of {expected} workers" if known else "no workers"
                raise OutageError(
                    f"{url}: {found} answered within {seconds:g} s. "
                    f"Start them with: headrace worker --broker {url}\n"
                    "If they run, see that their accounts and ours may read and write headrace/#."
                )
            Outlet(self._client, self._run, CLOCK).send(call_topic(self._run), Call())
            await asyncio.sleep(CALL_EVERY)
            calls, quiet = calls + 1, quiet + 1 if len(self._instances) == known else 0
        return list(self._instances)
