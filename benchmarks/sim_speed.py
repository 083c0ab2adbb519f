"""The simulator's speed, from the first slot to the last, its files included."""

import tempfile
import time
from collections.abc import Callable, Iterator

import headrace
from benchmarks.baselines import plain_loop, simpy_grid
from benchmarks.figures import Figure, in_turns, ratio

SLOTS = 10_000
GRID_SLOTS = 1_500


def measure() -> Iterator[Figure]:
    paper = headrace.load_scenario("paper-grid").change(slots=SLOTS)
    rate = in_turns(
        {
            "loop": lambda: _timed(plain_loop.run)[0],
            "bare": lambda: _simulated(paper, logs=False)[0],
            "logged": lambda: _simulated(paper, logs=True)[0],
            "simpy hops": lambda: _timed(simpy_grid.run)[1],
            "bare hops": lambda: _simulated(paper, logs=False)[1],
            "small": lambda: _per_link_and_slot(10),
            "large": lambda: _per_link_and_slot(32),
        }
    )
    for what, ours, baseline, of, target in [
        ("`sim --no-logs`, against a plain loop", "bare", "loop", "slots/s", None),
        ("`sim --no-logs`, against bare SimPy", "bare hops", "simpy hops", "hops/s", None),
        ("`sim` with logs, against without", "logged", "bare", "slots/s", ("≥", 0.5)),
        ("`sim` on 32×32, against 10×10", "large", "small", "µs per link and slot", ("≤", 1.5)),
    ]:
        yield ratio(what, rate[ours], rate[baseline], of, target)


def _timed(run: Callable[[int], int]) -> tuple[float, float]:
    """Slots and packet hops per second, as `_simulated` gives."""
    began = time.perf_counter()
    hops = run(SLOTS)
    seconds = time.perf_counter() - began
    return SLOTS / seconds, hops / seconds


def _simulated(scenario: headrace.Scenario, logs: bool) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        run = headrace.run(scenario, engine="sim", out=out, logs=logs)
        hops = [row.hops for row in run.slots()]
        return len(hops) / run.summary["seconds"], sum(hops) / run.summary["seconds"]


def _per_link_and_slot(side: int) -> float:
    """The paper's placement, stretched: corners, and four sites at a third from each edge."""
    thirds = (side // 3, side - 1 - side // 3)
    scenario = headrace.load_scenario(
        "paper-grid",
        {
            "topology.grid": [side, side],
            "compute": {row * side + column: 2 for row in thirds for column in thirds},
            "streams.total.sources.x2": side - 1,
            "streams.total.destination": side * side - 1,
            "slots": GRID_SLOTS,
        },
    )
    return 1e6 / _simulated(scenario, logs=False)[0] / len(scenario.model.links)
