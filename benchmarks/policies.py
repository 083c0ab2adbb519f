"""The delay of each policy near capacity: the table in docs/policies.md.

    python -m benchmarks.policies [FOLDER]

FOLDER holds Abilene.graphml and Geant2012.graphml of the Internet Topology Zoo. Without it they
are left out. The figures are counted in slots, so they are the same on any machine.

A delay is the mean of the queries delivered in the second half of the run. Besides the delays, it
prints their ratios, and the lower share that `biased` and `planned` deliver at 98% load.
"""

import argparse
import random
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from pathlib import Path
from statistics import fmean

import headrace
from headrace import Scenario
from headrace.runs.summary import Summary

POLICIES = ("pi3", "biased", "planned")
SLOTS = 10_000
BACKBONES = {
    "Abilene": (5, ["Seattle", "Sunnyvale", "New York"], ["Denver", "Houston", "Chicago"]),
    "Geant2012": (6, ["ES", "NO", "GR"], ["DE", "IT", "UK", "AT"]),
}


def paper_grid(operations: int) -> Scenario:
    compute = dict.fromkeys(["5", "6", "9", "10"], operations)
    return _one_sum({"grid": [4, 4], "capacity": 5}, ["0", "3", "15"], compute)


def backbone(name: str, folder: Path) -> Scenario:
    capacity, ends, sites = BACKBONES[name]
    topology = {"file": str(folder / f"{name}.graphml"), "capacity": capacity}
    return _one_sum(topology, ends, dict.fromkeys(sites, 3))


def random_network(seed: int, nodes: int = 24, links: int = 40, sites: int = 4) -> Scenario:
    """A random tree with further random links, of capacities 1 to 10, and CPUs of 2 to 6."""
    dice = random.Random(seed)
    pairs = {(dice.randrange(node), node) for node in range(1, nodes)}
    others = sorted(set(combinations(range(nodes), 2)) - pairs)
    pairs.update(dice.sample(others, links - len(pairs)))
    topology = {"links": [[str(a), str(b), dice.randint(1, 10)] for a, b in sorted(pairs)]}
    roles = [str(node) for node in dice.sample(range(nodes), 3 + sites)]
    return _one_sum(topology, roles[:3], {site: dice.randint(2, 6) for site in roles[3:]})


def summary(scenario: Scenario) -> Summary:
    with tempfile.TemporaryDirectory() as out:
        return headrace.run(scenario, engine="sim", out=out, logs=False).summary


def _one_sum(topology: object, ends: Sequence[str], compute: dict[str, int]) -> Scenario:
    stream = {
        "sources": {"x1": ends[0], "x2": ends[1]},
        "operation": "sum",
        "destination": ends[2],
        "arrivals": {"poisson": 1},
    }
    keys = {"topology": topology, "compute": compute, "streams": {"total": stream}, "slots": SLOTS}
    return headrace.build_scenario(keys)


def _cases(folder: Path | None) -> Iterator[tuple[str, Scenario, float, Sequence[int]]]:
    for operations in (2, 3):
        yield f"Paper grid, C = {operations}", paper_grid(operations), 0.95, (1, 2, 3)
    for name in BACKBONES if folder else ():
        yield name, backbone(name, folder), 0.95, (1, 2, 3)
    for number in range(1, 7):
        yield f"Random network {number}", random_network(number), 0.9, (number,)


def main() -> None:
    parser = argparse.ArgumentParser(description="Mean delay of each policy near capacity.")
    parser.add_argument("folder", nargs="?", type=Path, help="holds the Topology Zoo files")
    folder = parser.parse_args().folder
    print("| Network | Load | Floor |", " | ".join(f"`{name}`" for name in POLICIES), end="")
    print(" | `pi3` / `biased` | `planned` / floor | Delivered at 98% load |")
    print("| --- |" + " ---: |" * 8)
    with ProcessPoolExecutor() as pool:
        for name, network, load, seeds in _cases(folder):
            loaded, brimming = headrace.at_load(network, load), headrace.at_load(network, 0.98)
            runs = [
                pool.map(summary, [loaded.change(policy=p, seed=s) for s in seeds])
                for p in POLICIES
            ]
            full = pool.map(summary, [brimming.change(policy=p) for p in POLICIES[1:]])
            pi3, biased, planned = (fmean(s["delay"]["mean"] for s in run) for run in runs)
            floor = headrace.capacity(network).floor
            share = min(s["throughput"] / s["offered"] for s in full)
            print(
                f"| {name} | {load:.0%} | {floor:g} | {pi3:.0f} | {biased:.1f} | {planned:.1f} | "
                f"{pi3 / biased:.1f} | {planned / floor:.2f} | {share:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
