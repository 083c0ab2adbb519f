"""The shape of a line of a node's log. The reader holds each line to it, so that whatever is built
on the reader can trust a record's types. Whether a record is true is for `check` to say."""

from typing import Annotated, NotRequired, TypedDict

from msgspec import Meta

from headrace.core.errors import InputError

Count = Annotated[int, Meta(ge=0, le=2**62)]

Sent = TypedDict(
    "Sent",
    {
        "to": str,
        "class": str,
        "tags": list[Count],
        "dummies": Count,
        "differential": NotRequired[int],
    },
)


class Released(TypedDict):
    tags: list[Count]
    dummies: Count


class LogRecord(TypedDict):
    """One node in one slot; docs/run-folder.md explains the fields."""

    slot: Count
    node: str
    queues: dict[str, Count]
    draining: NotRequired[bool]
    sent: NotRequired[list[Sent]]
    X: NotRequired[dict[str, Count]]
    Y: NotRequired[dict[str, Count]]
    H: NotRequired[Count]
    born: NotRequired[dict[str, list[Count]]]
    computed: NotRequired[dict[str, list[Count]]]
    assigned: NotRequired[dict[str, Count]]
    released: NotRequired[dict[str, Released]]
    delivered: NotRequired[dict[str, list[Count]]]
    dropped: NotRequired[Count]


class DamagedLogError(InputError):
    """A node's log cannot be read, or is not the story of that node slot after slot."""

    def __init__(self, message: str, node: str | None = None) -> None:
        super().__init__(message)
        self.node = node
