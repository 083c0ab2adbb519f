"""The highest query rate that a network can carry (the paper's λ*), and what limits it.

The bound takes one linear program. Shares, bottlenecks and later periods take more, and are worked
out only when they are asked for.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from math import inf
from os import PathLike
from typing import Any, NamedTuple

from headrace.bound.allocation import fair_rates, least_price
from headrace.bound.bottlenecks import Bottleneck, Component, Diagnosis, find_bottlenecks, find_cut
from headrace.bound.doubts import Bound, Doubts
from headrace.bound.floor import delay_floors, mean_floor
from headrace.bound.guarantee import proven_policies
from headrace.bound.periods import (
    Course,
    Period,
    PeriodBound,
    Span,
    period_bounds,
    rate_spans,
    spans_of,
)
from headrace.bound.problem import Problem, proportions
from headrace.bound.situations import situations_of
from headrace.bound.solving import airtime_of, bound_of, solved, tidy
from headrace.bound.variations import Size, UpgradeSet
from headrace.bound.what_if import Baseline, Outage, Upgrade, WhatIf
from headrace.core.errors import InputError
from headrace.core.network import Network
from headrace.scenario import Scenario
from headrace.scenario.editions import running
from headrace.scenario.loading import as_scenario

FORMAT = 1
GAIN_EFFORT = 100_000
"""Each gain takes a program of its own. Together they may have this many variables."""
LEAST_GAINS = 4
MOST_DIAGNOSES = 200
LEAST_DIAGNOSES = 8
DIAGNOSED_LINKS = 20_000
"""A network of L links has DIAGNOSED_LINKS / L periods diagnosed, within the two limits above."""
DIAGNOSIS_COST = 3_000_000
"""Nor more than DIAGNOSIS_COST / `Problem.cost` / 3 after the first, as each takes 3 programs."""
CUT_LINKS = 1_000_000
"""A cut is explained in the first CUT_LINKS / L periods that have one."""
OUTLOOK_PERIODS, OUTLOOK_PART = 500, 0.075


class LinkShare(NamedTuple):
    """The share of the slots in which a radio link is active."""

    nodes: tuple[str, ...]
    channel: str
    share: float


@dataclass(frozen=True)
class Capacity:
    """Rates are in queries per slot, summed over the streams.

    The periods, their course and diagnoses, failures and upgrades are of the whole run. All else
    has the settings of slot 0, with each trace at its mean over the whole run.
    """

    capacity: float | None
    """None if no rate is too high, because no query needs a link or a CPU. With radio, see also
    `at_most` and `samples`."""
    offered: float
    headroom: float | None
    """`capacity / offered`, where there is such a number."""
    floor: float | None
    """The least possible mean delay in slots. None if a stream is cut off."""
    floors: Mapping[str, float | None]
    """By stream."""
    _network: Network = field(repr=False, compare=False)
    _problem: Problem = field(repr=False)
    _run: Span = field(repr=False)
    """All of its slots, at the first rates."""
    _bound: Bound = field(repr=False)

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

    @property
    def overloaded(self) -> bool:
        """Whether more is offered than that, beyond doubt."""
        return Period.of(0, self._run.end, self._bound, self.offered).overloaded

    @cached_property
    def guaranteed_by(self) -> tuple[str, ...]:
        """The policies that run this scenario, and are proven stable on it below `guaranteed`."""
        return proven_policies(self._network.model)

    @property
    def guaranteed(self) -> float | None:
        """λ*/(1+ε). None where the proof does not hold."""
        if self.capacity is None or not self.guaranteed_by:
            return None
        return self.capacity / (1 + self._network.model.policy.epsilon)

    @cached_property
    def airtime(self) -> tuple[LinkShare, ...]:
        """Of the radio links that are used at the bound, with little airtime. The largest first."""
        network, solution = self._network, solved(self._problem)
        shares = (
            LinkShare(tuple(network.names[n] for n in network.links[link]), channel.name, share)
            for link, share in (airtime_of(solution) if solution else {}).items()
            for channel in [network.channel_of[link]]
        )
        return tuple(sorted(shares, key=lambda link: -link.share))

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
        return self._bottlenecks(GAIN_EFFORT, LEAST_GAINS)

    @cached_property
    def limit(self) -> Diagnosis:
        """The bottlenecks without their gains, which is much quicker."""
        return Diagnosis(self._bottlenecks(0, 0))

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """The bound between events: a single period if there are none.

        Where the effort for many periods ran out, it is between `capacity` and `at_most`.
        """
        return self._periods(self._period_bounds)

    @property
    def varies(self) -> bool:
        """Whether events change the bound or the total rate."""
        figures = {(period.capacity, period.at_most, period.offered) for period in self.periods}
        return len(figures) > 1

    @cached_property
    def course(self) -> Course:
        return Course.of(self.periods)

    @cached_property
    def outlook(self) -> tuple[Period, ...]:
        """The first `periods`, with a small part of their effort, so that a run can start soon."""
        spans = self._spans[:OUTLOOK_PERIODS]
        return self._periods(period_bounds(self._network, spans, OUTLOOK_PART))

    @property
    def period_count(self) -> int:
        return len(self._spans)

    @cached_property
    def diagnoses(self) -> tuple[Diagnosis | None, ...]:
        """For each period, what holds the bound there.

        Of very many different periods only the first and those with the lowest bounds are worked
        out, and the others have None.
        """
        network, bounds, problems = self._network, self._period_bounds, self._tightest()
        effort = GAIN_EFFORT // min(len(bounds), LEAST_DIAGNOSES)
        cuts_left = max(LEAST_DIAGNOSES, CUT_LINKS // (len(network.links) or 1))
        known = {self._problem: self.bottlenecks}
        found: list[Diagnosis | None] = [None] * len(bounds)
        for number, span in enumerate(self._spans):
            if bounds[number].is_cut and cuts_left:
                found[number] = find_cut(network, span.conditions(network), span.rates)
                cuts_left -= 1
            elif problem := problems.get(number):
                if problem not in known:
                    now, least = span.conditions(network), 0 if problem.bands else 1
                    known[problem] = find_bottlenecks(network, now, problem, effort, least)
                if known[problem] or not bounds[number].bound.at_most:
                    found[number] = Diagnosis(known[problem])
        return tuple(found)

    @cached_property
    def fair(self) -> dict[str, float] | None:
        """By stream: the weighted proportionally fair rates, within the offered ones."""
        streams = self._network.model.streams
        rates = fair_rates(self._problem, self.offered, [stream.claim for stream in streams])
        return None if rates is None else {s.name: rates.get(n, 0.0) for n, s in enumerate(streams)}

    @cached_property
    def least_price(self) -> float | None:
        """Per slot, at the offered rates. None if they cannot be carried."""
        network = self._network
        pairs = zip(network.link_prices, network.initial.loss, strict=True)
        prices = [*(price / (1 - loss) for price, loss in pairs), *network.cpu_prices]
        return least_price(self._problem, self.offered, prices)

    @property
    def baseline(self) -> Baseline:
        return self._what_if.baseline

    def failures(self, progress: bool = False) -> tuple[Outage, ...]:
        """What is left without each link and each node. The worst first."""
        return self._what_if.failures(progress)

    def upgrades(self, progress: bool = False) -> tuple[Upgrade, ...]:
        """The bound with each full link or CPU doubled. The best first."""
        return self._what_if.upgrades(progress)

    def smallest_upgrade(self, progress: bool = False) -> UpgradeSet | None:
        """Fewest links and CPUs that raise the bound if all are doubled. None if none is found."""
        return self._what_if.smallest_upgrade(progress)

    def sizes(self, parts: Iterable[Component]) -> tuple[Size, ...]:
        return tuple(map(self._what_if.size, parts))

    @property
    def what_if_work(self) -> int:
        return self._what_if.work()

    def as_json(self) -> dict[str, Any]:
        names = ("capacity", "offered", "headroom", "guaranteed", "floor", "floors", "shares")
        unknown = dict.fromkeys(asdict(Diagnosis()))
        airtime = [link._asdict() for link in self.airtime]
        return {
            "format": FORMAT,
            **({"slot_seconds": slot} if (slot := self._network.model.units.slot) else {}),
            **{name: getattr(self, name) for name in names},
            "guaranteed_by": self.guaranteed_by,
            "least_price": self.least_price,
            "fair": self.fair,
            **self.doubts,
            **({"airtime": airtime} if self._problem.bands else {}),
            "bottlenecks": [asdict(bottleneck) for bottleneck in self.bottlenecks],
            "course": asdict(self.course),
            "periods": [
                asdict(period) | (asdict(diagnosis) if diagnosis else unknown)
                for period, diagnosis in zip(self.periods, self.diagnoses, strict=True)
            ],
        }

    def _bottlenecks(self, effort: int, least_gains: int) -> tuple[Bottleneck, ...]:
        conditions = self._run.conditions(self._network)
        return find_bottlenecks(self._network, conditions, self._problem, effort, least_gains)

    @cached_property
    def _what_if(self) -> WhatIf:
        return WhatIf(self._network, *situations_of(self._network, self._spans, self.periods))

    @cached_property
    def _spans(self) -> list[Span]:
        return spans_of(self._network.model, self._run.rates, self._run.end, self._run.start)

    @cached_property
    def _period_bounds(self) -> list[PeriodBound]:
        return period_bounds(self._network, self._spans)

    def _periods(self, bounds: Iterable[PeriodBound]) -> tuple[Period, ...]:
        return tuple(
            Period.of(start, end, solved_period.bound, _sum(rates))
            for (start, end, rates), solved_period in zip(self._spans, bounds, strict=False)
        )

    def _tightest(self) -> dict[int, Problem]:
        """By period, the problems to diagnose. A range that no program gave has none."""
        network, bounds = self._network, self._period_bounds
        most = min(MOST_DIAGNOSES, DIAGNOSED_LINKS // (len(network.links) or 1))
        most = min(max(most, LEAST_DIAGNOSES), 1 + DIAGNOSIS_COST // (3 * self._problem.cost))
        chosen, problems = {self._problem}, {}
        for number in sorted(range(len(bounds)), key=lambda n: bounds[n].bound.rate or 0):
            bound, problem = bounds[number]
            if bounds[number].is_cut:
                continue
            if len(chosen) < most and (problem or not bound.at_most):
                problem = problem or self._spans[number].problem(network)
                chosen.add(problem)
            if problem and problem in chosen:
                problems[number] = problem
        return problems


def capacity(
    scenario: Scenario | str | PathLike[str],
    rates: Mapping[str, float] | None = None,
) -> Capacity:
    """The bound with the streams in the proportions of their rates, or of `rates` if given.

    A run that was reloaded is taken to begin with its last reload. Only the floors stay those of
    slot 0.
    """
    scenario = as_scenario(scenario)
    if scenario.earlier and scenario.slots:
        scenario = scenario.at(scenario.slots - 1)
    since = max((edition.until for edition in scenario.earlier), default=0)
    network = Network(model := running(scenario))
    names = [stream.name for stream in model.streams]
    rates = {name: rate for name, rate in (rates or scenario.rates).items() if name in names}
    _, first = next(rate_spans(model, rates, scenario.slots, since))
    run = Span(since, scenario.slots, first)
    problem = run.problem(network)
    found, offered = bound_of(problem), _sum(first)
    bound = found.rate
    floors = dict(zip(names, delay_floors(network), strict=True))
    return Capacity(
        bound,
        offered,
        tidy(bound / offered) if bound is not None and offered else None,
        mean_floor(model, floors, proportions(first)),
        floors,
        network,
        problem,
        run,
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


def _sum(rates: Mapping[str, float]) -> float:
    return tidy(sum(rates.values()))
