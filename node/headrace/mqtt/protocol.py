"""The protocol's messages and topics. docs/architecture.md tells how they fit together.

Any message may be lost, repeated or overtaken: none means anything but what it says. A `stamp` is
the clock's time when it sent a probe. Whatever that probe sets off repeats its stamp.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import quote

import msgspec

from headrace.core.amounts import Amount, Measured
from headrace.core.messages import Compact
from headrace.core.model import (
    Buffer,
    Channel,
    Lateness,
    Link,
    LinkEvent,
    Model,
    PolicySettings,
    event_fields,
    event_of,
)
from headrace.core.queries import Stage, Stream
from headrace.core.window import Report, Snapshot, Window
from headrace.units import SLOTS, Units

PACKET_BYTES = 128_000
"""No MQTT packet of a run is longer. Hosted brokers commonly allow 128 KB."""


class PackedModel(NamedTuple):
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    compute: Mapping[str, Amount]
    streams: tuple[Stream, ...]
    policy: PolicySettings
    events: Sequence[tuple[str, Any]]
    seed: str
    """As text, since a seed may be longer than msgpack's integers."""
    cores: Mapping[str, int] = {}
    units: Units = SLOTS
    channels: Mapping[str, Channel] = {}
    admission: Literal["all", "fair"] = "all"
    prices: Mapping[str, float] = {}
    buffers: Mapping[str, Buffer] = {}
    cpu_buffers: Mapping[str, int] = {}
    adverts: Lateness = Model.adverts
    measured: Sequence[bytes] = ()
    """The `sums` of each `Measured`, which has only their place here. Many links may share one."""

    @classmethod
    def of(cls, model: Model) -> "PackedModel":
        places: dict[bytes, int] = {}
        model = _with_sums(model, lambda sums: b"%d" % places.setdefault(sums, len(places)))
        events = list(map(event_fields, model.events))
        return cls(**{**vars(model), "events": events, "seed": str(model.seed)}, measured=[*places])

    def unpack(self) -> Model:
        events = tuple(event_of(*fields) for fields in self.events)
        fields = {**self._asdict(), "events": events, "seed": int(self.seed)}
        measured = fields.pop("measured")
        model: Model = _with_sums(Model(**fields), lambda place: measured[int(place)])
        return model


def _with_sums(part: Any, change: Callable[[bytes], bytes]) -> Any:
    """A part of a model, with that done to the rows of all that is measured in it."""
    if isinstance(part, Measured):
        return msgspec.structs.replace(part, sums=change(part.sums))
    if isinstance(part, Model | Link | LinkEvent | Stream | Stage):
        changed = {name: _with_sums(own, change) for name, own in vars(part).items()}
        return type(part)(**changed)
    if isinstance(part, dict):
        return {name: _with_sums(own, change) for name, own in part.items()}
    return tuple(_with_sums(own, change) for own in part) if type(part) is tuple else part


# From the runner to workers.


class Call(NamedTuple):
    """Who stands by?"""


class Setup(NamedTuple):
    """Host your share of this run, from your own recovery log if you have one."""

    model: PackedModel
    placement: Mapping[str, Sequence[int]]
    """Each worker's nodes."""
    slot: int
    snapshots: Mapping[int, Snapshot]
    """The state of the receiver's nodes before `slot`. It is empty if `slot` is 0."""
    logs: bool
    patience: float
    """Seconds without a word from the clock after which the run counts as abandoned."""
    only_busy: bool = False
    """Whether the logs leave out idle slots."""
    name: str = ""
    """What people call the run: the name of its folder. It is only ever shown."""
    packet_bytes: int = PACKET_BYTES
    """The most that an MQTT packet of this run may take."""
    code: Sequence[str] = ()
    """The hashes of Headrace and of the model's plug-ins. Refuse the run if yours differ."""


class Tick(NamedTuple):
    """Run this window."""

    committed: int
    """All workers have logged their inputs before this slot, and the clock has their reports."""
    window: Window


