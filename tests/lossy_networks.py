"""Small networks that drop or filter, whose figures are known."""

from tests.networks import scenario, stream


def coin_link(rate, slots, buffer=None, **keys):
    """Plain routing over one link, which works in half of the slots."""
    topology = {"links": [["a", "b", {"levels": [0, 1]}]]}
    own = stream(["a"], "b", operation=None) | {"arrivals": {"bernoulli": rate}} | keys
    more = {"buffer": buffer} if buffer else {}
    return scenario(topology, {}, own, slots=slots, policy="static", **more)


def sieve(rate, slots=4_000, passing=0.2, buffer=None, stream_keys=(), **more):
    """A cheap filter, and then a stage of cost 4 on a CPU of its own: the capacity is 1.25."""
    motion = {"op": "max", "of": ["x1"], "cost": 0.01, "pass": passing, "at": ["a"]}
    own = stream(["a"], "b", rate, {"op": "max", "of": [motion], "cost": 4, "at": ["b"]})
    compute = {"a": 1, "b": {"speed": 1} | ({"buffer": buffer} if buffer else {})}
    topology = {"links": [["a", "b", 10]]}
    more = {"slots": slots, "policy": "planned"} | more
    return scenario(topology, compute, own | dict(stream_keys), **more)


def one_cpu(rate, cost, operation=(), stream_keys=(), **more):
    """Its CPU has a speed of 1, and its link is no limit."""
    own = stream(["a"], "b", rate, {"op": "max", "of": ["x1"], "cost": cost, **dict(operation)})
    more = {"slots": 4_000, "policy": "planned"} | more
    return scenario({"links": [["a", "b", 50]]}, {"b": 1}, own | dict(stream_keys), **more)
