"""What a live view works out from a run's scenario. A change of that gives a new `Staging`.

The run makes it, and pays for nothing more: each part is worked out when a viewer first asks.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice
from math import isclose

import orjson

from headrace.bound.capacity import Capacity
from headrace.bound.periods import Period
from headrace.runs.editions import Reign, reigns
from headrace.runs.idle_slots import IdleSlots, with_blanks
from headrace.runs.sinks import Progress
from headrace.runs.statistics import bound_of_reign
from headrace.scenario import Scenario
from headrace.web.map_data import FrameBuilder, bound_steps, classes_of, revision_of, scene_of
from headrace.web.scene_data import MapFrame, Scene

Rates = Mapping[str, float]

DRIFT = 0.005
"""The bound is worked out anew once a stream's share of all queries has moved by this part."""


class Staging:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.revision = scenario, revision_of(scenario)
        self._reigns = reigns(scenario)
        self._builders: dict[int, FrameBuilder] = {}
        self._scene: Scene | None = None
        self._bounds: dict[int, tuple[Rates, Capacity]] = {}
        """By the first slot of an edition, with the rates for which it holds."""

    def take_rates(self, measured: Mapping[int, Rates]) -> None:
        """Live streams have their shares of the bound as their readings came, as in a report."""
        slots, bounds = self.scenario.slots, dict(self._bounds)
        for reign in reigns(self.scenario, slots):
            known = bounds.get(reign.start)
            rates = measured.get(reign.start) or (known[0] if known else reign.scenario.rates)
            if not (known and _are_in_proportion(known[0], rates)):
                bounds[reign.start] = rates, bound_of_reign(reign, rates, slots)
        self._bounds = bounds

    def bounds(self) -> list[tuple[int, float | None]]:
        return bound_steps(self._periods)

    @property
    def floors(self) -> Mapping[str, float | None]:
        """By stream, of the latest edition."""
        return self._capacities[-1].floors

    @property
    def floor(self) -> float | None:
        return self._capacities[0].floor

    def reign_at(self, slot: int) -> Reign:
        return self._reigns[bisect_right(self._reigns, slot, key=lambda reign: reign.start) - 1]

    def period_at(self, slot: int) -> Period:
        return [period for period in self._periods if period.start <= slot][-1]

    def scene(self, name: str, engine: str, logs: bool) -> Scene:
        self._scene = self._scene or scene_of(
            self.scenario,
            name=name,
            engine=engine,
            logs=logs,
            periods=self._periods,
            floor=self.floor,
        )
        return self._scene

    def frame(self, recent: Sequence[Progress]) -> MapFrame | None:
        """Of the last of these consecutive slots."""
        if not recent or not recent[-1].logs:
            return None
        end = recent[-1].rows[-1].slot + 1
        since, _, edition = self.reign_at(end - 1)
        if since not in self._builders:
            self._builders[since] = FrameBuilder(edition.model, classes_of(self.scenario))
        builder, logs = self._builders[since], []
        start = max(since, recent[0].rows[0].slot, end - builder.span)
        for node in edition.model.nodes:
            lines = b"".join(progress.logs[node] for progress in recent).splitlines()[start - end :]
            records = (record for record in map(orjson.loads, lines) if record["slot"] >= start)
            logs.append(islice(with_blanks(node, records, start), end - start))
        return builder.frame([self._idle_slots.filled([*own]) for own in zip(*logs, strict=True)])

    @property
    def _capacities(self) -> list[Capacity]:
        if not self._bounds:
            self.take_rates({})
        return [bound for _, bound in self._bounds.values()]

    @property
    def _periods(self) -> list[Period]:
        return [period for bound in self._capacities for period in bound.periods]

    @cached_property
    def _idle_slots(self) -> IdleSlots:
        return IdleSlots(self.scenario, self.scenario.slots)


def _are_in_proportion(old: Rates, new: Rates) -> bool:
    before, after = sum(old.values()) or 1, sum(new.values()) or 1
    return all(isclose(old.get(s, 0) / before, new[s] / after, rel_tol=DRIFT) for s in new)
