"""Changes to a scenario that should change no figure. Each takes and gives `build_scenario`'s keys.

They expect `topology.nodes`, links as lists, and sources as mappings with a `node`.
"""

FAR = "far"
"""The unconnected stream, and its source."""


def renamed(keys):
    """The names of the nodes, and those of the streams, then sort the other way round."""
    node, stream = _reversing(keys["topology"]["nodes"]), _reversing(keys["streams"])

    def moved(own):
        sources = {name: old | {"node": node[old["node"]]} for name, old in own["sources"].items()}
        return own | {"sources": sources, "destination": node[own["destination"]]}

    links = [[node[a], node[b], capacity] for a, b, capacity in keys["topology"]["links"]]
    return keys | {
        "topology": {"nodes": list(node.values()), "links": links},
        "compute": {node[site]: speed for site, speed in keys["compute"].items()},
        "streams": {stream[name]: moved(own) for name, own in keys["streams"].items()},
    }


def reordered(keys):
    """Nodes, links, their ends, sites, streams and sources are all listed backwards."""
    nodes, links = keys["topology"]["nodes"], keys["topology"]["links"]
    streams = {
        name: own | {"sources": _backwards(own["sources"])} for name, own in keys["streams"].items()
    }
    return keys | {
        "topology": {"nodes": nodes[::-1], "links": [[b, a, own] for a, b, own in links[::-1]]},
        "compute": _backwards(keys["compute"]),
        "streams": _backwards(streams),
    }


def with_lone_node(keys):
    return _with_first(keys, ["lone"], [])


def with_dead_end(keys):
    """A node that no query needs hangs on the first one, by a very wide link."""
    return _with_first(keys, ["leaf"], [["leaf", keys["topology"]["nodes"][0], 1000]])


def with_unconnected_stream(keys, size=1, cost=None):
    """It comes first, so the dispatcher moves to its island. With a `cost` it has a site there."""
    far = {
        "sources": {FAR: {"node": "island", "size": size}},
        "destination": "shore",
        "arrivals": {"poisson": 0.2},
    }
    if cost:
        far["operation"] = {"op": "sum", "cost": cost, "size": size}
        keys = keys | {"compute": {"shore": 10 * cost} | keys["compute"]}
    more = _with_first(keys, ["island", "shore"], [["island", "shore", 100 * size]])
    return more | {"streams": {FAR: far} | keys["streams"]}


def with_unlike_stream(keys):
    return with_unconnected_stream(keys, size=500, cost=100)


def with_finer_slot(keys):
    return keys | {"slot": f"{float(keys['slot'].removesuffix('ms')) / 2}ms"}


def _reversing(names):
    ranked = sorted(names, reverse=True)
    return {name: f"n{ranked.index(name):02}" for name in names}


def _backwards(mapping):
    return dict(reversed(mapping.items()))


def _with_first(keys, nodes, links):
    old = keys["topology"]
    return keys | {"topology": {"nodes": nodes + old["nodes"], "links": links + old["links"]}}
