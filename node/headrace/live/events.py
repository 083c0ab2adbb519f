"""The lines of the readings log. `at` is the gate's time, and `wall` the Unix time."""

from typing import Literal

from msgspec import Struct

from headrace.core.values import Value
from headrace.live.receipts import Receipt
from headrace.live.trends import Trend
from headrace.scenario.sensors.readings import UNTIMED, Arrival, Fate, Reading

TopicReader = tuple[str, str]
"""A stream, and one of its sources."""
NoValue = Literal["missing", "unreadable"]
"""An invalid reading of the source's own sensor, which a record of another kind is not."""


class Invalid(Struct, frozen=True):
    """Before format 6, a log has only the `kind`."""

    kind: NoValue | Literal["invalid"]
    cause: str


Readings = list[tuple[str, str, Reading | Invalid | NoValue | Fate]]
"""For each stream and source on a message's topic: the reading, or why there is none."""


class Heard(Struct, frozen=True, tag=True, omit_defaults=True):
    """One message."""

    at: float
    readings: Readings
    receipt: Receipt | None = None
    retained: tuple[str, int] | None = None
    """Its topic and checksum, if it is the one that the broker retains there."""
    arrival: Arrival = UNTIMED
    was_put_by: bool = False
    """It is the oldest of those that were `PutBy`, and has now been read."""


class PutBy(Struct, frozen=True, tag=True, omit_defaults=True):
    """A message that is not read yet, since a reload may change how."""

    at: float
    topic: str
    payload: bytes
    receipt: Receipt | None = None
    retained: tuple[str, int] | None = None
    arrival: Arrival = UNTIMED
    news_to: list[TopicReader] | None = None
    """Of a retained one. Any other is for whichever sources have its topic when it is read."""
    stored: Value = None
    """The spool's reference to a long payload, in its place."""

    def is_for(self, reader: TopicReader) -> bool:
        return self.news_to is None or reader in self.news_to


class Primed(Struct, frozen=True, tag=True):
    """The broker has sent all that it retains for the held sources that a reload added."""


class Elapsed(Struct, frozen=True, tag=True):
    """Time has passed without a message, and a window or a choice of partners fell due."""

    at: float
    is_last: bool = False
    """No more readings will be taken, and those that wait make do with what came."""
    arrival: Arrival = UNTIMED


class Passed(Struct, frozen=True, tag=True):
    """How far `results.jsonl` has been read and published, and the other ends of queries read."""

    offset: int = 0
    published: int = 0
    closed: int = 0
    """The results, refusals and drops among them that are of live streams."""
    refused_offset: int = 0
    stamped: int = 0
    time: str = ""
    """Results from `offset` to `stamped` are being published, and carry this time."""
    unconfirmed: int = 0
    """Those of `published` that went to a broker that would not tell of a denial."""
    dropped_offset: int = 0


class Published(Struct, frozen=True, tag=True):
    """What some results were, on one line with the place after them, so that each counts once."""

    passed: Passed
    trends: dict[str, Trend]


class Answered(Struct, frozen=True, tag=True):
    """The stream and tag of live queries that are passed on now. Only the first time counts."""

    wall: float
    results: list[tuple[str, int]]
    refusals: list[tuple[str, int]]
    """All that ended without a result: also those that were dropped or filtered."""


class NewSession(Struct, frozen=True, tag=True):
    """The broker numbers its messages anew."""

    wall: float = 0


class CaughtUp(Struct, frozen=True, tag=True):
    """The broker has sent the messages that it kept while we were away."""

    messages: int


class Leaving(Struct, frozen=True, tag=True):
    """The subscriptions are about to end, so the broker will keep nothing more for us."""


GateEvent = (
    Heard
    | PutBy
    | Primed
    | Elapsed
    | Passed
    | Published
    | Answered
    | NewSession
    | CaughtUp
    | Leaving
)
