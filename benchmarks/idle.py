"""Whether nodes with nothing to do are free. Speeds are timed as in `sim_speed`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import headrace
from benchmarks.command import peak_memory
from benchmarks.figures import Figure, in_turns, ratio
from benchmarks.sim_speed import GRID, SIM, slots_per_second
from headrace.scenario import dump_scenario

SLOTS = 10_000
IDLE_NODES = 1_000
SIDE = 28


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _idle_tree(Path(scratch, "tree.yaml"))
        yield _all_sites(Path(scratch))


def with_idle_tree(grid: headrace.Scenario, nodes: int) -> headrace.Scenario:
    """A binary tree hangs on the one corner of the paper's grid that has no part to play."""
    links = [[link.a, link.b] for link in grid.model.links]
    links += [[f"t{(n - 1) // 2}" if n else "12", f"t{n}"] for n in range(nodes)]
    return grid.change({"topology": {"links": links, "capacity": 5}})


def _idle_tree(file: Path) -> Iterator[Figure]:
    file.write_text(dump_scenario(with_idle_tree(headrace.load_scenario(GRID), IDLE_NODES)))
    for policy in ("planned", "biased"):
        words = [SLOTS, *SIM, f"--set=policy.name={policy}"]
        tree, grid = (partial(slots_per_second, own, *words) for own in (file, GRID))
        found = in_turns({"tree": tree, "grid": grid})
        what = f"The grid with {IDLE_NODES:,} idle nodes under `{policy}`, against the grid alone"
        yield ratio(what, found["tree"], found["grid"], "slots/s", ("≥", 0.6))


def _all_sites(folder: Path) -> Figure:
    nodes, file = SIDE * SIDE, folder / "sites.yaml"
    changes = {
        "topology.grid": [SIDE, SIDE],
        "compute": dict.fromkeys(range(nodes), 2),
        "streams.total.sources.x2": SIDE - 1,
        "streams.total.destination": nodes - 1,
        "streams.total.arrivals": {"constant": 1},
        "policy": "planned",
        "slots": 6,
    }
    file.write_text(dump_scenario(headrace.load_scenario(GRID, changes)))
    peak = peak_memory("run", file, *SIM, "--out", folder / "run")
    return Figure(f"Memory for {nodes} nodes that are all sites", peak, " MB", ("≤", 350))
