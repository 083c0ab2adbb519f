"""A model in a form whose types can be checked on arrival: each event says which kind it is."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

import msgspec

from headrace.core.model import Event, Link, Model, PolicySettings, Stream

_EVENTS = {kind.__name__: kind for kind in get_args(Event)}


class PackedModel(NamedTuple):
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    compute: Mapping[str, int]
    streams: tuple[Stream, ...]
    policy: PolicySettings
    events: Sequence[tuple[str, Any]]
    seed: str
    """As text, since a seed may be longer than msgpack's integers."""

    @classmethod
    def of(cls, model: Model) -> "PackedModel":
        events = [(type(event).__name__, vars(event)) for event in model.events]
        return cls(**{**vars(model), "events": events, "seed": str(model.seed)})

    def unpack(self) -> Model:
        events = tuple(msgspec.convert(fields, _EVENTS[kind]) for kind, fields in self.events)
        return Model(**{**self._asdict(), "events": events, "seed": int(self.seed)})
