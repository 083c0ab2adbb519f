"""The delay floor: the mean slots that a query needs in an empty network, with the best placement.

No policy can beat it, so it has no repeats, each fading link at its highest level, and each trace
at its best. Times are whole slots, so it is the mean of the times of the draws, and not the time of
their mean. A query is placed before its draws are known, but each packet may go by its own size.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from math import fsum, inf
from operator import mul
from typing import Any

from headrace.bound.draws import MOST_STEPS, Law, law_below
from headrace.bound.means import restated
from headrace.bound.solving import tidy
from headrace.bound.traces import least_slots, traces_at_start
from headrace.core.amounts import AnyAmount, Measured, Varying
from headrace.core.grains import in_grains
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.core.queries import RESULT, Stage, Stream
from headrace.core.recipes import LoneQuery, Recipe

FLOOR_EFFORT, LEAST_STEPS = 2_000_000, 4
"""Each step of a size that varies takes a search. Together they may cover so many links."""


def delay_floors(network: Network) -> list[float | None]:
    """By stream, in slot 0. None for one whose queries cannot be delivered at all."""
    conditions, model = network.initial, network.model

    @cache
    def working(law: Any, site: int) -> float:
        cores, compute = network.cores[site], conditions.compute[site]
        return fsum(chance * -(-work * cores // compute) for work, chance in law)

    query = _MeanQuery(conditions.adjacency, _crossing(network), conditions.cpus, working)
    searched = sum(isinstance(size, Varying) for size in model.sizes()) * len(network.arcs.pools)
    steps = min(MOST_STEPS, max(LEAST_STEPS, FLOOR_EFFORT // (searched or 1)))
    pairs = zip(model.streams, network.recipes, strict=True)
    times = (query.time(_with_laws(network, stream, recipe, steps)) for stream, recipe in pairs)
    return [None if time == inf else _whole_if_it_is(tidy(time)) for time in times]


def mean_floor(
    model: Model, floors: Mapping[str, float | None], shares: Mapping[str, float]
) -> float | None:
    """Over the results of all streams. One that may deliver any part of its queries counts only
    where that lowers the mean."""
    sure: list[tuple[float, float]] = []
    doubtful: list[tuple[float, float]] = []
    for stream in (stream for stream in model.streams if shares[stream.name]):
        if (floor := floors[stream.name]) is None:
            return None
        may_drop = stream.lifetime or model.buffers or (model.cpu_buffers and stream.trees)
        group = doubtful if may_drop or stream.has_when else sure
        group.append((floor, shares[stream.name] * (1 if stream.has_when else stream.passing)))
    for floor, weight in sorted(doubtful):
        if not sure or floor < _mean(sure):
            sure.append((floor, weight))
    return tidy(_mean(sure))


class _MeanQuery(LoneQuery):
    """Follows a recipe that has a `Law` in place of each size and cost."""

    def _spread(self, starts: Mapping[int, float], law: Any) -> Sequence[float]:
        spread, (sizes, chances) = super()._spread, zip(*law, strict=True)
        by_size = [spread(starts, size) for size in sizes]
        if len(by_size) == 1:
            return by_size[0]
        return [fsum(map(mul, times, chances)) for times in zip(*by_size, strict=True)]


def _crossing(network: Network) -> Callable[[int], list[float]]:
    """For a size, by pool: the least slots from its start to its arrival."""
    conditions, traces = network.initial, traces_at_start(network)
    peaks = [int(capacity) for capacity in conditions.capacity]
    for pool, fader in conditions.faders.items():
        peaks[pool] = fader.draws.most

    def crossing(size: int) -> list[float]:
        slots = [-(-size // peak) if peak else inf for peak in peaks]
        for pool, trace in traces.items():
            slots[pool] = max(slots[pool], least_slots(trace, size, network.grains.size))
        return [latency + own for latency, own in zip(conditions.latency, slots, strict=True)]

    return crossing


def _with_laws(network: Network, stream: Stream, recipe: Recipe, steps: int) -> Recipe:
    """Of the queries that are delivered. Where those may be picked by a draw, it is at its least.

    A deadline or a full queue may favour small jobs. So may a full CPU, but not by the cost of the
    last stage. A file's rows may also go with the values that pass, or with the times of refusals.
    """
    model, grains = network.model, network.grains
    may_drop = bool(stream.lifetime or model.buffers)
    picks_rows = bool(model.cpu_buffers) or model.admission == "fair" or stream.has_when

    def is_picked(quantity: AnyAmount, is_last: bool) -> bool:
        is_refused = bool(model.cpu_buffers and stream.trees) and not is_last
        return may_drop or is_refused or (picks_rows and isinstance(quantity, Measured))

    def size(quantity: AnyAmount, _: float) -> Law:
        return law_below(quantity, grains.size, 0 if is_picked(quantity, False) else 1, steps)

    def cost(stage: Stage, _: float) -> Law:
        """A batch takes the cost of its first job, which a policy may choose to be the cheapest."""
        part = 0 if is_picked(stage.cost, stage.name == RESULT) else 1 / stage.batch
        each = in_grains(stage.each, grains.work)
        return tuple((work + each, p) for work, p in law_below(stage.cost, grains.work, part))

    return restated(stream, recipe, size, cost)


def _mean(weighted: Iterable[tuple[float, float]]) -> float:
    total = weights = 0.0
    for floor, weight in weighted:
        total, weights = total + floor * weight, weights + weight
    return total / tidy(weights)


def _whole_if_it_is(slots: float) -> float:
    return int(slots) if slots.is_integer() else slots
