"""Seeded random networks with random graphs of operations, replicas and several destinations."""

import random
from copy import deepcopy

import networkx as nx

from headrace.core.operations import OPERATIONS
from headrace.core.randomness import Dice

_OPERATIONS = "sum", "difference", "max", "mean"


def random_graph_scenario(seed, nodes=(6, 14), stages=(2, 6), streams=(1, 2), **changes):
    """The keys of a scenario. Its links are shared or duplex, and some of those one-way."""
    draw = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(draw.randint(*nodes), 4, 0.5, seed=seed)
    names = [f"n{node}" for node in graph]
    links = [{"ends": [names[a], names[b]], "capacity": draw.randint(1, 6)} for a, b in graph.edges]
    if draw.random() < 0.5:
        ways = graph.to_directed()
        for link, (a, b) in zip(links, graph.edges, strict=True):
            ways.remove_edge(b, a)
            is_one_way = draw.random() < 0.2 and nx.is_strongly_connected(ways)
            link["back"] = 0 if is_one_way else draw.randint(1, 6)
            ways.add_edges_from([] if is_one_way else [(b, a)])
    sites = draw.sample(names, draw.randint(2, min(5, len(names))))
    return {
        "topology": {"links": links},
        "compute": {site: draw.randint(2, 10) for site in sites},
        "streams": {
            f"s{number}": _stream(draw, names, sites, draw.randint(*stages))
            for number in range(draw.randint(*streams))
        },
        "policy": "planned",
        "slots": 60,
        "seed": seed,
        **changes,
    }


def _stream(draw, names, sites, stages):
    sources = {}
    for number in range(draw.randint(1, 3) if stages else 1):
        homes = draw.sample(names, draw.choice([1, 1, 2, 3]))
        sources[f"x{number}"] = {"nodes": homes, "size": draw.choice([1, 1, 2])}
    stream = {
        "sources": sources,
        "destination": draw.sample(names, draw.choice([1, 1, 2, 2, 3, 4])),
        "arrivals": {"poisson": draw.choice([0.2, 0.4])},
    }
    if stages:
        stream["operation"] = _operation(draw, list(sources), names, sites, stages)
    return stream


def _operation(draw, sources, names, sites, count):
    """Each stage takes some earlier items, and the last also all that nobody has taken."""
    items, unused, unwritten = list(sources), set(sources), {}
    for number in range(count):
        inputs = draw.choices(items[-4:], k=draw.randint(1, 3))
        inputs += sorted(unused - set(inputs)) if number == count - 1 else []
        stage = {"op": draw.choice(_OPERATIONS), "of": inputs, "cost": draw.choice([0.5, 1, 2])}
        stage["size"] = draw.choice([0.5, 1, 1, 2])
        if draw.random() < 0.25:
            stage["at"] = draw.sample(sites, draw.randint(1, 2))
        if number < count - 1:
            items.append(name := "ABCDEFGHIJ"[number])
            unwritten[name], unused = stage | {"name": name}, unused - set(inputs) | {name}
            if draw.random() < 0.2:
                unwritten[name]["destination"] = draw.sample(names, draw.randint(1, 2))
    return _nested(draw, stage, unwritten)


def _nested(draw, stage, unwritten):
    sizes = {item: draw.choice([None] * 5 + [0.5, 3]) for item in stage["of"]}
    operands = []
    for item in stage["of"]:
        written = _nested(draw, unwritten.pop(item), unwritten) if item in unwritten else item
        operands.append({"from": written, "size": sizes[item]} if sizes[item] else written)
    return stage | {"of": operands}


def stages_of(operation):
    """The keys of each stage that is written within these, and they themselves."""
    yield operation
    for operand in operation["of"]:
        inner = operand.get("from", operand) if isinstance(operand, dict) else operand
        if isinstance(inner, dict):
            yield from stages_of(inner)


def evaluated(keys, stream, tag):
    """By source and named stage, and "result": one query's values, straight from the keys."""
    own = keys["streams"][stream]
    known = {n: Dice(keys["seed"], "value", stream, n).bits(tag) % 100 for n in own["sources"]}
    if "operation" not in own:
        return known | {"result": known["x0"]}
    named = {stage.get("name", "result"): stage for stage in stages_of(own["operation"])}

    def value(operand):
        operand = operand.get("from", operand) if isinstance(operand, dict) else operand
        name = operand if isinstance(operand, str) else operand["name"]
        if name not in known:
            operands = dict(enumerate(map(value, named[name]["of"])))
            known[name] = OPERATIONS[named[name]["op"]](operands)
        return known[name]

    value("result")
    return known


def complicated(keys, seed):
    """The same scenario with a few other features, which may lose queries or cut them off."""
    draw, keys = random.Random(seed), deepcopy(keys)
    streams, links = keys["streams"].values(), keys["topology"]["links"]
    stages = [own for s in streams if "operation" in s for own in stages_of(s["operation"])]
    uses = draw.sample(_COMPLICATIONS, 3)
    for stage in stages:
        if "pass" in uses and draw.random() < 0.4:
            stage["pass"] = draw.choice([0.6, {"when": "value > 40", "share": 0.5}])
        if "batch" in uses and draw.random() < 0.5:
            stage["batch"] = {"max": 3, "each": 0.25}
        if "draws" in uses and draw.random() < 0.5:
            stage |= {"size": {"exponential": 1}, "cost": {"lognormal": 1, "cv": 1}}
    for stream in streams:
        stream |= {"deadline": draw.randint(4, 25), "late": "drop"} if "late" in uses else {}
    for link in links:
        if "latency" in uses:
            link |= {"latency": draw.randint(0, 3), "loss": draw.choice([0, 0.3])}
        if "radio" in uses and not link.get("back"):
            link["channel"] = "air"
    if "radio" in uses:
        keys["channels"] = {"air": {"interference": "node"}}
    if "buffer" in uses:
        keys["buffer"] = draw.randint(1, 3)
        keys["compute"] = {n: {"speed": own, "buffer": 2} for n, own in keys["compute"].items()}
    if "adverts" in uses:
        keys["adverts"] = {"delay": draw.randint(0, 4), "every": draw.randint(1, 3), "loss": 0.3}
    if "admission" in uses and keys["policy"] != "static":
        keys["admission"] = "fair"
    for _ in range(3 if "events" in uses else 0):
        what = draw.choice(
            [{"node": draw.choice(list(keys["compute"]))}, {"link": draw.choice(links)["ends"]}]
        )
        start = draw.randint(5, 40)
        outage = {"at": start, "down": True}, {"at": start + draw.randint(3, 60), "down": False}
        keys.setdefault("events", []).extend(event | what for event in outage)
    return keys


_COMPLICATIONS = [
    *("pass", "batch", "draws", "late", "latency", "radio", "buffer", "adverts", "admission"),
    *("events", "events"),
]
