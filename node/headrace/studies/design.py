"""What a study will run: policies × values of scenario keys × rates × seeds.

Whatever would stop a run is refused here, before the first.
"""

import hashlib
import json
import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Literal

from headrace.bound.capacity import rate_at_load
from headrace.core.errors import InputError
from headrace.core.values import Value, plain
from headrace.policies import registry
from headrace.scenario import Scenario, dump_scenario
from headrace.scenario.document import Entry, to_python
from headrace.scenario.loading import check_repeatable, total_rate
from headrace.scenario.policy_keys import UnsuitedPolicyError
from headrace.scenario.tuning import OPTIONS, Tuning, tunings
from headrace.studies.points import Level, Trial, case_name, short_key, value_text
from headrace.text import harmless, listed, quoted, shortened, suggestion

log = logging.getLogger(__name__)

MOST_RUNS = 100_000
StudyKind = Literal["sweep", "compare"]
Variations = Mapping[str, Iterable[object]]
"""By dotted scenario key, its values."""


@dataclass(frozen=True)
class Case:
    """One policy, with one value of each varied key that can change it."""

    tuning: Tuning
    varied: Mapping[str, Value]
    scenario: Scenario
    """It lacks only a run's rate and seed."""
    rates: Sequence[float]

    def settings(self, keys: Iterable[str]) -> dict[str, Value]:
        """Those of its label, and its values of these keys of other labels, if it has them."""
        found = {key: _recorded(entry, 0) for key, entry in self.tuning.settings.items()}
        model, defaults = self.scenario.model, registry.policy_class(self.tuning.name).defaults
        for key in keys:
            if key not in self.varied and self.tuning.is_open_to(key):
                name, options = short_key(key), {**defaults, **model.policy.options}
                value = options[name] if key.startswith(OPTIONS) else getattr(model.policy, name)
                found[key] = _recorded(value, 0)
        return found

    def trial(self, rate: float, seed: int) -> Trial:
        return Trial(self.tuning.label, rate, seed, json.dumps(self.varied))


@dataclass(frozen=True)
class Offering:
    """How much each case is offered."""

    kind: Level | None = None
    """None for the rate of the case's own scenario."""
    values: Sequence[float | str] = ()

    def rates(self, scenario: Scenario) -> list[float]:
        if self.kind == "load":
            loads = [load for load in self.values if not isinstance(load, str)]
            if len(loads) < len(self.values):
                raise InputError("a load is a number, such as 0.95")
            return sorted({rate_at_load(scenario, load) for load in loads})
        if self.kind == "rate":
            return sorted({total_rate(scenario, rate) for rate in self.values})
        return [sum(scenario.rates.values())]


@dataclass(frozen=True)
class Design:
    kind: StudyKind
    scenario: Scenario
    cases: Sequence[Case]
    seeds: Sequence[int]
    varied: Mapping[str, list[Value]]
    level: Level | None
    skipped: Mapping[str, str]
    warnings: Sequence[str]

    @cached_property
    def trials(self) -> dict[Trial, Scenario]:
        """In order, each with the scenario of its case."""
        return {
            case.trial(rate, seed): case.scenario
            for case in self.cases
            for rate, seed in product(case.rates, self.seeds)
        }

    @property
    def plugin_hashes(self) -> list[str]:
        """Of the files that are loaded, and of the installed packages that a case uses."""
        used = (code for case in self.cases for code in registry.plugin_code(case.scenario.model))
        packages = dict.fromkeys(code.sha256 for code in used if code.package)
        return [*registry.plugin_hashes(), *packages]

    @cached_property
    def fingerprint(self) -> str:
        scenarios = [dump_scenario(case.scenario) for case in self.cases]
        facts = self.kind, list(self.trials), scenarios, self.plugin_hashes
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def design(
    kind: StudyKind,
    scenario: Scenario,
    policies: Iterable[str],
    vary: Variations,
    levels: Offering,
    seeds: int,
) -> Design:
    """A comparison leaves out a policy that refuses its scenario. In a sweep that is an error."""
    check_repeatable(scenario)
    tuned, given = tunings(policies), {key: _values(key, values) for key, values in vary.items()}
    first = scenario.model.seed
    seed_list: Sequence[int] = range(first, first + seeds)
    if "seed" in given:
        seed_list = [scenario.change({"seed": seed}).model.seed for seed, _ in given.pop("seed")]
    _check_keys(tuned, given)
    choices = [{key: values for key, values in given.items() if t.is_open_to(key)} for t in tuned]
    count = sum(prod(map(len, choice.values())) for choice in choices)
    _check_size(count * len(seed_list) * (len(levels.values) if levels.kind else 1))

    cases, skipped = [], {}
    for tuning, choice in zip(tuned, choices, strict=True):
        for pairs in product(*choice.values()):
            changes = {key: value for key, (value, _) in zip(choice, pairs, strict=True)}
            varied = {key: shown for key, (_, shown) in zip(choice, pairs, strict=True)}
            name = case_name(tuning.label, varied)
            try:
                changed = tuning.applied(scenario, changes)
            except UnsuitedPolicyError as error:
                if kind == "sweep":
                    raise InputError(harmless(f"{name}: {error.reason}")) from None
                skipped[name] = error.reason
            except InputError as error:
                if varied:
                    error.add_note(harmless(f"That is in the case {name}."))
                raise
            else:
                check_repeatable(changed)
                cases.append(Case(tuning, varied, changed, levels.rates(changed)))
    if not cases:
        raise InputError("\n".join(dict.fromkeys(skipped.values())))
    _check_cases(cases, max(seed_list))
    warnings = list(dict.fromkeys(_warnings(cases, levels)))
    for warning in warnings:
        if warning not in scenario.warnings:  # those were given when it was loaded
            log.warning("Warning: %s", harmless(warning))
    shown = {key: [value for _, value in pairs] for key, pairs in given.items()}
    return Design(kind, scenario, cases, seed_list, shown, levels.kind, skipped, warnings)


