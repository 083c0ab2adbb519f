"""Seeded changes to a scenario, written as a run records those that it was given."""

from copy import deepcopy
from random import Random

import headrace
from tests.graphs import stages_of
from tests.runs.mixed_workloads import _with_unit

PACED = {"pace": 0}
PAUSE = 150


def with_injections(keys, seed):
    """Among them are capacities above any earlier, finer decimals and new sites."""
    random, model = Random(f"injections {seed}"), headrace.build_scenario(keys).model
    is_timed, events = "slot" in keys, []
    spare = [] if model.policy.name in ("pi1", "pi2") else random.sample(model.nodes, 2)
    compute = dict.fromkeys(spare, "0x" if is_timed else 0) | keys["compute"]
    for _ in range(random.randint(1, 6)):
        link, amount = random.choice(model.links), random.choice([0, 0.37, 1, 1.0000025, 2.5, 40])
        ends, node = {"link": [link.a, link.b]}, random.choice(model.nodes)
        site = random.choice([*compute])
        rate = random.choice([0, 0.4, 2])
        capacity = ends | {"capacity": f"{amount}MB/s" if is_timed else amount}
        speed = {"node": site, "compute": f"{amount}x" if is_timed else amount}
        latency = random.choice([0, 3])
        kinds = [
            *[capacity, speed] * 3,
            ends | {"down": random.random() < 0.6},
            {"node": node, "down": random.random() < 0.6},
            ends | {"latency": _with_unit(latency, "ms") if is_timed else latency},
            ends | {"loss": random.choice([0, 0.2])},
            {"stream": model.streams[0].name, "rate": f"{1000 * rate}/s" if is_timed else rate},
        ]
        at = random.randrange(keys["slots"] + 10)
        events.append(random.choice(kinds) | {"at": at, "by": "hand"})
    events = [*keys.get("events", []), *events]
    return keys | {"compute": compute, "events": events, "live": keys.get("live", PACED)}


def reloaded(keys, streams, pause, until):
    """The scripted streams stop in slot `pause`, and from `until` on they are `streams`."""
    rates = {name: next(iter(own["arrivals"].values())) for name, own in streams.items()}
    events = [
        {"at": at, "stream": name, "rate": rate if at == until else 0, "by": "reload"}
        for at in (pause, until)
        for name, rate in rates.items()
    ]
    edition = {"until": until, "live": keys.get("live", PACED), "streams": keys["streams"]}
    return keys | {
        "streams": streams,
        "live": edition["live"],
        "events": [*keys.get("events", []), *events],
        "earlier": [*keys.get("earlier", []), edition],
    }


def with_reload(keys, seed):
    """The run gets longer, by a pause and as many slots again. Its network may not empty."""
    random, streams, slots = Random(f"reload {seed}"), deepcopy(keys["streams"]), keys["slots"]
    nodes, is_timed = headrace.build_scenario(keys).model.nodes, "slot" in keys
    for stream in streams.values():
        if random.random() < 0.3:
            stream["sources"] = dict(reversed(stream["sources"].items()))
        if random.random() < 0.4:
            stream["destination"] = random.choice([node for node in nodes if node != "pit"])
        if random.random() < 0.3:
            stream.pop("late", None)
            stream.pop("deadline", None)
            stream |= random.choice([{}, {"deadline": 7}, {"deadline": 12, "late": "drop"}])
        operation = stream.get("operation")
        roots = operation.get("one_of", [operation]) if isinstance(operation, dict) else []
        for stage in (stage for root in roots for stage in stages_of(root)):
            if random.random() < 0.3:
                cost = random.choice([0.125, 1, 2])
                stage["cost"] = _with_unit(cost, "ms") if is_timed else cost
            if "op" in stage and random.random() < 0.3:
                stage["op"] = "max"
    pause = max([slots, *(event["at"] + 1 for event in keys.get("events", []))])
    return reloaded(keys, streams, pause, pause + PAUSE) | {"slots": pause + PAUSE + slots}
