"""The stretches of a run between its reloads, each with the scenario that held in it.

Readers may see an injected event as any other, but a reload changes what a stream's name stands
for. No query is under way at a reload, so each belongs to one stretch.
"""

from dataclasses import replace
from typing import NamedTuple

from headrace.core.model import Model
from headrace.scenario import Scenario


class Reign(NamedTuple):
    """The slots in which one edition of the scenario held."""

    start: int
    end: int | None
    """That of the next reload. None for the latest edition."""
    scenario: Scenario
    """With all that was injected until then."""

    def within(self, slots: int) -> range:
        """Its slots in a run of that length."""
        return range(self.start, min(self.end or slots, slots))


def reigns(scenario: Scenario, slots: int | None = None) -> list[Reign]:
    """Oldest first. With `slots`, only those that began in a run of that length."""
    ends = sorted({edition.until for edition in scenario.earlier} - {0})
    found = [
        Reign(start, end, scenario if end is None else scenario.at(end - 1))
        for start, end in zip([0, *ends], [*ends, None], strict=True)
    ]
    return [reign for reign in found if slots is None or reign.start < max(1, slots)]


def ever(scenario: Scenario) -> Model:
    """With the streams of all editions, to ask what the run may have had. Names may repeat."""
    if not scenario.earlier:
        return scenario.model
    streams = [stream for edition in scenario.earlier for stream in edition.streams]
    latest = scenario.model.streams
    older = (s for n, s in enumerate(streams) if s not in latest and s not in streams[:n])
    return replace(scenario.model, streams=(*older, *latest))
