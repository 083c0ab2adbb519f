"""Whether cost follows the work: against the release, with idle nodes, and on real networks.

Each figure is of `headrace run --engine sim --no-logs`, from the first slot to the last.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import headrace
from benchmarks import release
from benchmarks.command import HEADRACE, SHARED, peak_memory
from benchmarks.figures import Figure, in_turns, ratio
from headrace.scenario import dump_scenario

GRID = release.ROOT / "scenarios" / "paper-grid.yaml"
SLOTS = 4_000
SIM = ["--engine", "sim", "--no-logs"]
IDLE_NODES = 1_000
SIDE = 28


def measure() -> Iterator[Figure]:
    released = release.environment()
    for policy, rate, slots, least in [
        ("pi3", 6, SLOTS, 1.2),
        ("biased", 6, SLOTS, 1.5),
        ("planned", 6, SLOTS, 2),
        ("planned", 0.03, 10 * SLOTS, 4),
    ]:
        run = partial(
            _speed, GRID, "--set", f"policy.name={policy}", "--rate", rate, "--slots", slots
        )
        found = in_turns({"now": run, "then": partial(run, environment=released)})
        what = f"The grid under `{policy}` at {rate} queries per slot, against the release"
        yield ratio(what, found["now"], found["then"], "slots/s", ("≥", least))
    with tempfile.TemporaryDirectory() as scratch:
        yield from _idle_tree(Path(scratch, "tree.yaml"))
        yield _all_sites(Path(scratch), released)
    yield from _real_networks()


def with_idle_tree(grid: headrace.Scenario, nodes: int) -> headrace.Scenario:
    """A binary tree hangs on the one corner of the paper's grid that has no part to play."""
    links = [[link.a, link.b] for link in grid.model.links]
    links += [[f"t{(n - 1) // 2}" if n else "12", f"t{n}"] for n in range(nodes)]
    return grid.change({"topology": {"links": links, "capacity": 5}})


def _idle_tree(file: Path) -> Iterator[Figure]:
    file.write_text(dump_scenario(with_idle_tree(headrace.load_scenario(GRID), IDLE_NODES)))
    for policy in ("planned", "biased"):
        words = ["--set", f"policy.name={policy}", "--slots", SLOTS]
        found = in_turns(
            {"tree": partial(_speed, file, *words), "grid": partial(_speed, GRID, *words)}
        )
        what = f"The grid with {IDLE_NODES:,} idle nodes under `{policy}`, against the grid alone"
        yield ratio(what, found["tree"], found["grid"], "slots/s", ("≥", 0.6))


def _all_sites(folder: Path, released: dict[str, str]) -> Figure:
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
    now = peak_memory("run", file, *SIM, "--out", folder / "now")
    then = peak_memory("run", file, *SIM, "--out", folder / "then", environment=released)
    what = f"Memory for {nodes} nodes that are all sites, against the release"
    return ratio(what, [now], [then], "MB", ("≤", 0.25))


def _real_networks() -> Iterator[Figure]:
    if not SHARED.is_dir():
        print(f"Skipped the camera site and the mesh: there is no {SHARED}", file=sys.stderr)
        return
    found = in_turns(
        {
            "grid": partial(_speed, GRID, "--slots", SLOTS),
            "camera-site": partial(_speed, SHARED / "camera-site.yaml"),
            "mesh-100": partial(_speed, SHARED / "mesh-100.yaml", "--set", "policy.name=planned"),
        }
    )
    for name, least in {"camera-site": 4, "mesh-100": 0.05}.items():
        what = f"`{name}` under `planned`, against the grid under `pi3`"
        yield ratio(what, found[name], found["grid"], "slots/s", ("≥", least))


def _speed(file: Path, *words: object, environment: dict[str, str] | None = None) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [*HEADRACE, "run", file, *SIM, "--json", "--out", out, *map(str, words)]
        summary = json.loads(subprocess.check_output(command, env=environment))
    return (summary["slots"] + summary["drain"]) / summary["seconds"]
