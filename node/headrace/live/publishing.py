"""Which results go to which topic, in what form, and whether the broker took them."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

import orjson

from headrace.core.errors import RunError
from headrace.core.formulas import Formula, holds
from headrace.core.values import pack
from headrace.live.glimpses import LONGEST_CAUSE, cut
from headrace.live.notices import Tenfold
from headrace.mqtt.address import Broker
from headrace.mqtt.client import ignore
from headrace.mqtt.confirming_client import ConfirmingClient
from headrace.mqtt.rejections import DENIALS, TOO_LARGE
from headrace.runs.byte_store import with_bytes
from headrace.runs.parts import FolderPart
from headrace.runs.references import MARK, references_in
from headrace.scenario import Scenario
from headrace.scenario.live_keys import Publish
from headrace.text import counted, harmless, quoted

log = logging.getLogger(__name__)

HELD_BYTES = 2**21
"""No more payloads are made until the broker has taken those that come to so much."""
_LIKELY_REMEDY = "Its log may say why. It must let this account write there, at that size and QoS 1"


class Outlets:
    def __init__(self, scenario: Scenario) -> None:
        self.topics = scenario.outlets
        """By stream."""
        self._conditions = {
            stream: Formula(workload.publish.when, Publish.NAMES)
            for stream, workload in scenario.workloads.items()
            if workload.publish and workload.publish.when
        }
        self._undecided, self._tenfold = Counter[str](), Tenfold()
        self.unjudged: dict[str, str] = {}
        """By stream: why `when` could not judge its last value, or nothing if it could."""

    def has_condition(self, stream: str) -> bool:
        return stream in self._conditions

    def topic_for(self, result: Mapping[str, Any]) -> str | None:
        """A result that `when` cannot judge is not published, since that would be an alarm."""
        stream = result["stream"]
        if (when := self._conditions.get(stream)) is None:
            return self.topics.get(stream)
        try:
            if "error" in result:
                raise ValueError(result["error"])
            is_due, self.unjudged[stream] = holds(when(result)), ""
            return self.topics[stream] if is_due else None
        except ValueError as error:
            if "error" not in result:
                self.unjudged[stream] = cut(str(error), LONGEST_CAUSE)
            self._undecided[stream] += 1
            if self._tenfold.is_news(stream, count := self._undecided[stream]):
                log.warning(
                    "Warning: stream %s: `when` could not judge %s so far. The last: %s.",
                    quoted(stream),
                    counted(count, "result"),
                    harmless(str(error)),
                )
            return None


class Publisher:
    """It has a connection of its own, so a result that the broker hangs up on costs no reading."""

    def __init__(self, broker: Broker) -> None:
        self._client = ConfirmingClient(broker)

    @property
    def confirms(self) -> bool:
        return self._client.confirms

    @property
    def obstacle(self) -> RunError | None:
        """Why the broker keeps us out or takes no results, while that is so."""
        return self._client.rejection or self._client.setback

    async def serve(self, give_up_after: float) -> NoReturn:
        warning = asyncio.create_task(self._warn_of_qos_0())
        try:
            await self._client.serve(ignore, give_up_after)
        finally:
            warning.cancel()

    async def deliver(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Each is a topic and a payload. Raises `RunError` unless the broker takes them all.

        It waits for as long as the broker is away or busy.
        """
        batch, size = [], 0
        for topic, payload in messages:
            batch.append((topic, payload))
            if (size := size + len(payload)) >= HELD_BYTES:
                await self._deliver(batch)
                batch, size = [], 0
        if batch:
            await self._deliver(batch)

    async def _deliver(self, messages: Sequence[tuple[str, bytes]]) -> None:
        if rejection := await self._client.deliver(messages):
            topic, size, reason = rejection
            remedy = DENIALS.get(reason, _LIKELY_REMEDY)
            if reason == TOO_LARGE and (limit := self._client.packet_limit):
                reason = f"its packet limit is {limit:,} bytes"
            raise RunError(
                f"{self._client.broker.url}: the broker did not take a result of {size:,} bytes "
                f"for {topic!r}: {reason}. {remedy}. "
                "The result is kept, and is published when the run is resumed."
            )

    async def _warn_of_qos_0(self) -> None:
        await self._client.connected.wait()
        if not self._client.qos:
            log.warning(
                "Warning: %s: the broker takes only QoS 0, so it confirms no result, and one "
                "that it denies or drops goes unnoticed. In Mosquitto, raise max_qos.",
                self._client.broker.url,
            )


def payload_of(line: bytes, time: str, part: FolderPart) -> bytes:
    """A line of that part's `results.jsonl`, with the wall-clock time as its last field.

    A value that is bytes goes alone. JSON has none, so a line with other bytes goes as msgpack.
    """
    if MARK.encode() in line:
        result = with_bytes(lambda: [part], written := orjson.loads(line))
        if isinstance(result["value"], bytes):
            return result["value"]
        return (pack if references_in(written) else orjson.dumps)({**result, "time": time})
    return b'%s,"time":"%s"}' % (line.rstrip().removesuffix(b"}"), time.encode())
