"""What a search varies: the total rate, or one key of the scenario.

Its values lie on a *ladder*, each rung about 1% from the next, and whole numbers at least 1.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from math import inf, log
from pathlib import Path

from headrace.bound.capacity import capacity
from headrace.bound.periods import Period
from headrace.bound.solving import tidy
from headrace.core.errors import InputError
from headrace.core.network import Network
from headrace.runs.overload import mean_period, mean_rates
from headrace.scenario import Scenario
from headrace.scenario.document import Origin, from_python
from headrace.scenario.fields import Field
from headrace.scenario.loading import written_at
from headrace.scenario.quantities import number_and_unit
from headrace.studies.scaling import endless, first_rate, scaled
from headrace.text import figure, listed, shortened
from headrace.units import Units

RUNG = 1.01
RATE_REACH, KEY_REACH = 100, 1_000
"""The ladder goes so many times above and below the bound, or the key's own value."""
_OF_THE_RUN = ("slot", "slots", "seed", "warmup", "version", "name", "max_backlog", "max_drain")


@dataclass(frozen=True)
class Axis:
    key: str | None
    """None for the rate with which arrivals begin, in queries per slot."""
    unit: str
    is_whole: bool
    ladder: Sequence[float]
    own: float
    """The scenario's value."""
    scenario: Callable[[float], Scenario]

    @property
    def is_most(self) -> bool:
        """Whether the larger value is the harder."""
        return self.ladder[0] <= self.ladder[-1]

    def reversed(self) -> "Axis":
        return replace(self, ladder=self.ladder[::-1])

    def pairs(self) -> list[tuple[float, float]]:
        """Two values around its own, and the ends, in the ladder's order."""
        rungs = sorted(self.rung(self.own * factor) for factor in (1 / 4, 4))
        return [(self.ladder[first], self.ladder[last]) for first, last in (rungs, (0, -1))]

    def rung(self, value: float) -> int:
        return min(range(len(self.ladder)), key=lambda rung: abs(self.ladder[rung] - value))


def value_text(value: float, key: str | None, unit: str, units: Units) -> str:
    """That of a key as a scenario would have it."""
    return figure(value) + unit if key else units.rate_cell(value)


def whole_run(scenario: Scenario) -> Period:
    """The bound at the run's mean capacities, and what is offered on average."""
    run, model = range(scenario.slots or 0), scenario.model
    return mean_period(Network(model), mean_rates(model, scenario.rates, run), run)


def rate_axis(scenario: Scenario) -> Axis:
    run = whole_run(scenario := endless(scenario))
    if not run.capacity:
        cause = "is 0" if run.capacity == 0 else "has no limit"
        raise InputError(f"{scenario.name}: the capacity {cause}, so there is no rate to search")
    first, factor = first_rate(scenario), scenario.model.units.rate_factor
    bound = first * run.capacity / run.offered

    def at(rate: float) -> Scenario:
        return scaled(scenario, rate / first)

    ladder = [tidy(shown / factor) for shown in _ladder(bound * factor, RATE_REACH)]
    if not _takes(lambda rate: at(rate).change(), ladder[0]):
        raise InputError(
            f"{scenario.name}: a hundredth of its capacity is more than a run can offer"
        )
    return Axis(None, "", False, _valid(ladder, ladder[0], lambda r: at(r).change()), first, at)


def key_axis(scenario: Scenario, key: str) -> Axis:
    origin = Origin(f"over {shortened(key)}", Path.cwd(), overrides=True)
    if key in ("rate", "load"):
        raise origin.error(None, "it is no key of a scenario. Without one, the rate is searched")
    if key in _OF_THE_RUN:
        raise origin.error(None, "it is a setting of the run, and not of the network")
    if key.startswith("events.") and key.endswith(".at"):
        raise origin.error(None, "it is a moment, of which there is no more or less")
    entry = written_at(scenario, key, origin)
    if not (amount := (1, "") if entry.value is None else number_and_unit(Field(entry))):
        raise origin.error(None, "it is not one number here. Give it a first value with --set")
    own, unit = amount

    @cache
    def at(value: float) -> Scenario:
        written = from_python(f"{value:.12g}{unit}" if unit else value, origin)
        if not first_rate(changed := scenario.change({key: written})):
            raise origin.error(None, "the scenario offers no queries. Give its streams a rate")
        return endless(changed)

    if entry.value is None or not own:
        own = next((value for value in (1, 0.01) if _takes(at, value)), 1)
    try:
        at(own)
    except InputError as error:
        _check_names(scenario, key, origin)
        if entry.value is None:
            error.add_note("If that is a key, give it a first value with --set.")
        raise
    ladder = _ladder(own, KEY_REACH)
    if is_whole := not unit and _is_whole(at, own):
        ladder = sorted(set(map(round, ladder)))
    if at((ladder := _valid(ladder, own, at))[0]) == at(ladder[-1]):
        raise origin.error(None, "every value of it gives the same scenario")
    return Axis(key, unit, is_whole, ladder, own, at)


def toward_harder(axis: Axis) -> Axis | None:
    """With the ladder from the easiest value to the hardest. None if the bound cannot tell."""
    measures = load_of, lambda scenario: capacity(scenario).floor or 0
    for pair, difficulty in product(axis.pairs(), measures):
        first, last = (difficulty(axis.scenario(value)) for value in pair)
        if max(first, last) > min(first, last) * (1 + 1e-6):
            return axis if first < last else axis.reversed()
    return None


def load_in(run: Period) -> float:
    if run.capacity is None or not run.offered:
        return 0
    return run.offered / run.capacity if run.capacity else inf


def load_of(scenario: Scenario) -> float:
    return load_in(whole_run(scenario))


def _check_names(scenario: Scenario, key: str, origin: Origin) -> None:
    """A stream that is mistyped would be taken for a new one, which lacks its other keys."""
    section, _, rest = key.partition(".")
    names = [stream.name for stream in scenario.model.streams]
    if section == "streams" and not any(f"{rest}.".startswith(f"{name}.") for name in names):
        raise origin.error(None, f"there is no such stream. The scenario has {listed(names)}")


def _ladder(middle: float, reach: float) -> list[float]:
    rungs = round(log(reach, RUNG))
    return sorted({float(f"{middle * RUNG**rung:.3g}") for rung in range(-rungs, rungs + 1)})


def _takes(build: Callable[[float], object], value: float) -> bool:
    try:
        build(value)
    except InputError:
        return False
    return True


def _is_whole(build: Callable[[float], Scenario], known: float) -> bool:
    """Whether a fraction is refused, or counts as the whole number below it."""
    for fraction in (known + 0.25, known - 0.25):
        if _takes(build, fraction):
            return _takes(build, int(fraction)) and build(fraction) == build(int(fraction))
    return known == int(known)


def _valid(ladder: list[float], known: float, build: Callable[[float], object]) -> list[float]:
    """The stretch that the scenario's format takes, around a value that it is known to take."""
    middle = bisect_left(ladder, known)
    first = bisect_left(ladder, True, 0, middle, key=lambda value: _takes(build, value))
    end = bisect_left(ladder, True, middle, key=lambda value: not _takes(build, value))
    return ladder[first:end] or [known]