class Probe(NamedTuple):
    """Nothing has moved for a while. Say where you are, and if you are stuck, tell your peers."""

    committed: int
    stamp: float = 0.0


class Again(NamedTuple):
    """Your report on the window that starts here was lost."""

    start: int


class Stop(NamedTuple):
    """The run is over: forget it."""


# From a worker to the runner.


class Hello(NamedTuple):
    instance: str
    """Tells apart two processes that were given one name."""


class Absent(NamedTuple):
    """I do not host this run, or no longer: I was restarted."""

    stamp: float = 0.0


class Status(NamedTuple):
    slot: int
    granted: int
    """I have the ticks for all slots before this one."""
    stamp: float = 0.0


class Missed(NamedTuple):
    """I have lost a peer's frame and asked for it. More may be lost, so probe again soon."""


class Working(NamedTuple):
    """I live, and my slot waits for a plug-in's operation."""

    operation: str
    node: str
    slot: int
    seconds: Annotated[float, msgspec.Meta(ge=0, le=1e12)]
    slots: float
    """These two are those of a `Holdup`: the call's time so far, and its job's in the model."""


class Done(NamedTuple):
    """The report on a window, and the promise that its inputs are in my recovery log."""

    start: int
    report: Report


class Failed(NamedTuple):
    reason: str
    by_policy: bool = False
    is_outage: bool = False
    """Whether the run can go on from its checkpoint."""


# From the runner to workers, and back.


class Alive(NamedTuple):
    """The run goes on. From a worker, it means that data have come or gone since the last one."""


# Between workers.


class Frame(Compact, frozen=True):
    """All that a worker's nodes say to other workers' nodes in one round of one slot.

    Its parcels are packed, so that a reader opens only its own, and logs them as they came.
    """

    slot: int
    round: int
    common: bytes
    """The parcel for every reader. Empty if there is none."""
    parcels: Mapping[str, bytes]
    """By reader: the parcel that is addressed to its nodes."""


class Reached(NamedTuple):
    """I have sent my frames up to this one, so any that you lack by now were lost."""

    slot: int
    round: int
    stamp: float


class Need(NamedTuple):
    """Send me your frames again, from this one on."""

    slot: int
    round: int
    stamp: float


class Part(NamedTuple):
    """A piece of a message that is too long to wait for in silence."""

    digest: bytes
    """Of the whole, so that the parts of a repeat fill the gaps of the original."""
    number: int
    total: int
    data: bytes


Message = (
    Call
    | Setup
    | Tick
    | Probe
    | Again
    | Stop
    | Hello
    | Absent
    | Status
    | Missed
    | Working
    | Done
    | Failed
    | Alive
    | Frame
    | Reached
    | Need
    | Part
)

CLOCK = "clock"
"""The runner's name as a sender."""


def in_term(run: str, term: int) -> str:
    """A run's id in one of its *terms*, each of which has one model and one placement. The terms
    share the run's topics, and a later one ends those before it."""
    return f"{run}.{term}" if term else run


def term_of(run: str) -> tuple[str, int]:
    """Undoes `in_term`."""
    token, _, term = run.partition(".")
    return token, int(term or 0)


def _root(run: str) -> str:
    return f"headrace/{term_of(run)[0]}"


def call_topic(run: str) -> str:
    return f"{_root(run)}/call"


def clock_topic(run: str) -> str:
    return f"{_root(run)}/clock"


def worker_topic(run: str, worker: str) -> str:
    return f"{_root(run)}/worker/{quote(worker, safe='')}"


def frame_topic(run: str, round_name: str, worker: str) -> str:
    """A round named `packets,x` has its topics among those of `packets`, and needs no rights of
    its own."""
    level, comma, rest = round_name.partition(",")
    return f"{_root(run)}/{level}/{quote(worker, safe='')}{comma}{rest}"
