"""Three policies on random networks that mix sizes, directions, latency, loss, fading and pins.

    python -m benchmarks.real [COUNT] [--radio] [--workloads]

A network has 4 to 9 nodes. It is offered 90% of its bound, for the time in which the bound carries
5,000 queries. The figures are counted in slots, so they are the same on any machine.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from random import Random
from statistics import median
from typing import Any

import headrace
from benchmarks.awkward import Keys
from benchmarks.policies import summary
from headrace import Scenario

POLICIES = ("pi3-bar", "biased", "planned")
FIRST_SEED = 1_000
"""The policies were developed on lower ones."""
QUERIES = 5_000
SIZES: list[list[float]] = [[1], [2.5], [0.25, 1, 3], [0.02, 1, 4]]


def loaded(
    seed: int,
    policy: str,
    load: float,
    queries: int = QUERIES,
    radio: bool = False,
    workloads: bool = False,
) -> Scenario | None:
    """Long enough for the bound to carry so many queries. None if there is no bound."""
    keys = on_radio(mixed_network(seed)) if radio else mixed_network(seed)
    keys = with_workloads(keys) if workloads else keys
    scenario = headrace.build_scenario(keys | {"policy": policy})
    if not (bound := headrace.capacity(scenario).capacity):
        return None
    return scenario.change(rate=load * bound, slots=max(2_000, min(50_000, int(queries / bound))))


def mixed_network(seed: int, *, events: bool = False, deep: bool = True, sites: int = 3) -> Keys:
    """A mapping for `build_scenario`. A ring that leads one way at least keeps it connected."""
    random = Random(seed)
    nodes = [f"n{number}" for number in range(random.randint(4, 8))]
    ring = list(zip(nodes, [*nodes[1:], nodes[0]], strict=True))
    others = [(a, b) for n, a in enumerate(nodes) for b in nodes[n + 2 :] if (b, a) not in ring]
    chords = random.sample(others, min(len(others), random.randint(1, 4)))
    links = [_link(random, ends) for ends in ring + chords]
    if random.random() < 0.3:
        links.append({"ends": [random.choice(nodes), "pit"], "capacity": 4, "back": 0})
    compute = {
        node: {"speed": random.choice([0.4, 1, 1.5, 3]), "cores": random.choice([1, 1, 2, 4])}
        for node in random.sample(nodes, random.randint(1, sites))
    }
    sizes = random.choice(SIZES)
    streams = {
        f"s{number}": _stream(random, nodes, list(compute), sizes, deep)
        for number in range(random.randint(1, 3))
    }
    changes = [_event(random, nodes, links, compute) for _ in range(4 * events)]
    keys = {"topology": {"links": links}, "compute": compute, "streams": streams}
    return keys | {"events": changes, "slots": 60, "seed": seed}


def on_radio(keys: Keys, schedulers: Sequence[str] = ("greedy",)) -> Keys:
    """The same network with most of its links on one of two channels."""
    random, links = Random(f"radio {keys['seed']}"), []
    for link in keys["topology"]["links"]:
        channel = random.choice(["near", "near", "near", "far", "wired"])
        shared = {key: value for key, value in link.items() if key not in ("duplex", "back")}
        links.append(link if channel == "wired" else shared | {"channel": channel})
    rules = ["node", "two-hop", "shared"]
    channels = {
        name: {"interference": random.choice(rules), "scheduler": random.choice(schedulers)}
        for name in ("near", "far")
    }
    return keys | {"topology": {"links": links}, "channels": channels}


def with_workloads(keys: Keys) -> Keys:
    """The same network, where most sizes and costs are drawn, and some stages filter or batch."""
    random, keys = Random(f"workloads {keys['seed']}"), deepcopy(keys)

    def drawn(mean: float) -> object:
        skewed = {"levels": [mean / 2, 5.5 * mean], "chances": [0.9, 0.1]}
        return random.choice([mean, {"exponential": mean}, {"lognormal": mean, "cv": 0.6}, skewed])

    for stream in keys["streams"].values():
        for source in stream["sources"].values():
            source["size"] = drawn(source["size"])
        if operation := stream.get("operation"):
            roots = operation.get("one_of", [operation])
            result, share = drawn(roots[0]["size"]), random.choice([1, 0.5, 0.1])
            for root in roots:
                stages = [own for own in root["of"] if isinstance(own, dict)] + [root]
                stages[0]["pass"] = share
                for stage in stages:
                    stage["size"] = result if stage is root else drawn(stage["size"])
                    stage["batch"] = random.choice([None, {"max": 4, "each": stage["cost"] / 10}])
                    stage["cost"] = drawn(stage["cost"])
    return keys


def with_losses(keys: Keys) -> Keys:
    """The same network with short buffers, and a hard deadline for its first stream."""
    keys = deepcopy(keys) | {"buffer": 2}
    keys["streams"]["s0"] |= {"deadline": 15, "late": "drop"}
    for cpu in keys["compute"].values():
        cpu["buffer"] = 3
    return keys


def _capacity(random: Random) -> object:
    level = random.choice([0.7, 1, 2, 3.5, 6])
    if random.random() < 0.75:
        return level
    low = random.choice([0, 0.5])
    return {"levels": [low, level * 2], "chances": [0.3, 0.7], "hold": random.choice([1, 1, 5])}


def _link(random: Random, ends: tuple[str, str]) -> Keys:
    link: Keys = {"ends": list(ends), "capacity": _capacity(random)}
    ways: list[Keys] = [{}, {}, {"duplex": True}, {"back": _capacity(random)}, {"back": 0}]
    link |= random.choice(ways)
    return link | {"latency": random.choice([0, 0, 1, 4]), "loss": random.choice([0, 0, 0.1, 0.4])}


def _stream(
    random: Random, nodes: list[str], sites: list[str], sizes: list[float], deep: bool
) -> Keys:
    def stage(inputs: list[Any], size: float) -> Keys:
        at = {"at": random.sample(sites, random.randint(1, len(sites)))}
        keys = {"op": "sum", "cost": random.choice([0.3, 1, 2.5]), "size": size, "of": inputs}
        return keys | (at if random.random() < 0.4 else {})

    names = [f"x{number}" for number in range(random.choice([1, 2, 2, 3]))]
    made: Keys = {
        "sources": {n: {"node": random.choice(nodes), "size": random.choice(sizes)} for n in names},
        "destination": random.choice(nodes),
        "arrivals": {random.choice(["poisson", "constant"]): random.choice([0.1, 0.2, 0.4])},
    }
    if names[1:] or random.random() < 0.5:
        result = random.choice(sizes)
        made["operation"] = stage(names, result)
        if deep and names[2:]:
            nested = stage([stage(names[:2], random.choice(sizes)), names[2]], result)
            made["operation"] = random.choice([nested, {"one_of": [nested, made["operation"]]}])
    return made


def _event(random: Random, nodes: list[str], links: list[Keys], compute: Keys) -> Keys:
    ends = random.sample(random.choice(links)["ends"], 2)
    kinds: list[Keys] = [
        {"link": ends, "down": random.random() < 0.6},
        {"link": ends, "capacity": random.choice([0, _capacity(random)])},
        {"node": random.choice(nodes), "down": random.random() < 0.5},
        {"node": random.choice(list(compute)), "compute": random.choice([0, 0.25, 2])},
    ]
    return {"at": random.randrange(60), **random.choice(kinds)}


def _measure(radio: bool, workloads: bool, job: tuple[int, str]) -> tuple[str, float] | None:
    if not (scenario := loaded(*job, load=0.8 if radio else 0.9, radio=radio, workloads=workloads)):
        return None
    figures = summary(scenario)
    return figures["verdict"], (figures["delay"]["mean"] or 0) / max(1, figures["floor"] or 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100)
    parser.add_argument("--radio", action="store_true", help="with greedy, at 80%% load")
    parser.add_argument("--workloads", action="store_true", help="with draws, filters and batches")
    args = parser.parse_args()
    first = FIRST_SEED * (3 if args.workloads else 1)  # the lower ones served to develop them
    seeds, measure = range(first, first + args.count), partial(_measure, args.radio, args.workloads)
    print("| Policy | `stable` | `unstable` | Median | 9 in 10 within | Worst |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with ProcessPoolExecutor() as pool:
        for policy in POLICIES:
            runs = list(filter(None, pool.map(measure, [(seed, policy) for seed in seeds])))
            verdicts, times = [verdict for verdict, _ in runs], sorted(time for _, time in runs)
            spread = median(times), times[len(times) * 9 // 10 - 1], times[-1]
            counts = f"{verdicts.count('stable')} of {len(runs)} | {verdicts.count('unstable')}"
            print(f"| `{policy}` | {counts} | {' | '.join(f'{time:.1f}' for time in spread)} |")


if __name__ == "__main__":
    main()
