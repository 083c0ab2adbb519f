"""The paper's policies. π̄3 has the rules that all share; π3 adds the regulator; π1 and π2 are
those two on a network with one computation node. `threshold` gives the primed variants.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from headrace.core.adverts import Advert
from headrace.core.features import all_but, shortfall
from headrace.core.model import Model, PolicySettings
from headrace.core.policy import Move, Policy
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.admitting import admission_at
from headrace.policies.balancers import BALANCERS, Assignment, Balancer, Weighted
from headrace.policies.embedding import Prices, QueuePrices
from headrace.policies.routing import backpressure
from headrace.text import suggestion

if TYPE_CHECKING:
    from headrace.policies.gauges import Gauge

_UNREGULATED = "pass", "forks", "destinations"
"""The paper has no regulator for these."""


class Pi3Bar(Policy):
    """π̄3: join the shortest sum of queues, route by backpressure, release results at once."""

    name = "pi3-bar"
    honours = ("threshold", "balancer", "refresh", "staleness")
    supports = all_but()
    rests = assigns_alike = True
    balancers: ClassVar[Mapping[str, type[Balancer]]] = BALANCERS

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._balancer = self.balancers[self.settings.balancer](view)
        self._terms: deque[Mapping[int, Advert]] = deque(maxlen=self.settings.staleness + 1)
        self._admission = admission_at(view)

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        name = model.policy.balancer
        if name not in cls.balancers:
            advice = suggestion(name, cls.balancers) or f" Choose from {', '.join(cls.balancers)}"
            return f"no balancer {name!r}.{advice}"
        has_weights = issubclass(cls.balancers[name], Weighted)
        if model.policy.refresh != PolicySettings.refresh and not has_weights:
            return f"{name} has no weights to `refresh`. Use round-robin or rendezvous"
        return super().refusal(model)

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        return backpressure(self.view, adverts)

    def prices(self, terms: Mapping[int, Advert]) -> Prices:
        """What the balancer minimises."""
        return QueuePrices(self.view.network, terms)

    def admit(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[int]:
        if (admission := self._admission) is None:
            return counts
        admitted = [0] * len(counts)
        for stream, count in enumerate(counts):
            if count and admission.can_deliver(stream):
                quote = self._gauge.quote(stream, terms, admission.rate(stream))
                admitted[stream] = admission.allow(stream, count, quote)
                admission.charge(stream, count, admitted[stream], quote)
        return admitted

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        self._terms.append(terms)
        return self._balancer.choices(counts, self.prices(self._terms[0]))

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        return self._balancer.assign(stream, tags, choice)

    def work(self, capacity: int, held: int) -> int:
        if (threshold := self.settings.threshold) is None:
            return capacity
        operations = -(-capacity // self.view.network.operation)
        return capacity if held >= self._operands * operations + threshold else 0

    def is_at_rest(self) -> bool:
        """With a threshold, a site may decline to work."""
        view = self.view
        return self.settings.threshold is None or not view.conditions.compute[view.me]

    def dispatches_idly(self) -> bool:
        return self.settings.staleness > 0 or isinstance(self._balancer, Weighted)

    def save(self) -> Value:
        history = [[(n, advert.fields()) for n, advert in terms.items()] for terms in self._terms]
        admission = [self._admission.save()] if self._admission else []
        return self._balancer.save(), history, *admission

    def restore(self, saved: Value) -> None:
        weights, history, *admission = saved
        if self._admission:
            self._admission.restore(*admission)
        self._balancer.restore(weights)
        self._terms.extend({node: Advert(*advert) for node, advert in terms} for terms in history)

    @cached_property
    def _gauge(self) -> "Gauge":
        from headrace.policies.gauges import Gauge  # for the dispatcher's process alone

        return Gauge(self.view, self.prices, self._dummies())

    def _dummies(self) -> float:
        """The part that it adds to the results."""
        return 0

    @cached_property
    def _operands(self) -> int:
        """The most packets that one operation here can take: the 2 of the paper's 2C + X̄."""
        network = self.view.network
        streams = zip(network.model.streams, network.sites, strict=True)
        served = (stream for stream, sites in streams if self.view.me in sites)
        return max(len(set(stage.inputs)) for stream in served for stage in stream.stages())


class Pi3(Pi3Bar):
    """π3: π̄3 with the regulator, which releases F = (1 + B)·Ã packets whatever Y holds."""

    name = "pi3"
    supports = all_but(*_UNREGULATED, "price_weight")
    rests = True

    def __init__(self, view: View) -> None:
        super().__init__(view)
        model, node = view.network.model, view.network.names[view.me]
        self._coins = [Dice(model.seed, "regulator", s.name, node) for s in model.streams]
        self._unheard: list[deque[int]] = [deque() for _ in model.streams]
        """By stream: the Ã of the last `staleness` slots, which the regulator has yet to learn."""

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        """A subclass inherits the regulator, and so its limits: it would make a dummy for each
        query that is filtered."""
        return shortfall(cls.name, [*_UNREGULATED, "trees"], model) or super().refusal(model)

    def prices(self, terms: Mapping[int, Advert]) -> Prices:
        return QueuePrices(self.view.network, terms, 1 + self.settings.epsilon)

    def release(self, stream: int, assigned: int) -> int:
        if staleness := self.settings.staleness:
            unheard = self._unheard[stream]
            unheard.append(assigned)
            assigned = unheard.popleft() if len(unheard) > staleness else 0
        doubled = assigned and self._coins[stream].uniform(self.view.slot) < self.settings.epsilon
        return 2 * assigned if doubled else assigned

    def is_at_rest(self) -> bool:
        """A regulator that is stale counts the slots."""
        is_stale = self.settings.staleness and self.view.me in self.view.network.all_sites
        return not is_stale and super().is_at_rest()

    def save(self) -> Value:
        return super().save(), list(map(list, self._unheard))

    def restore(self, saved: Value) -> None:
        super().restore(saved[0])
        self._unheard = list(map(deque, saved[1]))

    def _dummies(self) -> float:
        return self.settings.epsilon


class Pi1(Pi3Bar):
    """π1: one computation node, which combines all that it can and releases it at once."""

    name = "pi1"
    supports = all_but("sites", "forks", "destinations")
    rests = True


class Pi2(Pi3):
    """π2: π1 with the regulator, for networks whose raw and processed packets share links."""

    name = "pi2"
    supports = all_but(*_UNREGULATED, "sites", "trees", "price_weight")
    rests = True
