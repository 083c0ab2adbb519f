"""The protocol between a node and its policy. Built-in policies and plug-ins both subclass this.

Each node has an instance of its own. It decides; the node carries the decision out, and refuses
one that the model does not allow. A policy must be a function of what it is shown: no clock, no
global randomness, and nothing remembered that `save` leaves out. It is not asked during the drain.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import ClassVar, NamedTuple

from headrace.core.adverts import Advert
from headrace.core.features import BASIC, FEATURES, shortfall
from headrace.core.messages import Plan
from headrace.core.model import Model, PolicySettings
from headrace.core.packets import as_plan
from headrace.core.policy_checks import as_count
from headrace.core.splitting import Copying, backpressure_splits
from headrace.core.values import Value
from headrace.core.view import Fifo, Queue, View
from headrace.core.weights import backpressure_weights
from headrace.text import suggestion

Move = tuple[int, int, int]
"""(port, class, count): send up to `count` packets of a class to `view.neighbours[port]`."""

_ALWAYS_ALLOWED = ("name", "options", "epsilon", "price_weight")
"""No policy refuses these. So one `epsilon` can serve policies with a regulator and without.
`price_weight` is a feature, under `supports`."""


class ReadyJob(NamedTuple):
    """One operation of one query, which has all its operands at a site."""

    stream: int
    stage: str
    tag: int
    born: int
    work: int
    """What it would take on its own, in grains. If costs vary, this is its own."""


class Policy(ABC):
    name: ClassVar[str]
    honours: ClassVar[tuple[str, ...]] = ()
    """The fields of `PolicySettings` that it acts on. A scenario that sets another is refused."""
    supports: ClassVar[tuple[str, ...]] = BASIC
    """The features of the model that it understands. It is never inherited: see `features_of`."""
    rests: ClassVar[bool] = False
    """Whether a node may leave it unasked while `is_at_rest`, and make each queue only when it is
    first needed. Like `supports`, it is never inherited."""
    relocates: ClassVar[bool] = False
    """Whether its queries leave a site that dies, if none of their data is there. Their plans then
    lose their notes, and each of their queues is made anew. It is never inherited."""
    assigns_alike: ClassVar[bool] = True
    """Whether `assign` depends on its arguments alone, so that one answer serves all nodes of a
    process. It counts only in the class that defines that method."""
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

    def count(self, name: str, amount: float = 1) -> None:
        """Adds to a counter of its own. The summary has its sum over all nodes, per slot.

        Any method that is asked in a slot may count. `name` is a Python identifier, and a run may
        have `limits.COUNTERS` of them.
        """
        counted = self.view.counted
        counted[name] = as_count(name, amount) + counted.get(name, 0)

    def queue(self, packet_class: int) -> Queue:
        """A new, empty network queue."""
        return Fifo()

    def advertise(self) -> Value:
        """What to add to this slot's advert."""
        return None

    def weigh(self, adverts: Sequence[Advert]) -> Mapping[int, float]:
        """By port: how much it wants each link of `view.radio` for this node's own packets.

        Asked only of a node that holds a packet.
        """
        return backpressure_weights(self.view, adverts)

    @abstractmethod
    def route(self, adverts: Sequence[Advert]) -> Iterable[Move]:
        """What to send, in order of service. Asked only of a node that holds a packet.

        The two ends of a shared link must agree on its use from their two adverts alone. A radio
        link that is not active has capacity 0. The node sends only the packets that a link can
        start. More than that are refused if the policy `supports` none of sizes, latency, loss,
        fading, traces and draws, since it can then count them.
        """

    def split(self, packet_class: int) -> Iterable[Copying]:
        """At the end of a slot, of a class with several destinations that has packets here: how
        many to copy now, each into one of the class's `parts` and the rest.

        Their queue's `take` is given `~part` for a neighbour. Only a copy is ever delivered.
        """
        return backpressure_splits(self.view, self.view.classes[packet_class])

    def admit(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[int]:
        """At the dispatcher, each slot: how many of each stream's new queries may enter.

        The later ones are refused, and `dispatch` is given these counts.
        """
        return counts

    @abstractmethod
    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[Value]:
        """At the dispatcher, each slot: a choice for each stream's new queries, for `assign`.

        `terms` has the advert of each source and site; with `admission: fair`, of every node.
        """

    def assign(
        self, stream: int, tags: range, choice: Value
    ) -> Iterable[tuple[Plan, Sequence[int]]]:
        """At each source and site: the plan of each new tag. By default the choice is one plan."""
        return [(as_plan(choice), tags)]

    def work(self, capacity: int, held: int) -> int:
        """At a site: how many operations to do now, with `held` packets in its X queues."""
        return capacity

    def rank_job(self, job: ReadyJob) -> float:
        """At a site, as a job becomes ready: the lowest rank is served first, then the oldest."""
        return 0

    def release(self, stream: int, assigned: int) -> int | None:
        """At a site: how many packets leave Y, with dummies for what it lacks; None for all.

        `assigned` is the number of the stream's queries that were sent this way in this slot.
        """
        return None

    def is_at_rest(self) -> bool:
        """At a node with no packet to send, if it `rests`: whether slots can pass unannounced.

        Until a packet or a query comes, it must advertise and count nothing, work at full capacity,
        release no more than it just has, and remember nothing new.
        """
        return True

    def dispatches_idly(self) -> bool:
        """If it `rests`: whether `admit` and `dispatch` must see the slots without new queries.

        They always see those with an event.
        """
        return False

    def save(self) -> Value:
        """All that this instance remembers from slot to slot, for a snapshot."""
        return None

    def restore(self, saved: Value) -> None:  # noqa: B027 (most policies remember nothing)
        """Takes back what `save` gave. Lists come back as tuples."""


def takes(policy: type[Policy], setting: str) -> bool:
    """Whether it can be given that field of `PolicySettings`."""
    if setting in FEATURES:
        return setting in features_of(policy)
    return setting in (*_ALWAYS_ALLOWED, *policy.honours)


def replaces(policy: type[Policy], method: str) -> bool:
    """Whether it has more to say there than `Policy`."""
    return getattr(policy, method) is not getattr(Policy, method)


def assigns_alike(policy: type[Policy]) -> bool:
    definer = next(vars(base) for base in policy.__mro__ if "assign" in vars(base))
    return bool(definer.get("assigns_alike"))


def counts_packets(policy: type[Policy]) -> bool:
    """Whether it knows only links that carry a fixed number of packets within their slot."""
    return {"sizes", "latency", "loss", "fading", "traces", "draws"}.isdisjoint(features_of(policy))


def rests(policy: type[Policy]) -> bool:
    return bool(vars(policy).get("rests"))


def relocates(policy: type[Policy]) -> bool:
    return bool(vars(policy).get("relocates"))


def features_of(policy: type[Policy]) -> tuple[str, ...]:
    """Only the class's own list counts, as a subclass may have replaced the rule that knew one."""
    return tuple(vars(policy).get("supports", BASIC))


def unsupported(policy: type[Policy], model: Model) -> str | None:
    """Why `model` has too much for the policy, if it has. `Policy.refusal` cannot waive this."""
    return shortfall(policy.name, FEATURES.keys() - features_of(policy), model)
