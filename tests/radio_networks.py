"""Radio networks whose capacities are known, and conflicts worked out the slow way."""

from itertools import combinations

import headrace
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


def public(shared, name, **changes):
    return headrace.load_scenario(shared / "scenarios" / f"{name}.yaml").change(**changes)


def conflict(rule, all_links, one, other):
    """Of two different links, each given as its two ends."""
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
