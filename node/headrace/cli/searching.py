"""`headrace capacity --search`: its arguments, and what it prints."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgspec

from headrace.api.searches import PLAN_SEEDS, SEARCH_SEEDS, search
from headrace.bound.capacity import Capacity
from headrace.cli.scenario_options import flag_value
from headrace.cli.study_options import add_policy_arguments, running_arguments
from headrace.core.errors import InputError
from headrace.plots.plan_image import check_target, write_plan_image
from headrace.runs.folder import fresh_folder
from headrace.runs.summary import MUCH_LOST
from headrace.runs.wording import BOUND_DIGITS, capacity_cell
from headrace.scenario import Scenario
from headrace.scenario.tuning import tunings
from headrace.studies.planner.plan import CapacityPlan
from headrace.studies.planner.wording import PlanWords
from headrace.studies.search import Sustained
from headrace.text import counted, figure, harmless, percent, table
from headrace.units import Units

_GOALS = {
    "p99": ("TIME", "99%% of each stream's queries must take at most this, as in 500ms"),
    "mean": ("TIME", "each stream's mean delay must be at most this"),
    "loss": ("SHARE", "each stream may lose at most this share (default: 1%%)"),
}
_OF_A_PLAN = (*_GOALS, "over", "plot", "effort")


def add_search_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "search",
        f"With a goal, a key or --upgrades, it starts with {PLAN_SEEDS} seeds, and adds work until "
        "the answer is known within 5%.",
    )
    group.add_argument(
        "--search",
        action="store_true",
        help="simulate, to find the highest rate that a policy sustains, or that meets a goal",
    )
    for name, (metavar, purpose) in _GOALS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=purpose)
    group.add_argument(
        "--over", metavar="KEY", help="search this key and not the rate, as in streams.cam.copies"
    )
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="a PNG, SVG or PDF (default: a new one in runs/)"
    )
    group.add_argument(
        "--effort", type=float, metavar="X", help="give up on the 5%% after X times the usual work"
    )
    add_policy_arguments(group, "the scenario's", SEARCH_SEEDS)


@dataclass(frozen=True)
class Searched:
    scenario: Scenario
    bound: Capacity
    seeds: int
    sustained: Sequence[Sustained] = ()
    plans: Sequence[CapacityPlan] = ()
    plot: Path | None = None

    @classmethod
    def of(cls, scenario: Scenario, bound: Capacity, args: argparse.Namespace) -> "Searched":
        found, plot = _search(scenario, bound, args), None
        if plans := [own for own in found if isinstance(own, CapacityPlan)]:
            plot = args.plot or fresh_folder(f"{scenario.name}-plan") / "plan.png"
            write_plan_image(plans, scenario, plot)
        sustained = [own for own in found if isinstance(own, Sustained)]
        return cls(scenario, bound, args.seeds or SEARCH_SEEDS, sustained, plans, plot)

    def as_json(self) -> dict[str, Any]:
        """A figure that is infinite becomes `null`."""
        found = [
            *map(asdict, self.sustained),
            *msgspec.json.decode(msgspec.json.encode(self.plans)),
        ]
        figures = {"search": found, "plot": self.plot and str(self.plot)}
        return {name: figure for name, figure in figures.items() if figure}

    def paragraphs(self) -> Iterator[str]:
        model = self.scenario.model
        if self.sustained:
            losing = f"\nA load is not sustained if a stream loses {percent(MUCH_LOST)}."
            text = _sustained(self.sustained, self.seeds, self.bound, model.units)
            yield text + losing * model.may_drop
        for plan in self.plans:
            words = PlanWords.of(plan, self.scenario)
            goal = [("Goal", words.goal())] * (plan is self.plans[0])
            yield table([*goal, *words.rows()], "<<")
            if plan.upgrades is not None:
                yield table(rows, "<>><<") if (rows := words.upgrade_rows()) else ""
                yield harmless(words.advice())
        if self.plot:
            yield harmless(f"Drew {self.plot}")


def _search(
    scenario: Scenario, bound: Capacity, args: argparse.Namespace
) -> list[Sustained | CapacityPlan]:
    given = {name: value for name, value in vars(args).items() if value is not None}
    if not args.search:
        for name in (*_OF_A_PLAN, "policy", "seeds", "jobs", "scheduler"):
            if name in given:
                raise InputError(f"--{name} needs --search: the bound takes no simulation")
        return []
    if not bound.baseline.capacity and args.over is None:
        print("Note: without a capacity above 0, there is nothing to search.", file=sys.stderr)
        return []
    asked: dict[str, Any] = {"over": args.over, "upgrades": args.upgrades, "effort": args.effort}
    asked |= {n: flag_value(given[n], f"--{n} {given[n]}") for n in _GOALS if n in given}
    if args.plot:
        check_target(args.plot)
        asked["effort"] = given.get("effort", 1)  # a plot alone asks for a plan
    tuned = tunings(args.policy or ())
    for tuning in tuned:  # a policy that cannot run the scenario says so before the first run
        tuning.applied(scenario)
    labels: list[str | None] = [tuning.label for tuning in tuned] or [None]
    return [search(scenario, label, **asked, **running_arguments(args)) for label in labels]


def _sustained(searches: Sequence[Sustained], seeds: int, bound: Capacity, units: Units) -> str:
    rows = [
        (found.policy, units.rate_cell(found.rate, 4), percent(found.load), percent(found.fails_at))
        for found in searches
    ]
    lines = [table([("Policy", "Sustains", "of the bound", "Falls behind at"), *rows], "<>>>")]
    if lengths := sorted({attempt.slots for found in searches for attempt in found.attempts}):
        span = " to ".join(dict.fromkeys(map(units.time_cell, (lengths[0], lengths[-1]))))
        span += " slots" * (not units.slot)
        lines.append(f"From {counted(seeds, 'seed')} at each load, in runs of {span}.")
    if bound.varies:
        last = capacity_cell(bound.periods[-1], units, BOUND_DIGITS)
        lines.append(f"Percentages are of the run's mean bound. At its end the bound is {last}.")
    if len({period.offered for period in bound.periods}) > 1:
        lines.append("A rate is that with which arrivals begin. Later ones keep their proportions.")
    if margin := max(found.margin or 0 for found in searches):
        lines.append(f"Runs of that length may miss an overload of {figure(100 * margin, 2)}%.")
    if any(attempt.outcome == "undecided" for found in searches for attempt in found.attempts):
        lines.append("Some loads stayed undecided, so more --slots may show a higher rate.")
    return "\n".join(lines)
