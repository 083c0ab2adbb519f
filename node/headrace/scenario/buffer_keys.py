"""The key `buffer`: the most that each network queue holds, at all nodes or by node."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from headrace.core import limits
from headrace.core.model import Buffer, Model
from headrace.scenario.fields import Field
from headrace.scenario.forms import ByName, Either, Scalar, Surroundings
from headrace.scenario.value_forms import NODE, SIZE, quantity
from headrace.units import Units


def _buffer(place: Field, around: Surroundings) -> Buffer:
    if isinstance(place.amount, str):
        return Buffer(SIZE.read(place, around), is_size=True)
    return Buffer(place.whole(1, limits.CAPACITY))


_ONE = Scalar(
    _buffer,
    quantity(1),
    lambda own, units: SIZE.write(own.most, units) if own.is_size else own.most,
)


@dataclass(frozen=True)
class _OneOrByNode(Either):
    def write(self, value: Any, units: Units) -> Any:
        return (self.lone if isinstance(value, Buffer) else self.mapping).write(value, units)


BufferKeys = Annotated[
    Buffer | Mapping[str, Buffer],
    _OneOrByNode(_ONE, ByName(NODE, _ONE, what="nodes with their buffers", skips_null=True)),
]


def buffers_of(keys: BufferKeys | None, nodes: tuple[str, ...]) -> Mapping[str, Buffer]:
    return dict.fromkeys(nodes, keys) if isinstance(keys, Buffer) else keys or {}


def buffer_keys(model: Model) -> BufferKeys | None:
    kinds = set(model.buffers.values())
    if len(kinds) == 1 and len(model.buffers) == len(model.nodes):
        return kinds.pop()
    return model.buffers or None
