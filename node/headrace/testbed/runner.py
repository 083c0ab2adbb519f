"""The runner's side of an MQTT run: it finds or starts the workers, and keeps the clock going."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Collection
from math import inf
from typing import TypeVar

from headrace.core.errors import OutageError
from headrace.core.network import Network
from headrace.engine.conductor import Conductor
from headrace.mqtt import open_files
from headrace.mqtt.address import Broker
from headrace.mqtt.background import LOOP_FILES, Background
from headrace.mqtt.broker_check import Needs, check_broker, check_long_messages
from headrace.mqtt.client import CONNECT_SECONDS, Client, Handler
from headrace.mqtt.clock import StalledError, StuckError, Timing
from headrace.mqtt.connection import TurnedAwayError
from headrace.mqtt.placement import place
from headrace.mqtt.protocol import PACKET_BYTES
from headrace.mqtt.succession import Succession
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.testbed.children import Children
from headrace.testbed.launcher import Launcher, local_workers
from headrace.testbed.private_broker import find_mosquitto
from headrace.testbed.roll_call import Crew, RollCall, record_crew
from headrace.text import first_few

POLL_SECONDS = 0.01
SUPERVISE_SECONDS = 0.1

log = logging.getLogger(__name__)

T = TypeVar("T")


class MqttEngine:
    def __init__(
        self,
        broker: Broker | None,
        *,
        testbed: bool,
        workers: int | None,
        timing: Timing,
        crew: Crew | None = None,
    ) -> None:
        """Makes sure of a given broker, and of a testbed's workers, before a run has a folder."""
        open_files.require_more(LOOP_FILES, "cannot start a run")
        self._run = secrets.token_hex(8)
        self._broker, self._timing = broker, timing
        self._mosquitto = None if broker else find_mosquitto()
        self.testbed, self.workers = testbed, workers
        self._crew = crew
        self._standing = Background(self._muster(broker, testbed)).result() if broker else []

    def __call__(self, conductor: Conductor, folder: Folder) -> None:
        if self._standing and conductor.scenario.live:
            record_crew(folder, [*self._standing, *self._missing()])
        try:
            with Children() as children:
                launcher = Launcher(children, folder, conductor.network.names)
                Background(self._conduct(conductor, launcher, folder.path.name)).result()
        finally:
            folder.remove(files.PROCESSES)

    def _missing(self) -> list[str]:
        """Those of the crew that did not answer, unless the run was given others, or fewer."""
        crew = self._crew.names if self._crew else []
        has_enough = self.workers is not None and len(self._standing) >= self.workers
        if has_enough or not (self._standing and set(self._standing) <= set(crew)):
            return []
        return [name for name in crew if name not in self._standing]

    async def _muster(self, broker: Broker, testbed: bool) -> list[str]:
        # Who waits for a number of workers is starting a testbed, and waits for its broker too.
        seconds = self._timing.timeout if testbed and self.workers else CONNECT_SECONDS
        await check_broker(broker, self._needs([]), seconds)
        if not testbed:
            return []
        client = Client(broker)
        roll = RollCall(client, self._run)

        async def call() -> list[str]:
            await client.connected.wait()
            crew, timeout = self._crew, self._timing.timeout
            return await roll.take(
                self.workers, timeout, (crew.patience or timeout) if crew else inf
            )

        return await _while_serving(client, roll.receive, call, seconds)

    def _needs(self, workers: Collection[str], network: Network | None = None) -> Needs:
        """Workers that we start use our account."""
        ours = Needs.of_runner(workers)
        return ours if self.testbed else ours | Needs.of_workers(workers, network)

    async def _conduct(self, conductor: Conductor, launcher: Launcher, name: str) -> None:
        network, patience = conductor.network, 3 * self._timing.timeout
        placement = place(network, self._standing or local_workers(network, self.workers))
        workers, missing = self._standing or list(placement), self._missing()
        if missing:
            log.warning("Warning: %s: no answer. The other workers take over.", first_few(missing))
        needs = self._needs(placement, network)
        if broker := self._broker:
            packet_bytes = await check_broker(broker, needs, patience)
        else:
            broker = await launcher.start_broker(self._mosquitto, len(placement))
            packet_bytes = PACKET_BYTES
        if not self._standing:
            launcher.start_workers(self._run, broker, placement)
        launcher.record(placement)
        client = Client(broker)
        clock = Succession(
            self._run,
            conductor,
            [*workers, *missing],
            client,
            self._timing,
            name,
            packet_bytes,
            frozenset(missing),
        )

        async def keep_time() -> None:
            supervised = 0.0
            try:
                while not conductor.finished:
                    now = time.monotonic()
                    if now > supervised + SUPERVISE_SECONDS:
                        supervised = now
                        launcher.supervise(clock.placement)
                    clock.poll(now)
                    await asyncio.sleep(POLL_SECONDS)
            except StalledError as stall:
                await _suspect_broker(stall, client, launcher.name_of(broker), needs, packet_bytes)
                raise

        async def keep_time_then_stop() -> None:
            try:
                await keep_time()
            finally:
                clock.stop()
                await client.flush(seconds=1)

        def receive(topic: str, payload: bytes) -> None:
            clock.receive(topic, payload, time.monotonic())

        await _while_serving(client, receive, keep_time_then_stop, patience)


async def _suspect_broker(
    stall: StalledError, client: Client, name: str, needs: Needs, packet_bytes: int
) -> None:
    """The clock can only blame workers. This raises if the stall is the fault of their broker."""
    gone = OutageError(f"{name}: the broker is gone or stopped, and did not come back")
    if not client.connected.is_set():
        raise client.rejection or gone from None
    try:
        await check_broker(client.broker, needs, patience=0)
        if isinstance(stall, StuckError):
            await check_long_messages(client.broker, packet_bytes, patience=0)
    except TurnedAwayError:
        raise OutageError(
            f"{name}: the broker takes no more connections, and each worker needs one. Raise its "
            f"limits on connections and on open files, or use fewer workers. ({stall})"
        ) from None
    except OutageError:
        raise gone from None


async def _while_serving(
    client: Client, handler: Handler, work: Callable[[], Awaitable[T]], connect_seconds: float
) -> T:
    """Does `work` with the client connected. If `handler` raises, `work` ends with that error, and
    the connection stays up for its last words."""
    working = asyncio.ensure_future(work())
    errors: list[BaseException] = []

    def fail(error: BaseException | None) -> None:
        if error and not errors:
            errors.append(error)
            working.cancel()

    def guarded(topic: str, payload: bytes) -> None:
        try:
            if not errors:
                handler(topic, payload)
        except Exception as error:
            fail(error)

    serving = asyncio.create_task(client.serve(guarded, connect_seconds))
    serving.add_done_callback(lambda _: fail(None if serving.cancelled() else serving.exception()))
    try:
        return await working
    except asyncio.CancelledError:
        if errors:
            raise errors[0] from None
        raise
    finally:
        serving.cancel()
        await asyncio.wait([serving])
