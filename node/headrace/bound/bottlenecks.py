"""What holds the bound where it is: the links, CPUs and air that are full, or a cut.

A gain comes from solving again, with one more packet or operation per slot, or with units a round
step of 1% to 10%. On the paper's grid with C = 3, ten links are full and every gain is 0. A link or
CPU whose spare capacity is below the solver's precision may be listed too, with a gain of 0.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import inf
from typing import Literal

from headrace.bound.problem import Problem, proportions
from headrace.bound.solving import Solution, airtime_of, bound_of, for_variations, solved, tidy
from headrace.core.amounts import Amount
from headrace.core.conditions import Conditions
from headrace.core.errors import SolverError
from headrace.core.grains import in_units
from headrace.core.network import Network
from headrace.text import listed

_NOTHING = "nothing is known to be full"
NEGLIGIBLE = 1e-13
"""A gain below this part of the bound is rounding."""
FAINT = 1e-7
"""The same with radio, where a gain is the difference of two bounds."""
GAIN_COST = 1_000_000
"""The most that the gains of one problem may take, in the units of `Problem.cost`."""


@dataclass(frozen=True)
class Bottleneck:
    """A link or CPU that is full in every way of carrying the bound."""

    kind: Literal["link", "cpu", "air"]
    nodes: tuple[str, ...]
    """A link's two ends, or a CPU's node."""
    capacity: Amount
    """Of all of a CPU's cores. Of a fading link, the mean."""
    gain: float | None
    """What one `step` more of it, and of nothing else, adds to the bound. None if it was not worked
    out, which happens only on a large network."""
    step: Amount = 1
    """With units, a round amount between a hundredth and a tenth of the capacity."""
    directed: bool = False
    """Whether it is only the direction of a duplex link from the first node to the second."""

    @property
    def name(self) -> str:
        return (" → " if self.directed else " – ").join(self.nodes)

    @property
    def places(self) -> Sequence[tuple[str, ...]]:
        """The `nodes` of each link or CPU that it is made of."""
        return [self.nodes]


@dataclass(frozen=True)
class AirBottleneck(Bottleneck):
    """A place where airtime runs out. Its `nodes` are the ends that all its links share, if there
    are any, or else all their ends. Its `capacity` is 1, and the `step` is added to each link."""

    channel: str = ""
    links: tuple[tuple[str, ...], ...] = ()
    """Those that use the air there."""

    @property
    def name(self) -> str:
        return f"{self.channel} around {listed(self.nodes)}"

    @property
    def places(self) -> Sequence[tuple[str, ...]]:
        return self.links


@dataclass(frozen=True)
class Component:
    kind: Literal["link", "cpu", "node"]
    nodes: tuple[str, ...]
    """A link's two ends, or a node."""

    @property
    def name(self) -> str:
        return " – ".join(self.nodes)


class Failure(Component):
    """Something that is down, and works at other times."""


@dataclass(frozen=True)
class Diagnosis:
    """Of one period. It has bottlenecks or streams that are cut off, and never both."""

    bottlenecks: tuple[Bottleneck, ...] = ()
    cut_off: tuple[str, ...] = ()
    down: tuple[Failure, ...] = ()
    """The failures at the edge of what those streams can still reach."""

    def __str__(self) -> str:
        if self.cut_off:
            cause = f"{in_words(self.down)} down, so " if self.down else ""
            return f"{cause}{listed(self.cut_off)} cannot be delivered"
        return f"{in_words(self.bottlenecks)} full" if self.bottlenecks else _NOTHING


