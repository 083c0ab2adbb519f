"""The highest query rate that a network can carry (the paper's λ*), and what limits it.

The bound takes one linear program. Shares, bottlenecks and later periods take more, and are worked
out only when they are asked for.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from math import inf, isclose
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from headrace.analysis.floor import delay_floor
from headrace.analysis.problem import Problem, pose, proportions
from headrace.core.errors import InputError
from headrace.core.model import RateEvent
from headrace.core.network import Network
from headrace.scenario import Scenario, load_scenario

if TYPE_CHECKING:
    from headrace.analysis.flows import FlowProgram, Optimum

FORMAT = 1
GAIN_EFFORT = 100_000
"""Each gain takes a program of its own. Together they may have this many variables."""
LEAST_GAINS = 4


@dataclass(frozen=True)
class Period:
    """Slots in which no event changes a capacity or a rate."""

    start: int
    end: int | None
    """The first slot after it; None if the run has no set end."""
    capacity: float | None
    offered: float

    @property
    def overloaded(self) -> bool:
        return self.capacity is not None and self.offered > self.capacity * (1 + 1e-9)


@dataclass(frozen=True)
class Bottleneck:
    """A link or CPU that is full in every way of carrying the bound."""

    kind: Literal["link", "cpu"]
    nodes: tuple[str, ...]
    """A link's two ends, or a CPU's node."""
    capacity: int
    gain: float | None
    """What one more unit of it, and of nothing else, adds to the bound. None if it was not worked
    out, which happens only when a large network has many bottlenecks."""


@dataclass(frozen=True)
class Capacity:
    """Rates are in queries per slot, summed over the streams. All but `periods` is of slot 0."""

    capacity: float | None
    """None if no rate is too high, because no query needs a link or a CPU."""
    offered: float
    headroom: float | None
    """`capacity / offered`, where there is such a number."""
    guaranteed: float | None
    """λ*/(1+ε): below it the regulated policies are proven stable."""
    floor: float | None
    """The least possible mean delay in slots. None if a stream is cut off."""
    floors: Mapping[str, int | None]
    """By stream."""
    _network: Network = field(repr=False, compare=False)
    _problem: Problem = field(repr=False)
    _rates: Mapping[str, float] = field(repr=False)
    _slots: int | None = field(repr=False)

    @cached_property
    def shares(self) -> dict[str, float]:
        """The fraction of all queries that each site finishes at the bound, with fewest hops."""
        if not self.capacity:
            return {}
        program, optimum = _solved(self._problem)
        rates = program.site_rates(optimum.rate)
        return {self._network.names[site]: _tidy(r / optimum.rate) for site, r in rates.items()}

    @cached_property
    def bottlenecks(self) -> tuple[Bottleneck, ...]:
        """The greatest gain first."""
        if not self.capacity:
            return ()
        program, optimum = _solved(self._problem)
        gains = _gains(program, optimum)
        found = [self._bottleneck(resource, gains[resource]) for resource in sorted(gains)]
        return tuple(sorted(found, key=lambda b: (b.gain == 0, -(b.gain or 0))))

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """The bound between events: a single period if there are none."""
        network = self._network
        spans = list(_spans(network, self._rates, self._slots))
        ends = [*(start for start, _ in spans[1:]), self._slots]
        return tuple(
            Period(start, end, _bound(pose(network, network.conditions(start), rates)), _sum(rates))
            for (start, rates), end in zip(spans, ends, strict=True)
        )

    def as_json(self) -> dict[str, Any]:
        names = ("capacity", "offered", "headroom", "guaranteed", "floor", "floors", "shares")
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in names},
            "bottlenecks": [asdict(bottleneck) for bottleneck in self.bottlenecks],
            "periods": [asdict(period) for period in self.periods],
        }

    def _bottleneck(self, resource: int, gain: float | None) -> Bottleneck:
        problem, names = self._problem, self._network.names
        if resource < len(problem.links):
            ends = tuple(names[node] for node in problem.links[resource])
            return Bottleneck("link", ends, problem.capacity[resource], gain)
        node = resource - len(problem.links)
        return Bottleneck("cpu", (names[node],), problem.compute[node], gain)


def as_scenario(given: Scenario | str | PathLike[str]) -> Scenario:
    return given if isinstance(given, Scenario) else load_scenario(given)


def capacity(
    scenario: Scenario | str | PathLike[str], rates: Mapping[str, float] | None = None
) -> Capacity:
    """The bound with the streams in the proportions of their rates, or of `rates` if given."""
    scenario = as_scenario(scenario)
    network = Network(scenario.model)
    conditions = network.conditions(0)
    _, first = next(_spans(network, rates or scenario.rates, scenario.slots))
    problem = pose(network, conditions, first)
    bound, offered = _bound(problem), _sum(first)
    floors = {
        stream.name: delay_floor(network, conditions, number)
        for number, stream in enumerate(scenario.model.streams)
    }
    return Capacity(
        bound,
        offered,
        _tidy(bound / offered) if bound is not None and offered else None,
        None if bound is None else bound / (1 + scenario.model.policy.epsilon),
        _mean_floor(floors, proportions(first)),
        floors,
        network,
        problem,
        first,
        scenario.slots,
    )


def at_load(scenario: Scenario, load: float) -> Scenario:
    """The scenario with all its rates scaled so that it starts at `load` times its capacity."""
    return scenario.change(rate=rate_at_load(scenario, load))


def rate_at_load(scenario: Scenario, load: float) -> float:
    if not 0 <= load < inf:
        raise InputError(f"load {load}: expected a fraction of the capacity, such as 0.95")
    bound = capacity(scenario)
    if not bound.capacity:
        cause = "has no limit" if bound.capacity is None else "is 0 in the first slot"
        raise InputError(f"{scenario.name}: the capacity {cause}, so give a rate and not a load")
    written = _sum(scenario.rates)  # not what is offered, if an event changes a rate in slot 0
    scale = written / bound.offered if written and bound.offered else 1
    return _tidy(load * bound.capacity * scale)


def _spans(
    network: Network, rates: Mapping[str, float], slots: int | None
) -> Iterator[tuple[int, Mapping[str, float]]]:
    """The first slot of each period, and the streams' rates in it."""
    start = 0
    for event in network.model.events:
        if slots is not None and event.at >= slots:
            break
        if event.at > start:
            yield start, rates
            start = event.at
        if isinstance(event, RateEvent):
            rates = {**rates, event.stream: event.rate}
    yield start, rates


