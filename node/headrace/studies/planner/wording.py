"""A plan in words, for the terminal and the plot alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from headrace.runs.what_if_tables import doubling_text, name_of
from headrace.scenario import Scenario
from headrace.studies.planner.axis import value_text
from headrace.studies.planner.bracketing import PRECISION
from headrace.studies.planner.goal import LATE
from headrace.studies.planner.plan import CapacityPlan, Reach, UpgradePlan
from headrace.studies.planner.probing import TriedValue
from headrace.text import NOTHING, counted, listed, percent
from headrace.units import Units

GOAL_DIGITS = 6


@dataclass(frozen=True)
class PlanWords:
    plan: CapacityPlan
    units: Units
    names_streams: bool

    @classmethod
    def of(cls, plan: CapacityPlan, scenario: Scenario) -> "PlanWords":
        return cls(plan, scenario.model.units, len(scenario.model.streams) > 1)

    def value(self, value: float) -> str:
        return value_text(value, self.plan.over, self.plan.unit, self.units)

    def goal(self) -> str:
        goal, time = self.plan.goal, self.units.time
        parts = [f"99% of the queries within {time(goal.p99, GOAL_DIGITS)}"] * bool(goal.p99)
        parts += [f"a mean delay of at most {time(goal.mean, GOAL_DIGITS)}"] * bool(goal.mean)
        parts += ["stable queues"] * (not parts)
        parts += [f"at most {percent(goal.loss, GOAL_DIGITS)} lost"] * goal.limits_loss
        return listed(parts) + ", in every stream" * self.names_streams

    def headline(self) -> str:
        plan = self.plan
        if plan.value is None:
            easiest = self._setting(plan.attempts[0].value)
            return f"{'missed' if plan.is_precise else 'probably missed'} even with {easiest}"
        if plan.is_last:
            return f"met even with {self._setting(plan.value)}, where the search ends"
        if not plan.over:
            return f"up to {self.units.queries(plan.value)}"
        return f"{plan.over} {'up to' if plan.is_most else 'at least'} {self.value(plan.value)}"

    def interval(self, answer: Reach) -> str:
        low, high = (None if end is None else self.value(end) for end in (answer.low, answer.high))
        if low and high:
            return low if low == high else f"{low} to {high}"
        return f"{low} or more" if low else f"{high} or less" if high else "not known"

    def rows(self) -> Iterator[tuple[str, str]]:
        plan = self.plan
        yield "Answer", f"{self.headline()}, under {plan.policy}"
        if plan.value is None:
            yield (
                "At best",
                f"{self.figures(plan.nearest)}, with {self._setting(plan.nearest.value)}",
            )
            if plan.floor is None:
                yield "Floor", "none, as a stream is cut off"
            else:
                yield "Floor", f"an empty network would take at least {self.units.time(plan.floor)}"
        else:
            yield from self._around()
        if not plan.is_precise:
            doubt = f"within {percent(PRECISION)}" if plan.value is not None else "sure"
            yield "Caution", f"the answer is not {doubt}. --effort 4 allows four times the work"
        if plan.story == "part":
            yield "Caution", "the runs use only the start of a long file. --slots takes more of it"
        elif plan.story and plan.value is not None and plan.nearest.is_short:
            yield "Caution", "the runs end before the queues settle, so longer ones may carry less"
        if ran := [probe for probe in plan.attempts if probe.seeds]:
            most = max(ran, key=lambda probe: (probe.seeds, probe.slots))
            runs = f"up to {counted(most.seeds, 'seed')} of {self.units.time(most.slots)}"
            story = ", which is the scenario's own length" * bool(plan.story)
            yield "Runs", f"{counted(len(ran), 'value')}, each with {runs}{story}"

    def figures(self, probe: TriedValue) -> str:
        """Those that the goal is about, each of the stream that is worst in it."""
        goal, time = self.plan.goal, self.units.time
        if not probe.seeds:
            return "more is offered than any policy can carry"
        if probe.unstable:
            return "the queues keep growing"
        parts = []
        if late := probe.late:
            if probe.p99 is not None:
                parts.append(f"99% within {_beside(goal.p99, probe.p99, time)}")
            share = _beside(LATE, late.estimate, percent)
            parts.append(f"{share} late or lost{self._of(late.stream)}")
        if (mean := probe.mean) and (goal.mean or not late):
            delay = _beside(goal.mean, mean.estimate, time)
            parts.append(f"{delay} on average{self._of(mean.stream)}")
        if (lost := probe.lost) and (goal.limits_loss or lost.estimate):
            share = _beside(goal.loss, lost.estimate, percent)
            parts.append(f"{share} lost{self._of(lost.stream) * bool(lost.estimate)}")
        return ", ".join(parts)

    def upgrade_rows(self) -> list[list[str]]:
        """With their headings, unless there are none."""
        plan = self.plan
        rows = [[*self._upgrade_row("nothing", plan), ""]]
        rows += (
            [*self._upgrade_row(_name(own), own), self._sizes(own)] for own in plan.upgrades or ()
        )
        headings = ["Doubled", "Answer", "Change", "Interval", "Size"]
        return [headings, *rows] if rows[1:] else []

    def advice(self) -> str:
        plan, upgrades = self.plan, self.plan.upgrades or ()
        sure = [own for own in upgrades if self._beats(own, plan)]
        if not sure:
            return self._unsure_advice(upgrades) if upgrades else "No link or CPU is left to try."
        best = sure[0]
        assert best.value is not None
        ties = [_name(own) for own in upgrades if own is not best and not self._beats(best, own)]
        text = f"Doubling the {_name(best)} helps most: to {self.value(best.value)}."
        return text + f" The runs cannot tell that from the {listed(ties or [''])}." * bool(ties)

    def _unsure_advice(self, upgrades: Sequence[UpgradePlan]) -> str:
        best, before, sign = upgrades[0], self.plan.value, 1 if self.plan.is_most else -1
        if best.value is None or (before is not None and sign * (best.value - before) <= 0):
            return "No upgrade was found to help."
        return f"Doubling the {_name(best)} seems to help most, but the runs cannot be sure of it."

    def _beats(self, one: Reach, other: Reach) -> bool:
        """Beyond both of their intervals."""
        sign = 1 if self.plan.is_most else -1
        least, most = (one.low, other.high) if sign > 0 else (one.high, other.low)
        if least is None or other.value is None:
            return least is not None
        return most is not None and sign * (least - most) > 0

    def _upgrade_row(self, name: str, answer: Reach) -> list[str]:
        before, value = self.plan.value, answer.value
        if value is None:
            return [name, "none", NOTHING, self.figures(answer.nearest)]
        change = NOTHING
        if before and answer is not self.plan:
            change = "+" * (value >= before) + percent(value / before - 1)
        return [name, self.value(value), change, self.interval(answer)]

    def _around(self) -> Iterator[tuple[str, str]]:
        plan = self.plan
        place = plan.attempts.index(plan.nearest)
        yield "Interval", f"{self.interval(plan)}, with 95% confidence"
        mean = ", on average" * (plan.story == "events")
        load = f"{percent(plan.load)} of the bound{mean}" if plan.load else ""
        offered = self.units.queries(plan.rate) if plan.over else ""
        if load or offered:
            yield "Offered", ", ".join(filter(None, (offered, load)))
        beyond = [probe for probe in plan.attempts[place:] if probe.outcome == "missed"]
        for probe in (plan.attempts[place], *beyond[:1]):
            yield f"At {self.value(probe.value)}", self.figures(probe)
        if gaps := [probe for probe in plan.attempts[:place] if probe.outcome == "missed"]:
            where = f"also missed at {self.value(gaps[-1].value)}"
            yield "Caution", f"the goal is {where}: {self.figures(gaps[-1])}"

    def _sizes(self, upgrade: UpgradePlan) -> str:
        pairs = zip(upgrade.parts, upgrade.sizes, strict=True)
        return "; ".join(doubling_text(part, size, self.units) for part, size in pairs)

    def _setting(self, value: float) -> str:
        over = self.plan.over
        return f"{over} at {self.value(value)}" if over else self.units.queries(value)

    def _of(self, stream: str) -> str:
        return f" ({stream})" * self.names_streams


def _beside(limit: float | None, value: float, text: Callable[[float, int], str]) -> str:
    """With the digits that it takes to show on which side of its limit a figure is."""
    enough = (n for n in range(3, GOAL_DIGITS) if not limit or text(value, n) != text(limit, n))
    return text(value, next(enough, GOAL_DIGITS))


def _name(upgrade: UpgradePlan) -> str:
    return " with ".join(map(name_of, upgrade.parts))
