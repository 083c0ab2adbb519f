"""The bound after each single failure, and with each full link or CPU doubled.

Each figure is a mean over the whole run: of its periods, weighted by their length. A mean of bounds
leaves out the periods that have no limit.

Failures are ranked by the offered rates that can still be carried, and not by the bound, so that
one dead camera does not rank with the core switch. A link is doubled in both directions.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import inf

from headrace.bound.bottlenecks import Component
from headrace.bound.situations import Situation, weighted_mean
from headrace.bound.solving import rounded, tidy
from headrace.bound.variations import Alternatives, Remains, Resources, Size, UpgradeSet, shown
from headrace.core.grains import in_units
from headrace.core.network import Network


@dataclass(frozen=True)
class Baseline:
    """The run as it is, to hold failures and upgrades against."""

    capacity: float | None
    offered: float
    headroom: float | None
    """`capacity` over what is offered while there is a limit, where there is such a number."""
    samples: int | None
    """If all figures are estimates: from so many periods."""
    carried: float | None
    """As of an `Outage`."""


@dataclass(frozen=True)
class Outage(Component):
    """What is left without one link or node."""

    capacity: float | None
    """With all streams in their proportions, and so 0 while one is cut off."""
    carried: float | None
    """The most of the offered rates that can still be served. None if it was not settled."""
    cut_off: tuple[str, ...]
    """The streams that it cuts off at some time."""


@dataclass(frozen=True)
class Upgrade(Component):
    capacity: float
    """The bound with it doubled: a link in both directions."""
    size: Size
    """Before that."""


class WhatIf:
    def __init__(
        self, network: Network, situations: Sequence[Situation], samples: int | None
    ) -> None:
        self._network, self._situations = network, situations
        self._parts, self._nodes = _resources(network)
        self._varied = [Alternatives(network, situation, self._parts) for situation in situations]
        self._shares = [situation.share for situation in situations]
        offers = [
            weighted_mean(situation.offers, situation.offers.values()) for situation in situations
        ]
        bounds = [varied.bound for varied in self._varied]
        limited = (
            None if most is None else rate for most, rate in zip(bounds, offers, strict=True)
        )
        bound, load = self._mean(bounds), self._mean(limited)
        headroom = tidy(bound / load) if bound is not None and load else None
        carried = self._mean_if_settled([varied.unharmed.carried for varied in self._varied])
        self.baseline = Baseline(bound, self._mean(offers) or 0.0, headroom, samples, carried)

    def work(self) -> int:
        """About the variables of all the programs that the failures take."""
        widest = max(self._varied, key=lambda varied: varied.bound or 0)
        return len(self._varied) * widest.work([*self._parts.values(), *self._nodes.values()])

    def failures(self, progress: bool) -> tuple[Outage, ...]:
        """The worst first. A link that is down throughout is left out."""
        working = {pool for varied in self._varied for pool in varied.working}
        parts = {
            part: resources
            for part, resources in self._parts.items()
            if part.kind == "link" and not working.isdisjoint(resources)
        } | self._nodes
        remains = defaultdict[Component, list[Remains]](list)
        for varied, part in shown(list(product(self._varied, parts)), "Failures", progress):
            remains[part].append(varied.without(part, parts[part]))
        return tuple(sorted((self._outage(*pair) for pair in remains.items()), key=_badness))

    def upgrades(self, progress: bool) -> tuple[Upgrade, ...]:
        """Of the parts that are full at some time. The best first."""
        pairs = [(varied, part) for varied in self._varied for part in varied.full]
        for varied, part in shown(pairs, "Upgrades", progress):
            varied.doubled((part,))
        full = {part for _, part in pairs}
        found = (
            Upgrade(part.kind, part.nodes, self._doubled((part,)), self.size(part))
            for part in self._parts
            if part in full
        )
        return tuple(sorted(found, key=lambda upgrade: -rounded(upgrade.capacity, 7)))

    def smallest_upgrade(self, progress: bool) -> UpgradeSet | None:
        """Each situation has a smallest set that helps. This one adds most for each of its parts.

        So a part that helps for a moment does not hide a set that helps for the rest of the run.
        """
        worths = defaultdict[tuple[Component, ...], float](float)
        least = inf
        for varied, share in zip(self._varied, self._shares, strict=True):
            if varied.bound and (found := varied.smallest_upgrade(progress)):
                worths[found.parts] += share * (found.capacity - varied.bound) / len(found.parts)
                least = min(least, len(found.parts) if found.is_smallest else 1)
        if not worths:
            return None
        best = max(worths, key=worths.__getitem__)
        sizes = tuple(map(self.size, best))
        return UpgradeSet(best, self._doubled(best), len(best) == least, sizes)

    def size(self, part: Component) -> Size:
        network, grain = self._network, self._network.grains.size
        cores = 1
        if part.kind == "cpu":
            cores, grain = network.cores[network.index[part.nodes[0]]], network.grains.work
        ways = []
        for resource in sorted(self._parts[part]):
            working = [own[resource] for own in self._amounts if own[resource]] or [0]
            least, most = (in_units(n, grain) / cores for n in (min(working), max(working)))
            ways.append((least, most))
        return Size(tuple(dict.fromkeys(ways)), cores)

    @cached_property
    def _amounts(self) -> list[tuple[float, ...]]:
        """By situation and resource. Unlike a problem's, they have no losses taken off."""
        conditions = (own.span.conditions(self._network) for own in self._situations)
        return [(*own.capacity, *own.compute) for own in conditions]

    def _outage(self, part: Component, remains: Sequence[Remains]) -> Outage:
        capacities, carried, cut_off = zip(*remains, strict=True)
        streams = self._network.model.streams
        return Outage(
            part.kind,
            part.nodes,
            self._mean(capacities),
            self._mean_if_settled(carried),
            tuple(streams[number].name for number in sorted(set().union(*cut_off))),
        )

    def _doubled(self, parts: tuple[Component, ...]) -> float:
        return self._mean(varied.doubled(parts) for varied in self._varied) or 0.0

    def _mean_if_settled(self, rates: Sequence[float | None]) -> float | None:
        return None if None in rates else self._mean(rates)

    def _mean(self, rates: Iterable[float | None]) -> float | None:
        return weighted_mean(rates, self._shares)


def _resources(network: Network) -> tuple[Resources, Resources]:
    """Those of each link and CPU, and those of each node."""
    names, arcs = network.names, network.arcs
    parts = {
        Component("link", (names[a], names[b])): {link, arcs.back[link]}
        for link, (a, b) in enumerate(network.links)
    }
    nodes = {}
    for node, name in enumerate(names):
        cpu = len(arcs.pools) + node
        pools = {pool for _, pool in (*arcs.leaving[node], *arcs.entering[node])}
        parts[Component("cpu", (name,))], nodes[Component("node", (name,))] = {cpu}, {cpu, *pools}
    return parts, nodes


def _badness(outage: Outage) -> tuple[float, int, float]:
    carried, capacity = (inf if n is None else n for n in (outage.carried, outage.capacity))
    return rounded(carried, 7), -len(outage.cut_off), capacity
