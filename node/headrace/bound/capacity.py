"""The highest query rate that a network can carry (the paper's λ*), and what limits it.

The bound takes one linear program. Shares, bottlenecks and later periods take more, and are worked
out only when they are asked for.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from math import inf
from os import PathLike
from typing import Any

from headrace.bound.bottlenecks import Bottleneck, Diagnosis, find_bottlenecks, find_cut
from headrace.bound.floor import delay_floors
from headrace.bound.problem import Problem, pose, proportions
from headrace.bound.solving import bound_of, solved, tidy
from headrace.core.errors import InputError
from headrace.core.model import Model, RateEvent
from headrace.core.network import Network
from headrace.scenario import Scenario
from headrace.scenario.loading import as_scenario

FORMAT = 1
GAIN_EFFORT = 100_000
"""Each gain takes a program of its own. Together they may have this many variables."""
LEAST_GAINS = 4
MOST_DIAGNOSES = 200
LEAST_DIAGNOSES = 8
DIAGNOSED_LINKS = 20_000
"""A network of L links has DIAGNOSED_LINKS / L periods diagnosed, within the two limits above."""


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
class Capacity:
    """Rates are in queries per slot, summed over the streams.

    All but `periods` and `diagnoses` is of slot 0.
    """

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
        program, optimum = solved(self._problem)
        return {
            self._network.names[site]: tidy(round(rate / optimum.rate, 14) or 0)
            for site, rate in program.site_rates(optimum).items()
        }

    @cached_property
    def bottlenecks(self) -> tuple[Bottleneck, ...]:
        """The greatest gain first."""
        network = self._network
        return find_bottlenecks(network, network.initial, self._problem, GAIN_EFFORT, LEAST_GAINS)

    @cached_property
    def limit(self) -> Diagnosis:
        """The bottlenecks without their gains, which is much quicker."""
        network = self._network
        return Diagnosis(find_bottlenecks(network, network.initial, self._problem, 0, 0))

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """The bound between events: a single period if there are none."""
        ends = [*(start for start, _ in self._spans[1:]), self._slots]
        return tuple(
            Period(start, end, bound_of(self._pose(start, rates)), _sum(rates))
            for (start, rates), end in zip(self._spans, ends, strict=True)
        )

    @cached_property
    def diagnoses(self) -> tuple[Diagnosis | None, ...]:
        """For each period, what holds the bound there.

        Of very many different periods only the first and those with the lowest bounds are worked
        out, and the others have None.
        """
        network, periods = self._network, self.periods
        most = min(MOST_DIAGNOSES, DIAGNOSED_LINKS // (len(network.links) or 1))
        effort = GAIN_EFFORT // min(len(periods), LEAST_DIAGNOSES)
        known = {self._problem: self.bottlenecks}
        found: list[Diagnosis | None] = [None] * len(periods)
        for number in sorted(range(len(periods)), key=lambda n: periods[n].capacity or 0):
            start, rates = self._spans[number]
            if periods[number].capacity == 0:
                found[number] = find_cut(network, network.conditions(start), rates)
                continue
            problem = self._pose(start, rates)
            if problem not in known and len(known) < max(most, LEAST_DIAGNOSES):
                now = network.conditions(start)
                known[problem] = find_bottlenecks(network, now, problem, effort, least_gains=1)
            if problem in known:
                found[number] = Diagnosis(known[problem])
        return tuple(found)

    def as_json(self) -> dict[str, Any]:
        names = ("capacity", "offered", "headroom", "guaranteed", "floor", "floors", "shares")
        unknown = dict.fromkeys(asdict(Diagnosis()))
        return {
            "format": FORMAT,
            **({"slot_seconds": slot} if (slot := self._network.model.units.slot) else {}),
            **{name: getattr(self, name) for name in names},
            "bottlenecks": [asdict(bottleneck) for bottleneck in self.bottlenecks],
            "periods": [
                asdict(period) | (asdict(diagnosis) if diagnosis else unknown)
                for period, diagnosis in zip(self.periods, self.diagnoses, strict=True)
            ],
        }

    @cached_property
    def _spans(self) -> list[tuple[int, Mapping[str, float]]]:
        return list(rate_spans(self._network.model, self._rates, self._slots))

    def _pose(self, slot: int, rates: Mapping[str, float]) -> Problem:
        return pose(self._network, self._network.conditions(slot), rates)


def capacity(
    scenario: Scenario | str | PathLike[str], rates: Mapping[str, float] | None = None
) -> Capacity:
    """The bound with the streams in the proportions of their rates, or of `rates` if given."""
    scenario = as_scenario(scenario)
    network = Network(scenario.model)
    conditions = network.conditions(0)
    _, first = next(rate_spans(scenario.model, rates or scenario.rates, scenario.slots))
    problem = pose(network, conditions, first)
    bound, offered = bound_of(problem), _sum(first)
    names = (stream.name for stream in scenario.model.streams)
    floors = dict(zip(names, delay_floors(network, conditions), strict=True))
    return Capacity(
        bound,
        offered,
        tidy(bound / offered) if bound is not None and offered else None,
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
    return tidy(load * bound.capacity * scale)


def rate_spans(
    model: Model, rates: Mapping[str, float], slots: int | None
) -> Iterator[tuple[int, Mapping[str, float]]]:
    """The first slot of each period, and the streams' rates in it."""
    start = 0
    for event in model.events:
        if slots is not None and event.at >= slots:
            break
        if event.at > start:
            yield start, rates
            start = event.at
        if isinstance(event, RateEvent):
            rates = {**rates, event.stream: event.rate}
    yield start, rates


def _mean_floor(floors: Mapping[str, int | None], shares: Mapping[str, float]) -> float | None:
    total = 0.0
    for name, floor in floors.items():
        if floor is None and shares[name]:
            return None
        total += (floor or 0) * shares[name]
    return tidy(total)


def _sum(rates: Mapping[str, float]) -> float:
    return tidy(sum(rates.values()))