def in_words(parts: Sequence[Bottleneck | Failure]) -> str:
    """As in `the CPU of 5, and the links a – b and b – c are`."""
    nouns = {
        "cpu": ("the CPU of", "the CPUs of"),
        "node": ("the node", "the nodes"),
        "link": ("the link", "the links"),
        "air": ("the air around", "the air around"),
    }
    names = {kind: [p.name for p in parts if p.kind == kind] for kind in nouns}
    names["air"] = list(dict.fromkeys(n for p in parts if p.kind == "air" for n in p.nodes))
    count = sum(p.kind != "air" for p in parts) + bool(names["air"])
    groups = (
        f"{nouns[kind][len(named) > 1]} {listed(named)}" for kind, named in names.items() if named
    )
    return f"{', and '.join(groups)} {'are' if count > 1 else 'is'}"


def find_bottlenecks(
    network: Network, conditions: Conditions, problem: Problem, effort: int, least_gains: int
) -> tuple[Bottleneck, ...]:
    """The greatest gain first. The programs for the gains may have `effort` variables together,
    or be `least_gains` in number, as far as `GAIN_COST` allows.

    A dual price is only a ceiling on a gain: another limit may be as tight, or be met within the
    unit. But a ceiling of zero is exact, and saves the work.
    """
    if (solution := solved(problem)) is None or solution.optimum.at_most:
        return ()
    program, optimum = solution.program, solution.optimum
    solves = min(max(least_gains, effort // program.size), GAIN_COST // problem.cost)
    solves *= bound_of(problem).at_most is None
    found: dict[int, Bottleneck] = {}
    problem = for_variations(problem) if solves else problem
    try:
        candidates = _candidates(network, conditions, solution)
    except SolverError:  # the bound stands without them
        return ()
    for resource in sorted(candidates, key=lambda r: -optimum.prices[r]):
        bottleneck, more = candidates[resource]
        ceiling = sum(optimum.prices[raised] * amount for raised, amount in more.items())
        gain = None
        if ceiling <= NEGLIGIBLE * optimum.rate and solution.time == 1:
            gain = 0.0
        elif solves:
            solves -= 1
            gain = _gain(problem, solution, more, max(1, least_gains))
        found[resource] = replace(bottleneck, gain=gain)
    in_order = (found[resource] for resource in sorted(found))
    return tuple(sorted(in_order, key=lambda b: (b.gain == 0, -(b.gain or 0))))


def _candidates(
    network: Network, conditions: Conditions, solution: Solution
) -> dict[int, tuple[Bottleneck, Mapping[int, float]]]:
    """By resource: each without its gain, and with what its step adds to which resources."""
    program, used = solution.program, airtime_of(solution)
    first_limit = len(network.arcs.pools) + len(network.names)
    found: dict[int, tuple[Bottleneck, Mapping[int, float]]] = {}
    places: dict[frozenset[int], int] = {}
    for resource in program.always_full(solution.optimum):
        if resource >= first_limit:
            limit = program.air_limits[resource - first_limit]
            places.setdefault(frozenset(used.keys() & limit), resource)
        elif resource not in network.channel_of:
            bottleneck, more = _bottleneck(network, conditions, resource)
            found[resource] = bottleneck, {resource: more}
    around: dict[tuple[str, tuple[int, ...]], tuple[int, set[int]]] = {}
    for links, resource in places.items():
        if links and not any(links < other for other in places):
            key = network.channel_of[min(links)].name, _middle(network, links)
            around.setdefault(key, (resource, set()))[1].update(links)
    for resource, together in around.values():
        found[resource] = _air_bottleneck(network, conditions, sorted(together))
    return found


def _gain(
    problem: Problem, solution: Solution, more: Mapping[int, float], parts: int
) -> float | None:
    """With radio it takes a whole new problem, with a part of the effort."""
    optimum = solution.optimum
    if problem.bands:
        bound = bound_of(replace(problem.raised(more), effort=problem.effort // parts))
        if bound.rate is None or bound.at_most:
            return None
        gain = bound.rate - optimum.rate
    else:
        [(resource, amount)] = more.items()
        if (found := solution.program.gain(optimum, resource, amount)) is None:
            return None
        gain = found
    return tidy(gain) if gain > (FAINT if problem.bands else NEGLIGIBLE) * optimum.rate else 0.0


def find_cut(network: Network, conditions: Conditions, rates: Mapping[str, float]) -> Diagnosis:
    """Why the bound is 0."""
    streams, shares = network.model.streams, proportions(rates)
    cut_off = [
        number
        for number, stream in enumerate(streams)
        if shares[stream.name] and not network.can_deliver(number, conditions)
    ]
    down = (failure for stream in cut_off for failure in _failures(network, conditions, stream))
    return Diagnosis((), tuple(streams[n].name for n in cut_off), tuple(dict.fromkeys(down)))


def _failures(network: Network, conditions: Conditions, stream: int) -> Iterator[Failure]:
    """Those around each destination's part of the network, and each part with a source."""

    def failure(kind: Literal["link", "cpu"], *nodes: int) -> Failure:
        if down := conditions.down.intersection(nodes):
            return Failure("node", (network.names[min(down)],))
        return Failure(kind, tuple(network.names[node] for node in nodes))

    recipe, outward = network.recipes[stream], conditions.reversed.hops
    parts = list(map(conditions.hops, recipe.ends))
    parts += (list(map(min, zip(*map(outward, homes), strict=True))) for _, homes in recipe.sources)
    for pool, (a, b) in enumerate(network.arcs.pools):
        has_failed = network.intact.capacity[pool] and not conditions.capacity[pool]
        if has_failed and any((p[a] < inf) != (p[b] < inf) for p in parts):
            yield failure("link", *network.links[network.arcs.link[pool]])
    hops = conditions.farthest(recipe.outputs[-1].ends)
    for step in recipe.steps():
        sites = [n for n in network.sites[stream] if step.allows(n) and hops[n] < inf]
        if not any(conditions.compute[site] for site in sites):
            yield from (failure("cpu", site) for site in sites)


def _bottleneck(
    network: Network, conditions: Conditions, resource: int
) -> tuple[Bottleneck, float]:
    """Without its gain, and with what its step adds to the resource in the program."""
    arcs, units, grains = network.arcs, network.model.units, network.grains
    if resource < len(arcs.pools):
        ends = tuple(network.names[node] for node in arcs.pools[resource])
        capacity = in_units(conditions.capacity[resource], grains.size)
        step = _round_step(capacity, units.slot or 1) if units.bits else 1
        link = Bottleneck("link", ends, capacity, None, step, arcs.is_duplex(resource))
        return link, step * grains.size * (1 - conditions.loss[resource])
    node = resource - len(arcs.pools)
    capacity = in_units(conditions.compute[node], grains.work)
    step = _round_step(capacity, 1) if units.timed else 1
    return Bottleneck("cpu", (network.names[node],), capacity, None, step), step * grains.work


def _air_bottleneck(
    network: Network, conditions: Conditions, links: Sequence[int]
) -> tuple[Bottleneck, Mapping[int, float]]:
    thinnest, _ = _bottleneck(network, conditions, min(links, key=conditions.capacity.__getitem__))
    nodes = tuple(network.names[node] for node in _middle(network, links))
    named = tuple(tuple(network.names[end] for end in network.links[link]) for link in links)
    channel, step = network.channel_of[links[0]].name, thinnest.step
    more = {link: step * network.grains.size * (1 - conditions.loss[link]) for link in links}
    return AirBottleneck("air", nodes, 1, None, step, channel=channel, links=named), more


def _middle(network: Network, links: Iterable[int]) -> tuple[int, ...]:
    ends = [set(network.links[link]) for link in links]
    return tuple(sorted(set.intersection(*ends) or set.union(*ends)))


def _round_step(capacity: float, seconds: float) -> float:
    """A power of ten per second."""
    slot = Decimal(repr(seconds))
    return float(slot.scaleb((Decimal(repr(capacity)) / slot).adjusted() - 1))
