"""Seeded scenarios that mix graphs of operations and late adverts with all else."""

from random import Random

from benchmarks.real import mixed_network, on_radio
from tests.graphs import random_graph_scenario, stages_of
from tests.runs.mixed_workloads import FEATURES, mixed_workload

PAPER_ONLY = ("pi1", "pi2", "pi3")
"""They take replicas and late adverts, but neither forks nor copies."""


def mixed_graph(seed, policy, folder):
    """Its files go into `folder`."""
    random = Random(f"graphs {seed}")
    if policy in PAPER_ONLY or random.random() < 0.15:
        keys = _replicated(random, mixed_workload(seed, policy, folder), policy)
    else:
        keys = _graphs_on_any_links(random, seed) | {"policy": {"name": policy}, "max_drain": 300}
        for stream in keys["streams"].values():
            _vary(random, stream, 0.5 if random.random() < 0.6 else 0)
        keys = on_radio(keys) if random.random() < 0.25 else keys
        for feature in FEATURES:
            if random.random() < 0.3:
                feature(random, keys, folder)
        for stream in keys["streams"].values():
            _offer_a_plain_tree(random, stream)
    if keys["policy"]["name"] == "pi3-bar" and random.random() < 0.3:
        choices = [{"staleness": 2}, {"threshold": 1}, {"balancer": "round-robin"}]
        keys["policy"] |= random.choice(choices)
    if random.random() < 0.6:
        lateness = {"delay": [0, 1, 5], "every": [1, 1, 3], "loss": [0, 0.3, 0.8]}
        keys["adverts"] = {key: random.choice(values) for key, values in lateness.items()}
    return keys


def _replicated(random, keys, policy):
    """Its trees, `one_of` among them, get replicas and, if the policy can, more destinations."""
    nodes = sorted({end for link in keys["topology"]["links"] for end in link["ends"]} - {"pit"})
    for stream in keys["streams"].values():
        for source in stream["sources"].values():
            source["nodes"] = sorted({source.pop("node"), random.choice(nodes)})
        if policy not in PAPER_ONLY:
            stream["destination"] = sorted({stream["destination"], *random.sample(nodes, 2)})
    return keys


def _graphs_on_any_links(random, seed):
    keys = random_graph_scenario(seed, nodes=(5, 8), stages=(0, 5), slots=50, events=[])
    real = mixed_network(seed)["topology"]["links"]
    for link in keys["topology"]["links"] if random.random() < 0.6 else ():
        model = random.choice(real)
        link |= {key: model[key] for key in ("capacity", "latency", "loss") if key in model}
    keys["compute"] = {
        site: {"speed": speed / random.choice([1, 4]), "cores": random.choice([1, 1, 2])}
        for site, speed in keys["compute"].items()
    }
    for _ in range(random.choice([0, 0, 3])):
        ends, at = random.choice(keys["topology"]["links"])["ends"], random.randrange(50)
        what = random.choice([{"link": ends}, {"node": ends[0]}])
        keys["events"].append(what | {"at": at, "down": True})
        keys["events"] += [what | {"at": at + 15, "down": False}] * (random.random() < 0.7)
    return keys


def _offer_a_plain_tree(random, stream):
    """As another way, where a `one_of` is allowed."""
    stages = list(stages_of(stream["operation"])) if "operation" in stream else []
    is_allowed = stages[1:] and not any(stage.keys() & {"pass", "destination"} for stage in stages)
    if is_allowed and random.random() < 0.5:
        plain = {"op": "sum", "cost": 4, "size": stages[0]["size"], "of": list(stream["sources"])}
        stream["operation"] = {"one_of": [stages[0], plain]}


def _vary(random, stream, chance):
    """Sizes and costs may be drawn, stages may filter, fail or batch, and queries may expire."""

    def draw(holder, key):
        if random.random() < chance / 2:
            holder[key] = {"exponential": holder[key]}

    stream["arrivals"] = {"poisson": random.choice([0.3, 0.6, 1.5])}
    if random.random() < chance:
        stream |= {"deadline": random.choice([4, 9, 25]), "late": "drop"}
    for source in stream["sources"].values():
        draw(source, "size")
    for stage in stages_of(stream["operation"]) if "operation" in stream else ():
        draw(stage, "size")
        draw(stage, "cost")
        edges = [own for own in stage["of"] if isinstance(own, dict) and "from" in own]
        if edges and len(stage["of"]) == 1:
            draw(edges[0], "size")
        if random.random() < chance / 2:
            stage["pass"] = random.choice([0.6, {"when": "value > 30", "share": 0.7}])
        if random.random() < chance / 5 and isinstance(stage["of"][0], str):
            stage["formula"] = f"90 // ({stage['of'][0]} % 4)"  # it fails now and then
            del stage["op"]
        if random.random() < chance / 3:
            stage["batch"] = {"max": 3, "each": 0.1}
