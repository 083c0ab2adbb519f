"""Radio networks whose capacities are known, and conflicts worked out the slow way."""

from itertools import combinations, pairwise
from random import Random

import headrace
from headrace.core.model import Within
from tests.networks import example, scenario, stream


def wireless_grid(rule="node", scheduler="greedy", more=None, **changes):
    channel = {"channels.air": {"interference": rule, "scheduler": scheduler}}
    return example("wireless-grid").change(channel | (more or {}), **changes)


def one_hop_streams(links, capacity, rule, rate=1, **more):
    """A stream along each link."""
    topology = {"links": [list(ends) for ends in links], "capacity": capacity, "channel": "air"}
    streams = [stream([a], b, rate, None) for a, b in links]
    return scenario(topology, {}, *streams, channels={"air": rule}, **more)


def ring(rate=1, **more):
    return one_hop_streams([(n, (n + 1) % 5) for n in range(5)], 10, "node", rate, **more)


def two_fading_links(rate=1, **more):
    return one_hop_streams(["ac", "bc"], {"levels": [0, 4]}, "shared", rate, **more)


def scattered(seed, scheduler="greedy", **more):
    """Pairs and chains of nodes, some of whose links are one-way, and that interfere by distance.
    So rivals need not be near by hops, or be connected at all."""
    random = Random(seed)
    positions = {f"n{n}": [random.randint(0, 12), random.randint(0, 6)] for n in range(11)}
    chains = [f"n{n}" for n in range(5)], ["n5", "n6", "n7", "n8"], ["n9", "n10"]
    pairs = [pair for chain in chains for pair in pairwise(chain)] + [("n0", "n2")]
    links = [
        {
            "ends": list(ends),
            "capacity": random.choice([2, 3, 0.75, {"levels": [0, 6]} if n < 2 else 4]),
        }
        | random.choice([{}, {"back": 0}])
        | random.choice([{}, {}, {"loss": 0.2}, {"latency": 2}])
        for n, ends in enumerate(pairs)
    ]
    streams = [stream([chain[0]], chain[-1], 0.15, None) for chain in chains]
    streams.append(stream(["n0", "n1"], "n3", 0.1))
    topology = {"links": links, "channel": "air", "positions": positions}
    air = {"interference": {"within": random.choice([1, 2, 3, 4.5])}, "scheduler": scheduler}
    return scenario(
        topology, {"n2": 1}, *streams, channels={"air": air}, **{"policy": "planned"} | more
    )


def public(shared, name, **changes):
    return headrace.load_scenario(shared / "scenarios" / f"{name}.yaml").change(**changes)


def conflict(rule, all_links, one, other):
    """Of two different links, each given as its two ends."""
    if isinstance(rule, Within):
        return any(a == b or {(a, b), (b, a)} & set(rule.near) for a in one for b in other)
    joined = any({a, b} == set(link) for a in one for b in other for link in all_links)
    return rule == "shared" or bool(set(one) & set(other)) or (rule == "two-hop" and joined)


def free_sets(rule, all_links, links):
    """Every conflict-free set of `links`."""
    sets = [()]
    for link in links:
        sets += [(*s, link) for s in sets if not any(conflict(rule, all_links, link, n) for n in s)]
    return sets


def is_free(rule, all_links, links):
    return not any(conflict(rule, all_links, *pair) for pair in combinations(links, 2))
