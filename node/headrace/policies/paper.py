"""The paper's policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from headrace.core.messages import Advert
from headrace.core.model import RESULT, Model, Stage
from headrace.core.network import Network
from headrace.core.policy import Move, Policy, View
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.policies.embedding import cheapest_plan
from headrace.policies.routing import backpressure


@dataclass(frozen=True)
class QueuePrices:
    """What sending this slot's queries one way adds to the drift: the terms of π3's argmin."""

    network: Network
    terms: Mapping[int, Advert]
    result_weight: float

    def carry(self, packet_class: int, origin: int) -> float:
        length = self.terms[origin].lengths[packet_class]
        is_result = self.network.classes[packet_class].item == RESULT
        return self.result_weight * length if is_result else length

    def work(self, stage: Stage, site: int) -> float:
        return stage.cost * self.terms[site].overload


class Pi3Bar(Policy):
    """π̄3: join the shortest sum of queues, route by backpressure, release results at once."""

    name = "pi3-bar"
    result_weight = 1.0

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        return backpressure(self.view, adverts)

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        view = self.view
        prices = QueuePrices(view.network, terms, self.result_weight)
        choices: list[Value] = []
        for stream, count in enumerate(counts):
            sites = view.network.usable_sites(stream, view.conditions)
            sites.sort(key=Dice(view.turn, "site").bits)
            choices.append(cheapest_plan(view.network, stream, sites, prices) if count else None)
        return choices


class Pi3(Pi3Bar):
    """π3: π̄3 with the regulator, which releases F = (1 + B)·Ã packets whatever Y holds."""

    name = "pi3"

    def __init__(self, view: View) -> None:
        super().__init__(view)
        model, node = view.network.model, view.network.names[view.me]
        self.result_weight = 1 + self.settings.epsilon
        self._coins = [Dice(model.seed, "regulator", s.name, node) for s in model.streams]

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        for stream in model.streams:
            if any(len(tree) > 1 for tree in stream.trees):
                return (
                    f'{cls.name} has no regulator for a tree of several stages, as "{stream.name}"'
                    " is. Use pi3-bar, biased, planned or static."
                )
        return None

    def release(self, stream: int, assigned: int) -> int:
        doubled = assigned and self._coins[stream].uniform(self.view.slot) < self.settings.epsilon
        return 2 * assigned if doubled else assigned
