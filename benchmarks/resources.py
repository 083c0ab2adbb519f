"""What one more site, one more link or a wider link does to the mean delay.

    python -m benchmarks.resources [COUNT] [--policy NAME]

A resource is only an option, so it should never make queries much slower. Each of COUNT networks of
three kinds is offered 60% or 85% of the bound that it has without the resource. The figures are
counted in slots, so they are the same on any machine.

Under `biased`, on 60 networks on which it was not developed, the worst rise in the mean was 20% for
a site, 15% for a link and 7% for a wider link.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations, pairwise
from random import Random
from statistics import median

import headrace
from benchmarks.awkward import Keys, uneven_network
from benchmarks.policies import summary
from benchmarks.real import mixed_network
from headrace import Scenario

FIRST_SEED = 2_000
"""The policies were developed on lower ones."""
RESOURCES = ("site", "link", "width")
TOLERATED = 1.25


def edge_network(seed: int) -> Keys:
    """Sensors on gateways, a server beside them, and a cloud behind an uplink with one thin hop."""
    dice = Random(f"edge {seed}")
    gateways = [f"gw{number}" for number in range(dice.randint(1, 3))]
    links = [[gateway, "switch", dice.choice([1, 2, 5, 20])] for gateway in gateways]
    links += [[a, b, dice.choice([1, 2])] for a, b in pairwise(gateways) if dice.random() < 0.5]
    uplink = list(pairwise(["switch", *(f"r{n}" for n in range(dice.randint(0, 3))), "cloud"]))
    thin = dice.choice(uplink)
    links += [[*hop, dice.choice([1, 1, 2] if hop == thin else [5, 18, 100])] for hop in uplink]
    links.append([dice.choice(["switch", *gateways]), "server", dice.choice([5, 18])])
    cost, end = dice.choice([1, 10]), dice.choice(["cloud", "cloud", "switch"])
    streams = {}
    for number in range(dice.choice([1, 2, 4, 8])):
        sources = {f"x{n}": f"sensor{number}-{n}" for n in range(dice.choice([2, 2, 3]))}
        gateway = dice.choice(gateways)
        links += [[sensor, gateway, dice.choice([1, 5])] for sensor in sources.values()]
        streams[f"s{number}"] = {
            "sources": sources,
            "operation": {"op": "sum", "cost": cost},
            "destination": end,
            "arrivals": {"poisson": 1},
        }
    keys = {"topology": {"links": links}, "compute": {"server": cost * dice.choice([1, 1, 2])}}
    return keys | {"streams": streams, "slots": 100, "seed": seed}


KINDS: dict[str, Callable[[int], Keys]] = {
    "Edge and cloud": edge_network,
    "Awkward": uneven_network,
    "Real": mixed_network,
}


def with_each_resource(keys: Keys, policy: str, queries: int = 3_000) -> dict[str, Scenario]:
    """By resource, and as `none`. It is empty if the network can carry nothing."""
    dice, plain = Random(f"resources {keys['seed']}"), headrace.build_scenario(keys)
    if not (rate := min(20, dice.choice([0.6, 0.85]) * headrace.capacity(plain).capacity)):
        return {}
    model, links = plain.model, keys["topology"]["links"]
    idle = [node for node in model.nodes if node not in model.compute]
    site = "cloud" if "cloud" in idle else dice.choice(idle)
    speed = dice.choice([0.5, 3, 30]) * max(model.compute.values())
    joined = {frozenset((link.a, link.b)) for link in model.links}
    apart = [ends for ends in combinations(model.nodes, 2) if frozenset(ends) not in joined]
    new = [[*dice.choice(apart), dice.choice([1, 1, 100])]] if apart else []
    chosen = dice.choice(links)
    wider = chosen | {"capacity": 24} if isinstance(chosen, dict) else [*chosen[:2], 4 * chosen[2]]
    changes = {
        "none": {},
        "site": {"compute": keys["compute"] | {site: speed}},
        "link": {"topology": {"links": links + new}},
        "width": {"topology": {"links": [wider if own is chosen else own for own in links]}},
    }
    run = {"policy": policy, "slots": int(min(8_000, max(800, queries / rate)))}
    return {
        name: headrace.build_scenario(keys | run | change).change(rate=rate)
        for name, change in changes.items()
    }


def _ratios(kind: str, policy: str, seed: int) -> list[float]:
    runs = with_each_resource(KINDS[kind](seed), policy)
    delays = {name: summary(run)["delay"]["mean"] for name, run in runs.items()}
    return [delays[name] / delays["none"] for name in RESOURCES] if delays.get("none") else []


def main() -> None:
    parser = argparse.ArgumentParser(description="Mean delay with a resource, over that without.")
    parser.add_argument("count", nargs="?", type=int, default=20, help="of networks of each kind")
    parser.add_argument("--policy", default="biased")
    args = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + args.count)
    print("| Networks | One more | Median | Worst | Its seed | Over 1.25 |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            found = list(pool.map(partial(_ratios, kind, args.policy), seeds))
            for place, resource in enumerate(RESOURCES):
                ratios = {n: own[place] for n, own in zip(seeds, found, strict=True) if own}
                worst = max(ratios, key=ratios.__getitem__)
                over = sum(ratio > TOLERATED for ratio in ratios.values())
                print(
                    f"| {kind} | {resource} | {median(ratios.values()):.2f} | {ratios[worst]:.2f} "
                    f"| {worst} | {over} of {len(ratios)} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
