"""The events that a run injects by itself. Each function gives those that are still missing, so to
ask again, also after a crash, does no harm."""

from collections.abc import Collection, Iterator

from headrace.core.model import DownEvent, RateEvent
from headrace.scenario import Scenario
from headrace.scenario.arrivals import rate_events


def outages(scenario: Scenario, slot: int, absent: Collection[str]) -> Iterator[DownEvent]:
    """Takes the absent nodes down, and brings up those that only their absence took down."""
    events = (e for e in scenario.model.events if isinstance(e, DownEvent) and e.at <= slot)
    down = {node: last for node, last in {e.node: e for e in events}.items() if last.down}
    for node in scenario.model.nodes:
        if node in absent and node not in down:
            yield DownEvent(slot, node, True, by="silence")
        elif node not in absent and node in down and down[node].by == "silence":
            yield DownEvent(slot, node, False, by="silence")


def pauses(scenario: Scenario, slot: int, is_paused: bool) -> Iterator[RateEvent]:
    """Stops the scripted streams for a reload, or gives them their rates back."""
    for name, workload in scenario.workloads.items():
        if workload.arrivals:
            rate = usual = workload.arrivals.rate
            for event in rate_events(scenario.model, name):
                if event.at <= slot:
                    rate, usual = event.rate, usual if event.by == "reload" else event.rate
            if rate != (wanted := 0.0 if is_paused else usual):
                yield RateEvent(slot, name, wanted, by="reload")
