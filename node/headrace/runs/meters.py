"""How busy each link and CPU was, from the meters that the nodes keep.

A meter only rises, and is read at the start of a few slots: where the figures and the verdict's
half begin, where arrivals end, and four times in each doubling of the run's length. So even a run
that ends early has a reading near each end of its measured slots, and the file stays small.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from headrace.core.conditions import Conditions
from headrace.core.grains import in_units
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.core.window import Meters
from headrace.runs.files import MeterLine
from headrace.runs.summary import Busy
from headrace.scenario import Scenario

_DOUBLINGS = 40


def reading_slots(scenario: Scenario) -> list[int]:
    """Those that are known before the run. The first slot of the drain is one more."""
    spaced = (quarters << doubling for doubling in range(_DOUBLINGS) for quarters in (4, 5, 6, 7))
    return sorted({0, scenario.warmup, (scenario.slots or 0) // 2, *spaced})


def meter_line(network: Network, slot: int, parts: Sequence[Meters]) -> MeterLine:
    """From the readings of all groups. No meter is in more than two, so their order is free."""
    links: dict[int, float] = {}
    for pool, size in (item for part in parts for item in part.links.items()):
        links[pool] = links.get(pool, 0) + size
    cpus = sorted(item for part in parts for item in part.cpus.items())
    names, grains = network.names, network.grains
    return {
        "slot": slot,
        "links": [
            (names[a], names[b], float(in_units(links[pool], grains.size)))
            for pool, (a, b) in enumerate(network.arcs.pools)
            if links.get(pool)
        ],
        "cpus": {names[node]: float(in_units(work, grains.work)) for node, work in cpus if work},
    }


def conditions_in(network: Network, span: range) -> Iterator[tuple[Conditions, range]]:
    """The slots of `span`, cut at each event."""
    edges = [span.start, *filter(span[1:].__contains__, network.event_order), span.stop]
    for start, end in pairwise(edges):
        yield network.conditions(start), range(start, end)


@dataclass(frozen=True)
class Use:
    """Of one link's capacity, or of one CPU, over some slots. The amounts are in its own units."""

    busy: Busy
    used: float
    is_lucky: bool = False
    """Whether it fades or follows a trace, and was above the mean that the bound takes."""


def uses(network: Network, lines: Iterable[MeterLine], span: range) -> list[Use] | None:
    """Busiest first, between the readings that are nearest to the ends of `span` and within it.

    None without two such readings, as in a run of an earlier release.
    """
    within = [line for line in lines if span.start <= line["slot"] <= span.stop]
    if len(within) < 2:
        return None
    first, last, found = within[0], within[-1], []
    levels, luck, speeds = _capacities(network, range(first["slot"], last["slot"]))
    before, after = ({(a, b): size for a, b, size in line["links"]} for line in (first, last))
    for pool, (a, b) in enumerate(network.arcs.pools):
        if levels[pool]:
            ends = network.names[a], network.names[b]
            used = after.get(ends, 0) - before.get(ends, 0)
            share = _share(used * network.grains.size, levels[pool])
            busy: Busy = {"kind": "link", "nodes": list(ends), "share": share}
            if network.arcs.is_duplex(pool):
                busy["directed"] = True
            found.append(Use(busy, used, luck[pool] > 0))
    for name, speed in zip(network.names, speeds, strict=True):
        if speed:
            used = last["cpus"].get(name, 0) - first["cpus"].get(name, 0)
            share = _share(used * network.grains.work, speed)
            found.append(Use({"kind": "cpu", "nodes": [name], "share": share}, used))
    return sorted(found, key=lambda use: -use.busy["share"])


def may_batch(model: Model, busy: Busy) -> bool:
    """Such a CPU is busy all the time long before it is full, as it begins with small batches."""
    batching = (stage for stage in model.stages() if stage.batch > 1)
    return busy["kind"] == "cpu" and any(not s.at or busy["nodes"][0] in s.at for s in batching)


def _share(used: float, capacity: float) -> float:
    """Without the noise of a meter's last digits."""
    return float(f"{used / capacity:.9g}")


def _capacities(network: Network, span: range) -> tuple[list[float], list[float], list[float]]:
    """In grains: all that each pool could carry, how much of that it owes to luck, and all that
    each CPU could do."""
    import numpy as np  # not for the conductor, which only writes

    levels, luck = np.zeros((2, len(network.arcs.pools)))
    speeds = np.zeros(len(network.names))
    for conditions, slots in conditions_in(network, span):
        levels += len(slots) * np.array(conditions.capacity, float)
        speeds += len(slots) * np.array(conditions.compute, float)
        means = conditions.over(range(span.stop)).capacity
        for pool, fader in conditions.faders.items():
            total = fader.total(slots)
            levels[pool] += total - len(slots) * conditions.capacity[pool]
            luck[pool] += total - len(slots) * means[pool]
    return levels.tolist(), luck.tolist(), speeds.tolist()
