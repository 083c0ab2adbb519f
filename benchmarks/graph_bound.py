"""The time of `headrace capacity` for graphs of operations."""

import random
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx as nx
import yaml

from benchmarks.command import HEADRACE
from benchmarks.figures import Figure

SEEDS = (1, 2, 3)


def forked(
    seed: int, nodes: int = 50, sites: int = 10, forks: int = 2, ends: int = 1, streams: int = 1
) -> dict[str, Any]:
    """The keys of a scenario. Each stage may use only half the sites, so that a query travels."""
    draw = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.3, seed=seed)
    names = [f"n{node}" for node in graph]
    compute = {site: draw.randint(2, 8) for site in draw.sample(names, sites)}

    def stage(name: str, *operands: Any) -> dict[str, Any]:
        amounts = {"cost": draw.choice([1, 2, 4]), "size": draw.choice([0.5, 1, 2])}
        at = draw.sample(list(compute), sites // 2)
        return {"name": name, "op": "sum", "of": list(operands), "at": at, **amounts}

    def stream() -> dict[str, Any]:
        """Each fork feeds two branches, which meet in the next fork or in the root."""
        top = stage("F0", "x", "y")
        for n in range(forks):
            top = stage(f"F{n + 1}", stage(f"L{n}", top), stage(f"R{n}", f"F{n}"))
        del top["name"]
        return {
            "sources": {"x": draw.choice(names), "y": {"nodes": draw.sample(names, 2)}},
            "operation": top,
            "destination": draw.sample(names, ends),
            "arrivals": {"poisson": 1},
        }

    links = [[names[a], names[b], draw.randint(1, 4)] for a, b in graph.edges]
    return {
        "topology": {"links": links},
        "compute": compute,
        "streams": {f"s{number}": stream() for number in range(streams)},
        "policy": "planned",
        "slots": 1000,
    }


def measure() -> Iterator[Figure]:
    what = "`headrace capacity` on 50 nodes"
    yield _slowest(f"{what}: 2 forks, 10 sites", ("<", 10))
    yield _slowest(f"{what}: 4 forks, 30 sites, 4 destinations", None, sites=30, forks=4, ends=4)


def _slowest(what: str, target: tuple[str, float] | None, **shape: int) -> Figure:
    seconds = []
    with TemporaryDirectory() as folder:
        for seed in SEEDS:
            (path := Path(folder, "graph.yaml")).write_text(yaml.safe_dump(forked(seed, **shape)))
            began = time.perf_counter()
            subprocess.run([*HEADRACE, "capacity", path], check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    return Figure(what, max(seconds), " s", target, f"the slowest of {len(SEEDS)} networks")
