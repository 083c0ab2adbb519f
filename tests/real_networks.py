"""Networks with sizes, directions, latency, loss or pins whose capacities are known."""

import headrace
from tests.networks import SITES, scenario, stream

ABILENE = [(1, 2), (1, 3), (2, 3), (2, 4), (3, 6), (4, 5), (5, 6), (5, 7), (6, 8), (7, 8), (7, 10)]
ABILENE += [(8, 9), (9, 11), (10, 11)]


def grid_with(rate=1, sizes=(1, 1, 1), more=None, **link_keys):
    """The paper's grid with C = 3. `sizes` are those of the two sources and of the result."""
    sources = [{"node": node, "size": size} for node, size in zip((0, 3), sizes, strict=False)]
    total = stream(sources, 15, rate, {"op": "sum", "size": sizes[2]})
    topology = {"grid": [4, 4], "capacity": 5, **link_keys}
    return scenario(topology, dict.fromkeys(SITES, 3), total, **(more or {}))


def abilene(**operation):
    topology = {"links": [list(pair) for pair in ABILENE], "capacity": 1, "duplex": True}
    return scenario(topology, {3: 1, 8: 1}, stream([2], 7, operation={"op": "sum", **operation}))


def one_link(arrivals, size=1, **more):
    """From a to b. Keys that a link has go to the link, and the others to the scenario."""
    link = {key: more.pop(key) for key in ("capacity", "latency", "loss", "back") if key in more}
    only = {"sources": {"x": {"node": "a", "size": size}}, "destination": "b", "arrivals": arrivals}
    topology = {"links": [{"ends": ["a", "b"], **link}]}
    keys = {"topology": topology, "streams": {"s": only}, "policy": "planned", "warmup": 0}
    return headrace.build_scenario(keys | more)
