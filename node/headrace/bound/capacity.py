"""The highest query rate that a network can carry (the paper's λ*), and what limits it.

The bound takes one linear program. Shares, bottlenecks and later periods take more, and are worked
out only when they are asked for.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from math import inf
from os import PathLike
from typing import Any, NamedTuple, cast

from headrace.bound.allocation import fair_rates, least_price
from headrace.bound.bottlenecks import Bottleneck, Diagnosis, find_bottlenecks, find_cut
from headrace.bound.doubts import Bound, Doubts
from headrace.bound.floor import delay_floors
from headrace.bound.problem import EFFORT, Problem, pose, proportions
from headrace.bound.solving import airtime_of, bound_of, solved, tidy
from headrace.bound.what_if import Outage, Upgrade, UpgradeSet, WhatIf
from headrace.core.errors import InputError
from headrace.core.model import Model, RateEvent
from headrace.core.network import Network
from headrace.scenario import Scenario
from headrace.scenario.loading import as_scenario

FORMAT = 1
GAIN_EFFORT = 100_000
"""Each gain takes a program of its own. Together they may have this many variables."""
LEAST_GAINS = 4
ALL_PERIODS = 3
LEAST_EFFORT = 1_000
"""With radio, periods get a whole effort until they have spent so many, and then each this much."""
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
    at_most = cast(float | None, None)
    samples = cast(int | None, None)
    """As in `Capacity`. They are fields only of a `RoughPeriod`, so others keep the four above."""

    @property
    def overloaded(self) -> bool:
        """Beyond doubt, which an estimate never is."""
        most = None if self.samples else self.at_most or self.capacity
        return most is not None and self.offered > most * (1 + 1e-9)

    @property
    def doubts(self) -> Doubts:
        return Bound(self.capacity, self.at_most, self.samples).doubts


@dataclass(frozen=True)
class RoughPeriod(Period):
    at_most: float | None = None
    samples: int | None = None


class LinkShare(NamedTuple):
    """The share of the slots in which a radio link is active."""

    nodes: tuple[str, ...]
    channel: str
    share: float


@dataclass(frozen=True)
class Capacity:
    """Rates are in queries per slot, summed over the streams.

    All but `periods` and `diagnoses` is of slot 0.
    """

    capacity: float | None
    """None if no rate is too high, because no query needs a link or a CPU. With radio, see also
    `at_most` and `samples`."""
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
    _bound: Bound = field(repr=False)
    _afforded: set[Problem] = field(default_factory=set, repr=False, compare=False)
    """The periods with radio that had a whole effort."""

    @property
    def at_most(self) -> float | None:
        """If the effort for an exact bound ran out, it is between `capacity` and this."""
        return self._bound.at_most

    @property
    def samples(self) -> int | None:
        """If the bound is an estimate: from so many of the ways in which radio links can fade."""
        return self._bound.samples

    @property
    def doubts(self) -> Doubts:
        return self._bound.doubts

    @cached_property
    def airtime(self) -> tuple[LinkShare, ...]:
        """Of the radio links that are used at the bound, with little airtime. The largest first."""
        network, solution = self._network, solved(self._problem)
        shares = (
            LinkShare(tuple(network.names[n] for n in network.links[link]), channel.name, share)
            for link, share in (airtime_of(solution) if solution else {}).items()
            for channel in [network.channel_of[link]]
        )
        return tuple(sorted(shares, key=lambda own: -own.share))

    @cached_property
    def shares(self) -> dict[str, float]:
        """The fraction of all queries that each site finishes at the bound, with fewest hops.

        With radio it is that of `airtime`.
        """
        if (solution := solved(self._problem)) is None:
            return {}
        way = solution.way
        return {
            self._network.names[site]: tidy(round(rate / way.rate, 7 if solution.lean else 14) or 0)
            for site, rate in solution.program.site_rates(way).items()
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
        periods, spent = [], 0.0
        for (start, rates), end in zip(self._spans, ends, strict=True):
            problem = self._pose(start, rates)
            if problem.bands and problem not in self._afforded and spent < ALL_PERIODS * EFFORT:
                self._afforded.add(problem)
                spent += max(LEAST_EFFORT / 10, bound_of(problem).effort)
            periods.append(_period(start, end, bound_of(self._within_means(problem)), _sum(rates)))
        return tuple(periods)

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
            problem = self._within_means(self._pose(start, rates))
            if problem not in known and len(known) < max(most, LEAST_DIAGNOSES):
                now = network.conditions(start)
                known[problem] = find_bottlenecks(
                    network, now, problem, effort, 0 if problem.bands else 1
                )
            if problem in known and (known[problem] or not periods[number].at_most):
                found[number] = Diagnosis(known[problem])
        return tuple(found)

    @cached_property
    def fair(self) -> dict[str, float] | None:
        """By stream: the weighted proportionally fair rates, within the offered ones."""
        streams = self._network.model.streams
        rates = fair_rates(self._problem, self.offered, [own.weight for own in streams])
        return None if rates is None else {s.name: rates.get(n, 0.0) for n, s in enumerate(streams)}

    @cached_property
    def least_price(self) -> float | None:
        """Per slot, at the offered rates. None if they cannot be carried."""
        network = self._network
        pairs = zip(network.link_prices, network.arcs.loss, strict=True)
        prices = [*(price / (1 - loss) for price, loss in pairs), *network.cpu_prices]
        return least_price(self._problem, self.offered, prices)

    def failures(self, progress: bool = False) -> tuple[Outage, ...]:
        """What is left without each link and each node. The worst first."""
        return self._what_if.failures(progress)

    def upgrades(self, progress: bool = False) -> tuple[Upgrade, ...]:
        """The bound with each full link or CPU doubled. The best first."""
        return self._what_if.upgrades(self.limit.bottlenecks, progress)

    def smallest_upgrade(self, progress: bool = False) -> UpgradeSet | None:
        """Fewest links and CPUs that raise the bound if all are doubled. None if none is found."""
        return self._what_if.smallest_upgrade(progress)

    @property
    def what_if_work(self) -> int:
        return self._what_if.work()

    def as_json(self) -> dict[str, Any]:
        names = ("capacity", "offered", "headroom", "guaranteed", "floor", "floors", "shares")
        unknown = dict.fromkeys(asdict(Diagnosis()))
        return {
            "format": FORMAT,
            **({"slot_seconds": slot} if (slot := self._network.model.units.slot) else {}),
            **{name: getattr(self, name) for name in names},
            "least_price": self.least_price,
            "fair": self.fair,
            **self.doubts,
            **({"airtime": [own._asdict() for own in self.airtime]} if self._problem.bands else {}),
            "bottlenecks": [asdict(bottleneck) for bottleneck in self.bottlenecks],
            "periods": [
                asdict(period) | (asdict(diagnosis) if diagnosis else unknown)
                for period, diagnosis in zip(self.periods, self.diagnoses, strict=True)
            ],
        }

    @cached_property
    def _what_if(self) -> WhatIf:
        return WhatIf(self._network, self._problem, self.offered)

    @cached_property
    def _spans(self) -> list[tuple[int, Mapping[str, float]]]:
        return list(rate_spans(self._network.model, self._rates, self._slots))

    def _pose(self, slot: int, rates: Mapping[str, float]) -> Problem:
        return pose(self._network, self._network.conditions(slot), rates)

    def _within_means(self, problem: Problem) -> Problem:
        is_afforded = problem in self._afforded or not problem.bands
        return problem if is_afforded else replace(problem, effort=LEAST_EFFORT)


def capacity(
    scenario: Scenario | str | PathLike[str], rates: Mapping[str, float] | None = None
) -> Capacity:
    """The bound with the streams in the proportions of their rates, or of `rates` if given."""
    scenario = as_scenario(scenario)
    network = Network(scenario.model)
    conditions = network.conditions(0)
    _, first = next(rate_spans(scenario.model, rates or scenario.rates, scenario.slots))
    problem = pose(network, conditions, first)
    found, offered = bound_of(problem), _sum(first)
    bound = found.rate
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
        found,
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


def _period(start: int, end: int | None, bound: Bound, offered: float) -> Period:
    if bound.doubts:
        return RoughPeriod(start, end, bound.rate, offered, bound.at_most, bound.samples)
    return Period(start, end, bound.rate, offered)


def _mean_floor(floors: Mapping[str, int | None], shares: Mapping[str, float]) -> float | None:
    total = 0.0
    for name, floor in floors.items():
        if floor is None and shares[name]:
            return None
        total += (floor or 0) * shares[name]
    return tidy(total)


def _sum(rates: Mapping[str, float]) -> float:
    return tidy(sum(rates.values()))
