"""Seeded scenarios that mix workloads with real links, traces, prices, copies and units."""

from random import Random

from benchmarks.real import mixed_network, on_radio, with_workloads
from tests.graphs import stages_of

REGULATED = ("pi2", "pi3")


def mixed_workload(seed, policy, folder):
    """Its files go into `folder`."""
    random, is_deep = Random(f"mix {seed}"), policy not in REGULATED
    sites = 1 if policy in ("pi1", "pi2") else 3
    keys = mixed_network(seed, events=seed % 2, deep=is_deep, sites=sites)
    keys |= {"policy": {"name": policy}, "max_drain": 300}
    if policy in REGULATED:
        keys["policy"]["epsilon"] = 0.4
    elif random.random() < 0.4:
        keys["streams"]["wide"] = _joins_of_joins(random, _nodes(keys))
    for change in (on_radio, with_workloads):
        keys = change(keys) if random.random() < (0.2 if change is on_radio else 0.7) else keys
    for stage in _stages(keys) if policy in REGULATED else ():
        stage.pop("pass", None)
    for stream in keys["streams"].values():
        stream["copies"] = random.choice([1, 3, 6])
        if random.random() < 0.4:
            stream |= {"deadline": random.choice([4, 9, 25]), "late": "drop"}
    for feature in (*FEATURES, _units):
        if random.random() < 0.5:
            feature(random, keys, folder)
    return keys


def _nodes(keys):
    return sorted({end for link in keys["topology"]["links"] for end in link["ends"]} - {"pit"})


def _stages(keys):
    operations = (s["operation"] for s in keys["streams"].values() if "operation" in s)
    return [s for own in operations for root in own.get("one_of", [own]) for s in stages_of(root)]


def _joins_of_joins(random, nodes):
    """No source's packet shows where the root is."""

    def stage(*inputs):
        return {"op": "sum", "cost": 0.3, "size": 1, "of": list(inputs)}

    sifted = stage("a") | {"pass": {"when": "value > 30", "share": 0.7}}
    return {
        "sources": {name: {"node": random.choice(nodes), "size": 1} for name in "abcd"},
        "operation": stage(stage(sifted, "b"), stage(stage("c", "d"))),
        "destination": random.choice(nodes),
        "arrivals": {"poisson": 0.2},
    }


def _buffers(random, keys, folder):
    keys["buffer"] = {node: random.choice([1, 2, 5]) for node in _nodes(keys)}
    for cpu in keys["compute"].values():
        cpu["buffer"] = random.choice([1, 2, 6])


def _prices(random, keys, folder):
    for own in (*keys["topology"]["links"], *keys["compute"].values()):
        own["price"] = random.choice([0, 0.1, 0.7])
    if keys["policy"]["name"] not in (*REGULATED, "static"):
        keys["policy"]["price_weight"] = random.choice([0, 1.5])


def _traces(random, keys, folder):
    (file := folder / "rows.csv").write_text("rate,amount\n3,1\n0,0.25\n0.7,4\n6.25,2\n1,0.5\n")
    for link in random.sample(keys["topology"]["links"], 2):
        every = random.choice([0.4, 1, 2.5])
        link["capacity"] = {"file": str(file), "column": "rate", "every": every}
    source = random.choice([*keys["streams"]["s0"]["sources"].values()])
    source["size"] = {"file": str(file), "column": "amount"}
    for stage in _stages(keys)[:1]:
        stage["cost"] = {"file": str(file), "column": "amount"}


def _changing_links(random, keys, folder):
    for link in keys["topology"]["links"]:
        rise, change = random.randrange(30), {"link": link["ends"], "loss": random.choice([0, 0.3])}
        keys["events"].append(change | {"at": rise, "latency": 9})
        keys["events"].append(change | {"at": rise + random.randint(1, 15), "latency": 0})


def _dying_site(random, keys, folder):
    for site in keys["compute"]:
        death = random.randrange(10, 50)
        keys["events"].append({"at": death, "node": site, "compute": 0})
        keys["events"].append({"at": death + 12, "node": site, "compute": 1})


def _fair(random, keys, folder):
    if keys["policy"]["name"] != "static":
        keys["admission"] = "fair"


FEATURES = _buffers, _prices, _traces, _changing_links, _dying_site, _fair


def _units(random, keys, folder):
    """A slot is 1ms, and a size of 1 is 1kB. Buffers become sizes."""
    keys["slot"] = "1ms"
    sources = [own for stream in keys["streams"].values() for own in stream["sources"].values()]
    units = {"capacity": "MB/s", "back": "MB/s", "size": "kB", "cost": "ms", "latency": "ms"}
    units |= {"speed": "x", "compute": "x"}
    for own in (*keys["topology"]["links"], *keys["events"], *keys["compute"].values()):
        own.pop("price", None)
        own |= {key: _with_unit(own[key], units[key]) for key in own.keys() & units}
    for own in (*sources, *_stages(keys)):
        own |= {key: _with_unit(own[key], units[key]) for key in own.keys() & units}
        if own.get("batch"):
            own["batch"] = _with_unit(own["batch"], "ms")
    for stream in keys["streams"].values():
        stream["arrivals"] = {law: f"{1000 * n:g}/s" for law, n in stream["arrivals"].items()}
    keys["policy"].pop("price_weight", None)
    keys["buffer"] = {
        node: f"{1.5 * most}kB" for node, most in keys.get("buffer", {}).items()
    } or None


def _with_unit(amount, unit):
    if isinstance(amount, list):
        return [_with_unit(own, unit) for own in amount]
    if not isinstance(amount, dict):
        return f"{amount:.6f}{unit}"
    if "file" in amount:
        return (
            amount
            | {"unit": unit}
            | ({"every": f"{amount['every']}ms"} if "every" in amount else {})
        )
    amounts = amount.keys() & {"levels", "exponential", "lognormal", "each"}
    return amount | {key: _with_unit(amount[key], unit) for key in amounts}
