"""Networks with prices, weights and deadlines."""

from random import Random

from benchmarks.real import mixed_network, on_radio
from tests.networks import grid, scenario, stream

CPU_PRICES = {5: 1, 6: 4, 9: 1, 10: 8}


def priced_grid(**changes):
    compute = {node: {"speed": 3, "price": price} for node, price in CPU_PRICES.items()}
    return grid(3, rate=8).change({"compute": compute, "topology.price": 1}, **changes)


def kelly_line(weight=1, rate=4, **more):
    """s1 crosses both links, and s2 and s3 one each."""
    long, *short = (stream(a, b, rate, None) for a, b in ("ac", "ab", "bc"))
    links = {"links": [["a", "b"], ["b", "c"]], "capacity": 4}
    keys = {"admission": "fair", "policy": "planned", "slots": 3_000} | more
    return scenario(links, {}, long | {"weight": weight}, *short, **keys)


def overloaded_mix(seed, policy):
    """A mixed network with all of this, offered far too much."""
    random, keys = Random(seed), mixed_network(seed, events=seed % 2, deep=policy != "pi3")
    keys = on_radio(keys) if seed % 3 == 0 else keys
    for own in (*keys["topology"]["links"], *keys["compute"].values()):
        own["price"] = random.choice([0, 0.1, 0.7])
    for own in keys["streams"].values():
        own |= {"weight": random.choice([1, 3]), "deadline": 40, "arrivals": {"poisson": 12}}
    weight = 0 if policy == "pi3" else random.choice([0, 1.5])
    return keys | {
        "admission": "fair",
        "policy": {"name": policy, "price_weight": weight},
        "slots": 40,
    }
