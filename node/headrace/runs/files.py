"""The names and the formats of a run folder's files, for its writer and its reader alike."""

import codecs
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict, TypeVar

import msgspec
import orjson

from headrace.core.errors import InputError, file_errors
from headrace.core.messages import Loss
from headrace.core.values import Value
from headrace.core.window import OperationTime
from headrace.text import file_name, harmless

FORMAT = 5
"""Of the folder as a whole: the manifest, results, slots, meters and node logs."""

MANIFEST = "run.json"
SCENARIO = "scenario.yaml"
SUMMARY = "summary.json"
RESULTS = "results.jsonl"
SLOTS = "slots.csv"
STRANDED = "stranded.jsonl"
REFUSED = "refused.jsonl"
DROPPED = "dropped.jsonl"
PRICES = "prices.csv"
COUNTERS = "counters.jsonl"
METERS = "meters.jsonl"
ADMISSIONS = "admissions.jsonl"
ENDS = (RESULTS, REFUSED, DROPPED)
"""Each query that has ended has a line in one of these."""
OPTIONAL = (REFUSED, COUNTERS)
"""A plug-in may refuse and count in any scenario, so these two may begin with their first line."""
BYTES = "bytes"
"""Holds the values that are bytes, beside the files that refer to them."""
NODES = "nodes"
PARTS = "parts"
PROCESSES = "processes.json"
RECOVERY = "recovery"
"""Holds what only `resume` needs, and goes when the run has ended."""
SCENARIO_AS_BEGUN = f"{RECOVERY}/{SCENARIO}"

Shape = TypeVar("Shape")
Ending = Literal["drained", "stranded", "backlog-limit", "drain-limit"]

RUNS = Path("runs")


@dataclass(frozen=True)
class Manifest:
    """How a run was started, and how it ended."""

    name: str
    engine: str
    logs: bool
    ending: Ending | None = None
    """None while it runs, and after an interruption."""
    slots: int | None = None
    """Once it has ended: the slots before the drain."""
    seconds: float = 0.0
    format: int = FORMAT
    plugins: tuple[str, ...] = ()
    """The SHA-256 of each file or installed package whose plug-ins it uses."""
    only_busy: bool = False
    """Whether the node logs leave out idle slots."""
    is_parted: bool = False
    """Whether the files that grow are in parts, as with `live.keep`."""
    events_in_drain: bool = True
    """False in a run that an earlier release began."""
    has_todays_rules: bool = True
    """False in a run that an earlier release began: it had a rule of its own for mixed sizes, and
    other rules for data files."""
    unborn: int = 0
    """The packets that the next slot would have brought, if those alone ended the run."""
    has_packages: bool = False
    """Whether `plugins` covers installed packages. Earlier releases recorded only files."""
    operations: Sequence[OperationTime] = ()
    """Once it has ended: what its plug-in operations took by the wall clock."""


class SlotRow(NamedTuple):
    """A row of `slots.csv`."""

    slot: int
    arrivals: int
    computed: int
    delivered: int
    backlog: int
    hops: int
    dummies: int


class PriceRow(NamedTuple):
    """A row of `prices.csv`, which has the slots in which anything was paid."""

    slot: int
    links: float
    cpus: float


class CounterLine(TypedDict):
    """A line of `counters.jsonl`: what all nodes added to one of a plug-in's counters in a slot."""

    slot: int
    counter: str
    sum: float


class MeterLine(TypedDict):
    """A line of `meters.jsonl`: all that was sent and computed before a slot."""

    slot: int
    links: list[tuple[str, str, float]]
    """The two ends and the size, with dummies and repeats; of a duplex link, by direction."""
    cpus: dict[str, float]


class Refusal(TypedDict):
    """A line of `refused.jsonl`."""

    stream: str
    tag: int
    born: int
    key: NotRequired[Value]


class Drop(TypedDict):
    """A line of `dropped.jsonl`: a query that was dropped or filtered."""

    stream: str
    tag: int
    born: int
    slot: int
    node: str
    reason: Loss
    key: NotRequired[Value]


class Result(TypedDict):
    """A line of `results.jsonl`."""

    stream: str
    tag: int
    value: Value
    born: int
    delivered: int
    at: str | None
    outputs: NotRequired[dict[str, Value]]
    key: NotRequired[Value]
    error: NotRequired[str]
    held_age: NotRequired[float]
    copy: NotRequired[int]


class AdmittedQuery(TypedDict):
    stream: str
    values: dict[str, Value]
    key: NotRequired[Value]
    held_age: NotRequired[float]
    heard: NotRequired[float]


class AdmissionLine(TypedDict, total=False):
    """A line of `admissions.jsonl`. Its header has no `slot`."""

    slot: int
    queries: list[AdmittedQuery]
    overdue: list[str]


class Stranded(TypedDict):
    """A line of `stranded.jsonl`: a query that cannot be delivered, and where its packets are."""

    stream: str
    tag: int
    packets: list[dict[str, str]]
    """Each has `node`, `queue` (Q, X, Y, or link if it is on its way to the node) and `class`."""


def log_files(nodes: Sequence[str]) -> dict[str, str]:
    """Each node's log, relative to the folder: a name that is safe and distinct on any disk."""
    safe = list(map(file_name, nodes))
    uses = Counter(name.lower() for name in safe)
    return {
        node: f"{NODES}/{name}.jsonl" if uses[name.lower()] == 1 else f"{NODES}/{name}~{n}.jsonl"
        for n, (node, name) in enumerate(zip(nodes, safe, strict=True))
    }


def parse_json(text: bytes, path: Path, line: int = 1) -> Any:
    """`text` begins on that line of the file."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"{path}:{line + error.lineno - 1}: not JSON: {error.msg}") from None


def read_bytes(path: Path) -> bytes:
    with file_errors(path):
        return path.read_bytes()


def read_json(path: Path) -> Any:
    return parse_json(read_bytes(path).removeprefix(codecs.BOM_UTF8), path)


def json_lines(records: Iterable[Mapping[str, Any]]) -> bytes:
    """All begin with one key. Their array is cut before each, if no value has the same seam."""
    if not (listed := list(records)):
        return b""
    whole, opening = orjson.dumps(listed), b"{%b:" % orjson.dumps(next(iter(listed[0])))
    if whole.count(b"}," + opening) == len(listed) - 1:
        return whole[1:-1].replace(b"}," + opening, b"}\n" + opening) + b"\n"
    lines = bytearray()
    for record in listed:  # not joined, since orjson gives each line a page of memory
        lines += orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE)
    return bytes(lines)


def shaped(found: object, shape: type[Shape], place: object) -> Shape:
    try:
        return msgspec.convert(found, shape)
    except msgspec.ValidationError as error:
        raise InputError(harmless(f"{place}: {error}")) from None
