"""The networks whose capacities are known from an independent linear program."""

import headrace
from tests.support import GRID, ROOT

SITES = (5, 6, 9, 10)


def stream(sources, destination, rate=1, operation="sum"):
    return {
        "sources": {f"x{number}": node for number, node in enumerate(sources, 1)},
        "operation": operation,
        "destination": destination,
        "arrivals": {"poisson": rate},
    }


def scenario(topology, compute, *streams, slots=100, **more):
    named = {f"s{number}": one for number, one in enumerate(streams, 1)}
    keys = {"topology": topology, "compute": compute, "streams": named, "slots": slots}
    return headrace.build_scenario(keys | more)


def grid(operations=2, **changes):
    compute = dict.fromkeys(SITES, operations)
    return headrace.load_scenario(GRID).change({"compute": compute}, **changes)


def on_grid(operations, *streams, **more):
    topology = {"grid": [4, 4], "capacity": 5}
    return scenario(topology, dict.fromkeys(SITES, operations), *streams, **more)


def line(rate=1, **more):
    """a - b - c with the site in the middle: 2 queries a slot at most, and a floor of 3."""
    constant = stream(["a", "a"], "c") | {"arrivals": {"constant": rate}}
    links = {"links": [["a", "b", 4], ["b", "c", 4]]}
    return scenario(links, {"b": 3}, constant, **({"policy": "planned"} | more))


def starved(rate=1.3, **more):
    """s1 is large and fine. s2 is offered `rate` times what its only link carries."""
    links = {"links": [["a", "d", 22], ["b", "d", 1]]}
    streams = stream(["a"], "d", 20, None), stream(["b"], "d", rate, None)
    return scenario(links, {}, *streams, **({"policy": "planned", "slots": 1200} | more))


def example(name):
    return headrace.load_scenario(ROOT / "scenarios" / f"{name}.yaml")


def geant(shared):
    topology = {"file": str(shared / "data/topologies/Geant2012.graphml"), "capacity": 6}
    compute = dict.fromkeys(["DE", "IT", "UK", "AT"], 3)
    return scenario(topology, compute, stream(["ES", "NO"], "GR"))


def simulated(scenario, folder):
    return headrace.run(scenario, engine="sim", logs=False, out=folder)
