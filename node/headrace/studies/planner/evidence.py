"""Whether the runs at one value meet a goal, and whether that is beyond doubt.

Late queries come in clusters, so they are no independent draws. But runs of different seeds are,
and every interval here follows from how much the runs differ.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import fsum, inf, sqrt
from typing import Literal, NamedTuple

from scipy.special import betaincinv, ndtri, stdtrit

from headrace.runs.percentiles import percentiles
from headrace.studies.planner.goal import LATE, Goal
from headrace.studies.planner.samples import Sample, StreamSample

TAIL = 0.005
"""The chance that an interval errs on one side. A search looks at many, and its answer's interval
is to hold 95 times in 100."""
TELLING_RUNS, MEMORY = 20, 4
"""Where fewer runs have late queries, they cannot show how those cluster. A cluster is then taken
to last so many times the longest delay, and less in proportion if that is far from being late."""

Attainment = Literal["met", "missed", "undecided"]


@dataclass(frozen=True)
class WorstFigure:
    """A figure of the stream that is worst in it. `high` is the highest of any stream."""

    stream: str
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Evidence:
    meets: bool
    """By the best estimates."""
    outcome: Attainment
    """Beyond doubt."""
    unstable: bool
    strain: float
    """The highest ratio of a figure to its limit. It is infinite if the runs are `unstable`."""
    p99: float | None = None
    """The highest of any stream. None if one loses over 1%, or if nothing was run."""
    late: WorstFigure | None = None
    """The share that is lost, or takes longer than the goal's `p99`, if it has one."""
    mean: WorstFigure | None = None
    lost: WorstFigure | None = None

    @property
    def badness(self) -> tuple[float, float]:
        """To order values by, also where no query is late."""
        return self.strain, self.mean.estimate if self.mean else inf


OVERLOADED = Evidence(meets=False, outcome="missed", unstable=True, strain=inf)
"""More is offered than the bound, and nothing may be dropped. That takes no run to tell."""


class Scruples(NamedTuple):
    """What a scenario could hide from its runs."""

    may_fill: bool = False
    """Queues that grow may only be filling their buffers."""
    may_shed: bool = False
    """Queries may be lost, though none was."""
    has_phases: bool = False
    """Some runs may be late throughout, though none was."""


def weigh(samples: Sequence[Sample], goal: Goal, scruples: Scruples) -> Evidence:
    """Of two runs or more, in the order of their seeds."""
    names, slots = samples[0].streams, sum(sample.slots for sample in samples)
    streams = [
        _StreamRuns(name, [run.streams[name] for run in samples], slots, scruples) for name in names
    ]
    p99s = [stream.p99() for stream in streams]
    unstable = _most(sample.verdict == "unstable" for sample in samples)
    late = _worst(stream.share_beyond(goal.p99) for stream in streams) if goal.p99 else None
    mean = _worst(stream.mean() for stream in streams if stream.delays)
    lost = _worst(stream.share_beyond(inf) for stream in streams)
    limits = (late, LATE), (mean, goal.mean), (lost, goal.loss * goal.limits_loss)
    held = [(reading, limit) for reading, limit in limits if reading and limit]
    strain = max([inf if unstable else 0, *(reading.estimate / limit for reading, limit in held)])
    outcome: Attainment = "undecided"
    if (unstable and not scruples.may_fill) or any(reading.low > limit for reading, limit in held):
        outcome = "missed"
    elif not unstable and all(reading.high <= limit for reading, limit in held):
        outcome = "met"
    p99 = max(p99s) if p99s and inf not in p99s else None
    return Evidence(strain <= 1, outcome, unstable, strain, p99, late, mean, lost)


def are_stable(samples: Sequence[Sample]) -> bool:
    """Each stream in most runs. Of many streams, some would be undecided in every run."""
    return all(_most(run.streams[name].is_stable for run in samples) for name in samples[0].streams)


class _StreamRuns:
    def __init__(
        self, name: str, runs: Sequence[StreamSample], slots: int, scruples: Scruples
    ) -> None:
        self.name, self.runs, self._slots, self._scruples = name, runs, slots, scruples
        self.delays = sum((Counter(run.delays) for run in runs), Counter[int]())
        self._owed = [run.owed for run in runs]
        self._t = float(stdtrit(len(runs) - 1, 1 - TAIL))

    def p99(self) -> float:
        lost = sum(self._owed) - self.delays.total()
        if not self.delays or lost > LATE * sum(self._owed):
            return inf
        return percentiles(self.delays + Counter({max(self.delays) + 1: lost}), 99)[0]

    def mean(self) -> WorstFigure:
        sums = [sum(delay * n for delay, n in run.delays.items()) for run in self.runs]
        mean, variance = _ratio(sums, [sum(run.delays.values()) for run in self.runs])
        reach = self._t * sqrt(variance)
        return WorstFigure(self.name, mean, max(0.0, mean - reach), mean + reach)

    def share_beyond(self, limit: float) -> WorstFigure:
        """Korn and Graubard's interval: the exact binomial one, for as many independent queries as
        would vary so much. Unlike Student's, it holds for a share that is nearly 0."""
        beyond = [r.owed - sum(n for d, n in r.delays.items() if d <= limit) for r in self.runs]
        if not (draws := float(sum(self._owed))):
            return WorstFigure(self.name, 0, 0, 1)
        share, variance = _ratio(beyond, self._owed)
        if variance:
            draws = min(draws, share * (1 - share) / variance * (ndtri(TAIL) / self._t) ** 2)
        may_come = limit < inf or self._scruples.may_shed
        if may_come and sum(map(bool, beyond)) < min(TELLING_RUNS, len(beyond)):
            longest = max([1, *self.delays])
            nearness = min(1, longest / limit) if limit < inf else 1
            draws = min(draws, self._slots / (MEMORY * longest * nearness))
            draws = min(draws, len(beyond) if self._scruples.has_phases else inf)
        hits, others = share * draws, (1 - share) * draws
        low = betaincinv(hits, others + 1, TAIL) if hits else 0
        high = betaincinv(hits + 1, others, 1 - TAIL) if others else 1
        return WorstFigure(self.name, share, float(low), float(high))


def _ratio(parts: Sequence[int], wholes: Sequence[int]) -> tuple[float, float]:
    """That of their sums, and its variance by the delta method."""
    ratio, runs = sum(parts) / sum(wholes), len(parts)
    spread = fsum((part - ratio * whole) ** 2 for part, whole in zip(parts, wholes, strict=True))
    return ratio, spread * runs / (runs - 1) / sum(wholes) ** 2


def _most(flags: Iterable[bool]) -> bool:
    counts = Counter(flags)
    return counts[True] > counts[False]


def _worst(readings: Iterable[WorstFigure]) -> WorstFigure | None:
    if not (found := list(readings)):
        return None
    worst = max(found, key=lambda reading: reading.estimate)
    low, high = max(own.low for own in found), max(own.high for own in found)
    return WorstFigure(worst.stream, worst.estimate, low, high)