def _values(key: str, values: Iterable[object]) -> list[tuple[object, Value]]:
    """Each once: as it was given, and as the study records it."""
    if key in ("rate", "load"):
        raise InputError(f"vary {key}: it is no key of a scenario. Use --{key}, or `{key}s`")
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary {shortened(key)}: expected a list of values")
    pairs = [(value, _recorded(value, number)) for number, value in enumerate(values, 1)]
    if not pairs:
        raise InputError(f"vary {shortened(key)}: expected at least one value")
    return list({value_text(shown): (value, shown) for value, shown in pairs}.values())


def _recorded(value: object, number: int) -> Value:
    """As JSON will give it back. A graph, for one, is known by its type and its place."""
    if isinstance(value, Entry):
        is_name = isinstance(value.value, int) and (value.text or "").startswith("0")
        value = value.text if is_name and value.text != "0" else to_python(value)
    elif isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    with suppress(TypeError, ValueError):
        return json.loads(json.dumps(plain(json.loads(json.dumps(value, default=_as_number)))))
    return f"{type(value).__name__} {number}"


def _as_number(value: object) -> object:
    """NumPy's numbers give Python's."""
    if not hasattr(value, "tolist"):
        raise TypeError
    return value.tolist()


def _check_keys(tuned: Sequence[Tuning], keys: Iterable[str]) -> None:
    for key in keys:
        closed = [tuning.label for tuning in tuned if not tuning.is_open_to(key)]
        if closed and len(closed) == len(tuned):
            options = (
                f"policy.options.{option}"
                for tuning in tuned
                for option in registry.policy_class(tuning.name).defaults
            )
            hint = suggestion(key, set(options) - {key})
            raise InputError(f"vary {quoted(key)}: it does not change {listed(closed)}.{hint}")
        if closed:
            log.warning("Note: %s is not varied for %s.", shortened(key), listed(closed))


def _check_size(runs: int) -> None:
    if runs < 1:
        raise InputError("expected at least one policy, one rate and one seed")
    if runs > MOST_RUNS:
        raise InputError(f"{runs:,} runs are too many: the limit is {MOST_RUNS:,}")


def _check_cases(cases: Sequence[Case], last_seed: int) -> None:
    if len({case.scenario.model.units.slot is None for case in cases}) > 1:
        raise InputError("vary slot: give a length in every case or in none")
    for case in cases:
        case.scenario.change(seed=last_seed)
        for rate in case.rates:
            case.scenario.change(rate=rate)


def _warnings(cases: Sequence[Case], levels: Offering) -> Iterator[str]:
    for key in _without_effect(cases):
        yield f"every value of {shortened(key)} gives the same scenario."
    if levels.kind and len(set(_totals(cases))) > 1:
        yield f"a varied key changes the total rate, which the given {levels.kind} then replaces."
    for case in cases:
        yield from case.scenario.warnings


def _without_effect(cases: Sequence[Case]) -> Iterator[str]:
    """A default for links that all have their own value, for one."""
    for key in dict.fromkeys(key for case in cases for key in case.varied):
        alike = defaultdict(list)
        for case in (case for case in cases if key in case.varied):
            alike[case.tuning.label, json.dumps({**case.varied, key: None})].append(case.scenario)
        if all(
            others and all(other == first for other in others) for first, *others in alike.values()
        ):
            yield key


def _totals(cases: Iterable[Case]) -> Iterator[float]:
    for case in cases:
        yield round(sum(case.scenario.rates.values()) * case.scenario.model.units.rate_factor, 9)
