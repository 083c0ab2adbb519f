"""What a benchmark reports, and how two speeds are compared fairly on a noisy machine."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median

ROUNDS = 3
_HOLDS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    target: tuple[str, float] | None = None
    detail: str = ""

    @property
    def missed(self) -> bool:
        return self.target is not None and not _HOLDS[self.target[0]](self.value, self.target[1])

    def row(self) -> str:
        target = f"{self.target[0]} {self.target[1]:g}{self.unit}" if self.target else ""
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.2f}"
        missed = " **missed**" * self.missed
        return f"| {self.what} | {value}{self.unit}{missed} | {target} | {self.detail} |"


def ratio(what: str, ours: float, baseline: float, of: str, target: tuple[str, float]) -> Figure:
    digits = 0 if min(ours, baseline) >= 20 else 2
    detail = f"{ours:,.{digits}f} against {baseline:,.{digits}f} {of}"
    return Figure(what, ours / baseline, "×", target, detail)


def in_turns(contenders: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """Each one's median. They take turns, so that a slow minute of the machine hits all alike."""
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(ROUNDS)]
    return {name: median(found[name] for found in rounds) for name in contenders}
