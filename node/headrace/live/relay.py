"""A live run's own connection: readings in, results out, whichever engine moves the packets.

Results are published by following `results.jsonl`, and the place reached is logged once the broker
has them. So none is held in memory while the broker is away, and none is skipped after a crash: a
resumed run writes the same bytes again, and publishing goes on when the file passes that place.
"""

import asyncio
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import orjson
from msgspec.structs import replace

from headrace.core.errors import OutageError, RunError, file_errors
from headrace.live.durable_client import DurableClient
from headrace.live.events import Answered, Leaving, Published
from headrace.live.intake import Intake
from headrace.live.publishing import Outlets, Publisher, payload_of
from headrace.live.trends import Trend, trend_of
from headrace.live.vitals import Vitals
from headrace.mqtt.address import Broker
from headrace.mqtt.background import first_of
from headrace.mqtt.client import CONNECT_SECONDS
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.line_reader import whole_lines
from headrace.runs.parts import FolderPart
from headrace.scenario import Scenario
from headrace.scenario.editions import edition_in, every_edition, topics_of
from headrace.text import first_few

log = logging.getLogger(__name__)

POLL_SECONDS = 0.01
BATCH_BYTES = 8192


class Relay:
    """Its events are how other threads talk to it."""

    def __init__(
        self, intake: Intake, broker: Broker, folder: Folder, scenario: Scenario, timeout: float
    ) -> None:
        self.deaf = threading.Event()
        """Set by the relay: no more readings will be taken."""
        self.rewound = threading.Event()
        """Set by the feed: the files have no lines left whose admissions a power cut took."""
        self.finishing = threading.Event()
        """Set by the feed: every result is in the file."""
        self._intake, self._folder, self._timeout = intake, folder, timeout
        self._scenario, self._outlets = scenario, list(map(Outlets, every_edition(scenario)))
        self._turns = [threading.Event()] if scenario.earlier else []
        """For each reload that the session may not know of yet: it is set once that does."""
        topics = [] if intake.admissions.ended else intake.topics
        added = set(topics).difference(topics_of(every_edition(scenario)[0]))
        self._client = DurableClient(broker, intake.session, topics, added)
        self._publisher = Publisher(broker)
        self._announced = ""
        """What the user was told of the topics on this connection."""
        self._lost_since = 0.0

    def vitals(self) -> Vitals:
        """Any thread may ask."""
        return self._intake.vitals()._replace(
            is_listening=bool(self._announced) and not self.deaf.is_set(),
            lost_since=self._lost_since,
            obstacle=str(self._client.rejection or self._publisher.obstacle or ""),
            unjudged=dict(self._outlets[-1].unjudged),
        )

    def follow(self, scenario: Scenario) -> threading.Event:
        """After a reload that the intake has had. The event is set once its topics are heard."""
        self._outlets += map(Outlets, every_edition(scenario)[len(self._outlets) :])
        self._scenario = scenario
        self._turns.append(subscribed := threading.Event())
        return subscribed

    async def run(self, stop_wanted: Callable[[], bool]) -> None:
        """Returns when every result is published and the session is gone."""
        await first_of(
            self._client.listen(self._intake, self._timeout),
            self._serve_publisher(),
            self._pass_results_and_settle(),
            self._attend(stop_wanted),
        )
        await self._client.end_session()

    async def _serve_publisher(self) -> None:
        """A reload may bring the first topic for results."""
        await _until(lambda: any(own.topics for own in self._outlets), 10 * POLL_SECONDS)
        await self._publisher.serve(self._timeout)

    async def _attend(self, stop_wanted: Callable[[], bool]) -> None:
        """Goes through the phases of the run, and never returns."""
        intake, was_connected, heard = self._intake, False, -1
        has_listened = not intake.admissions.ended

        def is_over() -> bool:
            return intake.admissions.ended or self.finishing.is_set()

        def is_cut_short() -> bool:
            return stop_wanted() or is_over() or not self._client.connected.is_set()

        while not ((stop_wanted() or is_over()) and intake.stop_holding(is_over())):
            if self._turns and not is_cut_short():
                await first_of(self._turn(), _until(is_cut_short))
            if self._client.connected.is_set() != was_connected:
                was_connected = not was_connected
                self._announce(was_connected)
            if was_connected:
                intake.tick()
            else:
                intake.pause()
            if heard == intake.messages and was_connected and (topics := intake.to_ask()):
                self._client.ask_retained(topics)
            heard = intake.messages if was_connected else -1
            await asyncio.sleep(0 if intake.let_in() else POLL_SECONDS)
        if stop_wanted():
            log.warning("Stopping: the queries under way are delivered first. Ctrl-C interrupts.")
        if intake.topics:
            await self._stop_listening(has_listened)
        self.deaf.set()
        while True:
            reached, finishing = intake.gate.passed, self.finishing.is_set()
            await asyncio.sleep(self._timeout)
            if finishing and intake.gate.passed == reached:
                gone = OutageError(f"{self._client.broker.url}: the broker is gone")
                cause = self._publisher.obstacle or gone
                raise type(cause)(f"{str(cause).rstrip('.')}. Some results are not yet published.")

    async def _turn(self) -> None:
        """Gives the session the topics of the last reload, and new held sources their values."""
        intake, client, turns = self._intake, self._client, len(self._turns)
        edition = intake.gate.edition
        await client.turn_to(intake.topics, list(intake.dropped_topics))
        self._turns[turns - 1].set()
        if self._announced and self._announced != self._greeting():
            self._announce(connected=True)
        if intake.gate.unprimed:
            await client.hear_burst()
        if intake.gate.unprimed:  # one whose topic was subscribed to already
            client.ask_retained(intake.to_ask())
            await client.hear_burst()
        intake.end_priming(edition)
        del self._turns[:turns]

    def _announce(self, connected: bool) -> None:
        self._announced = self._greeting() if connected else ""
        self._lost_since = 0 if connected else time.time()
        if connected:
            log.warning("%s Ctrl-C stops the run.", self._announced)
        else:
            log.warning("Lost the broker at %s; reconnecting.", self._client.broker.url)

    def _greeting(self) -> str:
        topics = self._intake.topics
        heard = f"Listening to {first_few(list(map(repr, topics)))}" if topics else "Connected"
        outlets = list(map(repr, dict.fromkeys(self._outlets[-1].topics.values())))
        told = f" Results go to {first_few(outlets)}." if outlets else ""
        return f"{heard} at {self._client.broker.url}.{told}"

    async def _stop_listening(self, has_listened: bool) -> None:
        """After the last slot, readings are only counted. Before it, none may be left behind."""
        intake = self._intake
        if not intake.admissions.ended:
            intake.commit(Leaving())
            intake.sync()
            if not await self._hear_out() and not intake.admissions.ended:
                raise OutageError(
                    f"{self._client.broker.url}: the broker has not answered for "
                    f"{self._timeout:g} s, and may still hold readings. So the run has not ended, "
                    "and its session is kept. Resume it to take them, and then stop it again."
                )
        elif await self._connects():
            await self._hear_out()
        if has_listened:
            intake.end_listening()

    async def _hear_out(self) -> bool:
        """Takes what the broker holds, for as long as that flows. Tells whether it got all."""
        leaving, heard = asyncio.create_task(self._client.leave(self._intake.topics)), None
        try:
            while heard != self._intake.messages and not leaving.done():
                heard = self._intake.messages
                await asyncio.wait([leaving], timeout=self._timeout)
            if leaving.done():
                leaving.result()
            return leaving.done()
        finally:
            leaving.cancel()

    async def _pass_results_and_settle(self) -> None:
        """A connection that was left half made could bring the session back after its end."""
        await _until(self.rewound.is_set)
        await self._pass_results()
        await _until(self.deaf.is_set)
        await self._connects()

    async def _connects(self) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(CONNECT_SECONDS):
                await self._client.connected.wait()
        return self._client.connected.is_set()

    async def _pass_results(self) -> None:
        gate = self._intake.gate
        while True:
            finishing = self.finishing.is_set()  # asked first, so that no line is missed
            parts, passed = self._folder.parts, gate.passed
            lines = _lines_from(parts, files.RESULTS, passed.offset, passed.stamped)
            refusals = _lines_from(parts, files.REFUSED, passed.refused_offset)
            drops = _lines_from(parts, files.DROPPED, passed.dropped_offset)
            if not lines and finishing:
                return
            if has_news := bool(lines or refusals or drops):
                await self._pass(
                    _part_at(parts, files.RESULTS, passed.offset), lines, refusals, drops
                )
            await asyncio.sleep(0 if has_news else POLL_SECONDS)

    async def _pass(
        self, part: FolderPart, lines: list[bytes], refusals: list[bytes], drops: list[bytes]
    ) -> None:
        """The time is logged before it is sent, so that a repeat after a crash has the same."""
        gate, results = self._intake.gate, _parsed(self._folder.path / files.RESULTS, lines)
        end = gate.passed.offset + sum(map(len, lines))
        self._intake.sync_all()
        topics = [self._outlets_for(result).topic_for(result) for result in results]
        if any(topics) and gate.passed.stamped <= gate.passed.offset:
            now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
            self._intake.commit(replace(gate.passed, stamped=end, time=now))
        before, routed = gate.passed, zip(topics, lines, strict=True)
        if messages := [(to, line) for to, line in routed if to]:
            self._intake.sync_all()
            await self._publisher.deliver(
                (to, payload_of(line, before.time, part)) for to, line in messages
            )
        others = _parsed(self._folder.path / files.REFUSED, refusals)
        others += _parsed(self._folder.path / files.DROPPED, drops)
        delivered, unanswered = (
            [
                (record["stream"], record["tag"])
                for record in records
                if record["stream"] in gate.admitted
            ]
            for records in (results, others)
        )
        trends = self._trends(results, topics, wall := time.time())
        if delivered or unanswered:
            self._intake.commit(Answered(wall, delivered, unanswered))
        passed = replace(
            before,
            offset=end,
            published=before.published + len(messages),
            unconfirmed=before.unconfirmed + (0 if self._publisher.confirms else len(messages)),
            closed=before.closed + len(delivered) + len(unanswered),
            refused_offset=before.refused_offset + sum(map(len, refusals)),
            dropped_offset=before.dropped_offset + sum(map(len, drops)),
        )
        self._intake.commit(Published(passed, trends))

    def _trends(
        self, results: list[dict[str, Any]], topics: list[str | None], wall: float
    ) -> dict[str, Trend]:
        by_stream = defaultdict[str, list[tuple[Mapping[str, Any], bool]]](list)
        for result, topic in zip(results, topics, strict=True):
            is_alarm = bool(topic) and self._outlets_for(result).has_condition(result["stream"])
            by_stream[result["stream"]].append((result, is_alarm))
        heard = self._intake.gate.stopwatch.heard
        return {name: trend_of(own, heard.get(name, {}), wall) for name, own in by_stream.items()}

    def _outlets_for(self, result: dict[str, Any]) -> Outlets:
        """Those of the edition that its query was born under."""
        return self._outlets[edition_in(self._scenario, result.get("born", 0))]