@lru_cache(maxsize=256)
def _bound(problem: Problem) -> float | None:
    return None if problem.unbounded else _tidy(_solved(problem)[1].rate)


@lru_cache(maxsize=2)
def _solved(problem: Problem) -> tuple[FlowProgram, Optimum]:
    from headrace.analysis.flows import FlowProgram

    program = FlowProgram(problem)
    return program, program.maximize()


def _gains(program: FlowProgram, optimum: Optimum) -> dict[int, float | None]:
    """What one more unit of each bottleneck adds, found by solving again.

    A dual price is only a ceiling on that: another limit may be as tight, or be met within the
    unit. But a ceiling of zero is exact, and saves the work.
    """
    gains: dict[int, float | None] = {}
    solves = max(LEAST_GAINS, GAIN_EFFORT // program.size)
    for resource in sorted(program.always_full(optimum), key=lambda r: -optimum.prices[r]):
        if not _tidy(optimum.prices[resource]):
            gains[resource] = 0.0
        elif solves:
            solves -= 1
            gains[resource] = _tidy(program.maximize(resource).rate - optimum.rate)
        else:
            gains[resource] = None
    return gains


def _mean_floor(floors: Mapping[str, int | None], shares: Mapping[str, float]) -> float | None:
    total = 0.0
    for name, floor in floors.items():
        if floor is None and shares[name]:
            return None
        total += (floor or 0) * shares[name]
    return _tidy(total)


def _sum(rates: Mapping[str, float]) -> float:
    return _tidy(sum(rates.values()))


def _tidy(value: float) -> float:
    """Takes off rounding noise: a simple fraction that agrees to eleven digits, if there is one."""
    simple = float(Fraction(value).limit_denominator(10_000))
    return simple if isclose(simple, value, rel_tol=1e-11, abs_tol=1e-12) else float(value)
