"""The protocol between a node and its policy. Built-in policies and plug-ins both subclass this.

Each node has an instance of its own. It decides; the node carries the decision out, and refuses
one that the model does not allow. A policy must be a function of what it is shown: no clock, no
global randomness, and nothing remembered that `save` leaves out. It is not asked during the drain.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from headrace.core.conditions import Conditions
from headrace.core.errors import suggestion
from headrace.core.messages import Advert, Plan
from headrace.core.model import Model, PolicySettings
from headrace.core.network import Network
from headrace.core.queues import Fifo, Queue
from headrace.core.values import Value

Move = tuple[int, int, int]
"""(port, class, count): send up to `count` packets of a class to `view.neighbours[port]`."""

_ALWAYS_ALLOWED = ("name", "options", "epsilon")
"""With `epsilon` among them, one scenario serves policies with a regulator and without."""


@dataclass(slots=True)
class View:
    """What a node knows at the start of a slot. The node keeps it current; a policy only reads."""

    network: Network
    me: int
    neighbours: Sequence[int]
    """By port, as are `capacities`, `salts` and the adverts that `route` is given."""
    salts: Sequence[int]
    conditions: Conditions
    capacities: Sequence[int] = ()
    queues: Sequence[Queue] = ()
    """By class, as is `lengths`."""
    lengths: Sequence[int] = ()
    advert: Advert = Advert((), 0, None)  # noqa: RUF009 (immutable)
    memos: list[list[Any]] = field(default_factory=list)
    """By port: a cache that both ends of a link share, if they happen to live in one process."""
    slot: int = 0
    turn: int = 1
    """The slot's random odd number, the same at every node."""

    def draw(self, port: int) -> int:
        """32 random bits from (seed, slot, link): both ends of a link draw the same."""
        return self.salts[port] * self.turn >> 32 & 0xFFFFFFFF


class Policy(ABC):
    name: ClassVar[str]
    honours: ClassVar[tuple[str, ...]] = ()
    """The fields of `PolicySettings` that it acts on. A scenario that sets another is refused."""
    defaults: ClassVar[Mapping[str, Value]] = {}
    """Its own settings, which a scenario may change under `policy.options`."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.settings = view.network.model.policy
        self.options = {**self.defaults, **self.settings.options}

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        """Why this policy cannot run `model`, if it cannot."""
        for setting in fields(PolicySettings):
            allowed = setting.name in (*_ALWAYS_ALLOWED, *cls.honours)
            if not allowed and getattr(model.policy, setting.name) != setting.default:
                return f"{cls.name} would ignore `{setting.name}`. Leave it out"
        for option in model.policy.options:
            if option not in cls.defaults:
                return f"{cls.name} has no option {option!r}.{suggestion(option, cls.defaults)}"
        return None

    def queue(self, packet_class: int) -> Queue:
        """A new, empty network queue."""
        return Fifo()

    def advertise(self) -> Value:
        """What to add to this slot's advert."""
        return None

    @abstractmethod
    def route(self, adverts: Sequence[Advert]) -> Iterable[Move]:
        """What to send, in order of service. Asked only of a node that holds a packet.

        Both ends of a link share its capacity, and must agree on it from their two adverts alone.
        """

    @abstractmethod
    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[Value]:
        """At the dispatcher, each slot: a choice for each stream's new queries, for `assign`.

        `terms` has the advert of each source and site.
        """

    def assign(
        self, stream: int, tags: range, choice: Value
    ) -> Iterable[tuple[Plan, Sequence[int]]]:
        """At each source and site: the plan of each new tag. By default the choice is one plan."""
        return [(Plan(*choice), tags)]

    def work(self, capacity: int, held: int) -> int:
        """At a site: how many operations to do now, with `held` packets in its X queues."""
        return capacity

    def release(self, stream: int, assigned: int) -> int | None:
        """At a site: how many packets leave Y, with dummies for what it lacks; None for all.

        `assigned` is the number of the stream's queries that were sent this way in this slot.
        """
        return None

    def save(self) -> Value:
        """All that this instance remembers from slot to slot, for a snapshot."""
        return None

    def restore(self, saved: Value) -> None:  # noqa: B027 (most policies remember nothing)
        """Takes back what `save` gave. Lists come back as tuples."""
