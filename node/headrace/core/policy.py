"""The protocol between a node and its policy. Built-in policies and plug-ins both subclass this.

Each node has an instance of its own. It decides; the node carries the decision out, and refuses
one that the model does not allow. A policy must be a function of what it is shown: no clock, no
global randomness, and nothing remembered that `save` leaves out. It is not asked during the drain.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Protocol

from headrace.core.conditions import Conditions
from headrace.core.features import BASIC, FEATURES, shortfall
from headrace.core.links import Budget
from headrace.core.messages import Advert, Packet, Plan
from headrace.core.model import Model, PolicySettings
from headrace.core.network import Network
from headrace.core.values import Value
from headrace.text import suggestion

Move = tuple[int, int, int]
"""(port, class, count): send up to `count` packets of a class to `view.neighbours[port]`."""
LinkRule = Callable[[Sequence[int], Sequence[int], int], tuple[int, int]]
"""From the queue lengths at this end and at the other, and a draw, to a weight and a class."""

_ALWAYS_ALLOWED = ("name", "options", "epsilon")
"""No policy refuses these. So one `epsilon` can serve policies with a regulator and without."""


class Queue(Protocol):
    """A new queue that is extended with the packets of an old one must behave as the old one did:
    that is how a node recovers."""

    def extend(self, packets: Iterable[Packet], /) -> None: ...

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        """Removes up to `count` packets to be sent to `neighbour`."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Packet]: ...


class Fifo(list[Packet]):
    """First in, first out. A list, because slicing one beats popping a deque packet by packet."""

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        packets = self[:count]
        del self[:count]
        return packets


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
    """The size that each link can still carry in this slot, in grains."""
    shared: Sequence[bool] = ()
    """Whether both directions of the link draw on that capacity."""
    radio: Mapping[int, float] = field(default_factory=dict)
    """By port, of the radio links that work: the size that one gets across, on average, if it is
    active in this slot."""
    queues: Sequence[Queue] = ()
    """By class, as is `lengths`."""
    lengths: Sequence[int] = ()
    advert: Advert = Advert((), 0, None)  # noqa: RUF009 (immutable)
    memos: list[list[Any]] = field(default_factory=list)
    """By port: the cache of `links_won`, which two nodes of one process share."""
    slot: int = 0
    turn: int = 1
    """The slot's random odd number, the same at every node."""
    budget: Callable[[], Budget] = field(init=False)
    """Gives a new `Budget`, on which to try out what fits in this slot."""

    def draw(self, port: int) -> int:
        """32 random bits from (seed, slot, link): both ends of a link draw the same."""
        return self.salts[port] * self.turn >> 32 & 0xFFFFFFFF


def links_won(
    view: View, adverts: Sequence[Advert], rule: LinkRule
) -> list[tuple[int, int, int, int]]:
    """(weight, draw, port, class) for each link to which `rule` gives a weight above zero.

    With the two ends swapped, `rule` must give the same class and the opposite weight. So where
    both ends live in one process, the second takes the first one's answer.
    """
    own, won = view.advert, []
    for port, theirs in enumerate(adverts):
        memo = view.memos[port]
        if memo[0] is theirs and memo[1] is own and memo[2] is rule:
            weight, draw, packet_class = memo[3]
        else:
            draw = view.draw(port)
            weight, packet_class = rule(own.lengths, theirs.lengths, draw)
            memo[:] = own, theirs, rule, (-weight, draw, packet_class)
        if weight > 0:
            won.append((weight, draw, port, packet_class))
    return won


def levelling(view: View, port: int, packet_class: int, gap: int) -> int:
    """The packets that level two queues of a class which are `gap` apart: all, into its sink."""
    is_last_hop = view.network.classes[packet_class].sink in (view.me, view.neighbours[port])
    return gap if is_last_hop else gap // 2


class Policy(ABC):
    name: ClassVar[str]
    honours: ClassVar[tuple[str, ...]] = ()
    """The fields of `PolicySettings` that it acts on. A scenario that sets another is refused."""
    supports: ClassVar[tuple[str, ...]] = BASIC
    """The features of the model that it understands. It is never inherited: see `unsupported`."""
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

    def weigh(self, adverts: Sequence[Advert]) -> Mapping[int, float]:
        """By port: how much it wants each link of `view.radio` for this node's own packets.

        Asked only of a node that holds a packet. Backpressure's weight is the largest differential
        times the packets that the link would carry.
        """
        view, weights = self.view, {}
        sizes, is_mixed = view.network.sizes, view.network.has_mixed_sizes
        held = [(number, length) for number, length in enumerate(view.advert.lengths) if length]
        for port, rate in view.radio.items():
            theirs, largest = adverts[port].lengths, 0.0
            for number, length in held:
                gap = length - theirs[number]
                if gap / sizes[number] > largest and (
                    not is_mixed or levelling(view, port, number, gap)
                ):
                    largest = gap / sizes[number]
            weights[port] = largest * rate
        return weights

    @abstractmethod
    def route(self, adverts: Sequence[Advert]) -> Iterable[Move]:
        """What to send, in order of service. Asked only of a node that holds a packet.

        The two ends of a shared link must agree on its use from their two adverts alone. A radio
        link that is not active has capacity 0.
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


def unsupported(policy: type[Policy], model: Model) -> str | None:
    """Why `model` has too much for the policy, if it has. `Policy.refusal` cannot waive this.

    Only the class's own list counts, as a subclass may have replaced the rule that knew a feature.
    """
    return shortfall(policy.name, FEATURES.keys() - vars(policy).get("supports", BASIC), model)
