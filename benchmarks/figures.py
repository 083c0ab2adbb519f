"""What a benchmark reports, and how two speeds are compared fairly on a noisy machine."""

import operator
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from headrace import build
from headrace.testbed.launcher import cores

ROUNDS = 7
_HOLDS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}
Target = tuple[str, float] | None


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    target: Target = None
    detail: str = ""

    @property
    def missed(self) -> bool:
        return self.target is not None and not _HOLDS[self.target[0]](self.value, self.target[1])

    def row(self) -> str:
        target = f"{self.target[0]} {self.target[1]:g}{self.unit}" if self.target else ""
        value = f"{self.value:,.{_digits(self.value)}f}"
        missed = " **missed**" * self.missed
        return f"| {self.what} | {value}{self.unit}{missed} | {target} | {self.detail} |"


def ratio(
    what: str, ours: Sequence[float], baseline: Sequence[float], of: str, target: Target = None
) -> Figure:
    """The median of the rounds' own ratios: a machine's speed drifts from one round to the next."""
    ratios = [one / other for one, other in zip(ours, baseline, strict=True)]
    digits = 0 if min(*ours, *baseline) >= 20 else 2
    detail = f"{median(ours):,.{digits}f} against {median(baseline):,.{digits}f} {of}"
    places = _digits(median(ratios))
    spread = f"; {min(ratios):.{places}f} to {max(ratios):.{places}f}×" if len(ratios) > 1 else ""
    return Figure(what, median(ratios), "×", target, detail + spread)


def in_turns(
    contenders: Mapping[str, Callable[[], float]], rounds: int = ROUNDS
) -> dict[str, list[float]]:
    """Each one's figure in each round. They take turns, so that a slow minute hits all alike."""
    played = [{name: measure() for name, measure in contenders.items()} for _ in range(rounds)]
    return {name: [found[name] for found in played] for name in contenders}


def medians(contenders: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    return {name: median(found) for name, found in in_turns(contenders).items()}


def print_table(figures: Iterable[Figure]) -> None:
    """Row by row, as they are measured. It exits with an error if a target was missed."""
    core = "compiled" if build.STATE == "compiled" else f"interpreted ({build.STATE})"
    print(f"{cores()} cores, {platform.machine()}, Python {platform.python_version()}, {core}\n")
    print("| What | Measured | Target | From |\n| --- | ---: | ---: | --- |")
    missed = 0
    for figure in figures:
        print(figure.row(), flush=True)
        missed += figure.missed
    if missed:
        raise SystemExit(f"\n{missed} missed.")


def _digits(value: float) -> int:
    return 0 if value >= 100 else 2 if value >= 0.1 else 3
