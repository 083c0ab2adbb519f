"""Networks in the extended model: those with known capacities, and seeded ones that mix it all."""

from random import Random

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


def mixed(seed, *, events=False, deep=True, sites=3):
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
    sizes = random.choice([[1], [2.5], [0.25, 1, 3], [0.02, 1, 4]])
    streams = {
        f"s{number}": _stream(random, nodes, list(compute), sizes, deep)
        for number in range(random.randint(1, 3))
    }
    changes = [_event(random, nodes, links, compute) for _ in range(4 * events)]
    keys = {"topology": {"links": links}, "compute": compute, "streams": streams}
    return keys | {"events": changes, "slots": 60, "seed": seed}


def _capacity(random):
    level = random.choice([0.7, 1, 2, 3.5, 6])
    if random.random() < 0.75:
        return level
    low = random.choice([0, 0.5])
    return {"levels": [low, level * 2], "chances": [0.3, 0.7], "hold": random.choice([1, 1, 5])}


def _link(random, ends):
    link = {"ends": list(ends), "capacity": _capacity(random)}
    link |= random.choice([{}, {}, {"duplex": True}, {"back": _capacity(random)}, {"back": 0}])
    return link | {"latency": random.choice([0, 0, 1, 4]), "loss": random.choice([0, 0, 0.1, 0.4])}


def _stream(random, nodes, sites, sizes, deep):
    def stage(inputs, size):
        at = {"at": random.sample(sites, random.randint(1, len(sites)))}
        keys = {"op": "sum", "cost": random.choice([0.3, 1, 2.5]), "size": size, "of": inputs}
        return keys | (at if random.random() < 0.4 else {})

    names = [f"x{number}" for number in range(random.choice([1, 2, 2, 3]))]
    made = {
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


def _event(random, nodes, links, compute):
    ends = random.sample(random.choice(links)["ends"], 2)
    kinds = [
        {"link": ends, "down": random.random() < 0.6},
        {"link": ends, "capacity": random.choice([0, _capacity(random)])},
        {"node": random.choice(nodes), "down": random.random() < 0.5},
        {"node": random.choice(list(compute)), "compute": random.choice([0, 0.25, 2])},
    ]
    return {"at": random.randrange(60), **random.choice(kinds)}
