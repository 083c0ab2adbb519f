"""Load balancing: from the price of each plan to the plan of each tag.

`choose` runs at the dispatcher. `assign` runs at every source and site, on whole numbers alone, so
that no two machines can disagree about a tag. Every balancer uses only plans whose price is within
a bounded gap of the least, which is all that the paper's drift argument needs.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from heapq import heapify, heapreplace
from itertools import accumulate

from headrace.core.messages import Plan
from headrace.core.packets import as_plan
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.embedding import Embedder, Offer, Prices, embedders

Assignment = Iterable[tuple[Plan, Sequence[int]]]
Shares = Sequence[tuple[int, Plan]]

ROUND, STRIDE = 233, 144
"""Weights add up to ROUND. Consecutive Fibonacci numbers spread a plan's turns most evenly."""


def level(offers: Sequence[Offer], units: int, rise: float) -> Shares:
    """Hands out units one at a time, each to the cheapest plan, whose price then rises."""
    heap = [(price, number) for number, (price, _) in enumerate(offers)]
    heapify(heap)
    shares = [0] * len(offers)
    for _ in range(units):
        price, number = heap[0]
        shares[number] += 1
        heapreplace(heap, (price + rise, number))
    return [(share, plan) for share, (_, plan) in zip(shares, offers, strict=True) if share]


def consecutive(tags: range, shares: Shares) -> list[tuple[Plan, range]]:
    """Gives each plan its share of the tags, in order."""
    if len(shares) == 1 and shares[0][0] == len(tags):
        return [(as_plan(shares[0][1]), tags)]
    assignment, start = [], tags.start
    for count, plan in shares:
        assignment.append((as_plan(plan), range(start, start + count)))
        start += count
    return assignment


class Balancer(ABC):
    def __init__(self, view: View) -> None:
        self.view = view

    @cached_property
    def embedders(self) -> Sequence[Embedder]:
        return embedders(self.view.network)

    def choices(self, counts: Sequence[int], prices: Prices) -> list[Value]:
        return [self.choose(stream, count, prices) for stream, count in enumerate(counts)]

    def offers(self, stream: int, prices: Prices) -> list[Offer]:
        return self.embedders[stream].drawn_offers(self.view, prices)

    @abstractmethod
    def choose(self, stream: int, count: int, prices: Prices) -> Value: ...

    @abstractmethod
    def assign(self, stream: int, tags: range, choice: Value) -> Assignment: ...

    def rise(self, stream: int) -> int:
        """What one query adds to its plan's sum of queues: its first packets, and H."""
        return self.view.network.births[stream] + 1

    def save(self) -> Value:
        return None

    def restore(self, saved: Value) -> None:  # noqa: B027 (only weights are remembered)
        """Takes back what `save` gave."""


class ShortestSum(Balancer):
    """The paper's rule: all of a slot's queries join the shortest sum of queues."""

    def choose(self, stream: int, count: int, prices: Prices) -> Value:
        return self.embedders[stream].cheapest(self.view, prices) if count else None

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        return [(as_plan(choice), tags)]


class ShortestSumPerQuery(Balancer):
    """The same rule for one query at a time, so that a slot's queries spread over the sites."""

    def choose(self, stream: int, count: int, prices: Prices) -> Value:
        return level(self.offers(stream, prices), count, self.rise(stream)) if count else None

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        return consecutive(tags, choice)


class Weighted(Balancer):
    """Sets weights that would level the sums of queues, if as many queries came as last time.

    They hold for `refresh` slots, or until an event, which may have taken a site away.
    """

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._weights: list[Shares] = [() for _ in view.network.model.streams]
        self._arrived = [0] * len(self._weights)

    def choose(self, stream: int, count: int, prices: Prices) -> Value:
        view = self.view
        self._arrived[stream] += count
        is_due = (view.slot - view.conditions.since) % view.network.model.policy.refresh == 0
        if is_due or not self._weights[stream]:  # it may have started afresh in any slot
            rise = self.rise(stream) * max(1, self._arrived[stream]) / ROUND
            self._weights[stream] = level(self.offers(stream, prices), ROUND, rise)
            self._arrived[stream] = 0
        return self._weights[stream] if count else None

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        chosen: list[list[int]] = [[] for _ in choice]
        for tag, number in zip(tags, self.pick(stream, tags, choice), strict=True):
            chosen[number].append(tag)
        return [(as_plan(plan), its) for (_, plan), its in zip(choice, chosen, strict=True) if its]

    @abstractmethod
    def pick(self, stream: int, tags: range, weights: Shares) -> Iterable[int]:
        """For each tag, the position of its plan in `weights`."""

    def save(self) -> Value:
        return self._weights, self._arrived

    def restore(self, saved: Value) -> None:
        self._weights, self._arrived = map(list, saved)


class RoundRobin(Weighted):
    """Of any ROUND consecutive tags, each plan gets exactly its weight."""

    def pick(self, stream: int, tags: range, weights: Shares) -> Iterable[int]:
        ends = list(accumulate(weight for weight, _ in weights))
        return (bisect_right(ends, tag * STRIDE % ROUND) for tag in tags)


class Rendezvous(Weighted):
    """Weighted rendezvous hashing: each plan draws a wait for the tag, and the shortest wins.

    The waits are exponential with the weights as rates, so a plan wins in proportion to its weight.
    """

    def pick(self, stream: int, tags: range, weights: Shares) -> Iterable[int]:
        seed = self.view.network.model.seed
        runners = [
            (Dice(seed, "rendezvous", *map(str, (stream, p.tree, *p.sites, *p.replicas))), weight)
            for weight, p in [(weight, as_plan(plan)) for weight, plan in weights]
        ]
        for tag in tags:
            waits = [_exponential(dice.bits(tag) >> 52) // weight for dice, weight in runners]
            yield waits.index(min(waits))


@cache
def _exponential(draw: int) -> int:
    """−log₂ of a 12-bit uniform draw, in fixed point. A bit length is an exact logarithm."""
    return (13 * 256 + 1 - ((2 * draw + 1) ** 256).bit_length()) << 16


BALANCERS: dict[str, type[Balancer]] = {
    "shortest-sum": ShortestSum,
    "round-robin": RoundRobin,
    "rendezvous": Rendezvous,
}