async def _until(condition: Callable[[], bool], seconds: float = POLL_SECONDS) -> None:
    while not condition():  # noqa: ASYNC110 (another thread brings it about)
        await asyncio.sleep(seconds)


def _parsed(path: Path, lines: list[bytes]) -> list[dict[str, Any]]:
    try:
        records = [orjson.loads(line) for line in lines]
        if all(type(record["stream"]) is str and type(record["tag"]) is int for record in records):
            return records
    except (ValueError, LookupError, TypeError):
        pass
    raise RunError(f"{path}: the file is not as the run wrote it")


def _part_at(parts: Sequence[FolderPart], name: str, offset: int) -> FolderPart:
    return next(part for part in reversed(parts) if part.start.offsets.get(name, 0) <= offset)


def _lines_from(parts: Sequence[FolderPart], name: str, offset: int, end: int = 0) -> list[bytes]:
    """Some whole lines. They stop at `end`, if that lies ahead. Offsets count in all parts."""
    part = _part_at(parts, name, offset)
    if not (path := part.path / name).exists():
        return []
    with file_errors(path, kind=RunError), path.open("rb") as file:
        file.seek(offset - part.start.offsets.get(name, 0))
        lines = BytesIO(file.read(end - offset)) if end > offset else file.readlines(BATCH_BYTES)
        return whole_lines(lines)
