"""Scenarios in the released format: every policy, balancer, shape of tree and kind of event.

The stored files were made from these. Add cases freely, and never change one.
"""

SLOTS = 60
TOTAL = {
    "sources": {"x1": 0, "x2": 2},
    "operation": "sum",
    "destination": 8,
    "arrivals": {"poisson": 2.5},
}
BASE = {
    "topology": {"grid": [3, 3], "capacity": 3},
    "compute": {3: 2, 4: 2, 5: 1},
    "streams": {"total": TOTAL},
    "slots": SLOTS,
}

_INNER = {"op": "sum", "cost": 2, "of": ["x1", "x2"]}
_TREE = TOTAL | {
    "sources": {"x1": 0, "x2": 2, "x3": 6},
    "operation": {"op": "max", "of": [_INNER, "x3"]},
    "arrivals": {"poisson": 1},
}
_ONE_OF = _TREE | {"operation": {"one_of": [_TREE["operation"], {"op": "min", "cost": 3}]}}
_ROUTING = {"sources": {"x": 6}, "destination": 2, "arrivals": {"constant": 0.7}}
_BURSTS = TOTAL | {"operation": "join", "arrivals": {"bursts": {"rate": 1, "on": 3, "off": 5}}}
_UNEVEN = [[0, 1, 9], [1, 2, 2], [0, 3, 1], [2, 5, 7], [3, 4, 4], [1, 4, 3], [4, 8, 2], [5, 8, 5]]

# The checkpoint is taken before slot 20, while each of these holds.
_EVENTS = [
    {"at": 8, "link": [0, 1], "capacity": 0},
    {"at": 10, "link": [5, 8], "capacity": 1},
    {"at": 12, "node": 4, "compute": 0},
    {"at": 15, "node": 2, "down": True},
    {"at": 17, "stream": "total", "rate": 1},
    {"at": 26, "node": 2, "down": False},
    {"at": 30, "node": 4, "compute": 3},
    {"at": 40, "link": [0, 1], "capacity": 4},
]
_CUT = [{"at": 50, "link": ends, "capacity": 0} for ends in ([5, 8], [7, 8])]

_SHAPES = {
    "grid": {},
    "uneven": {"topology": {"links": _UNEVEN}},
    "events": {"events": _EVENTS},
    "streams": {"streams": {"total": _BURSTS, "back": _ROUTING}},
    "cut": {"events": _CUT},
}
_TREES = {"tree": {"streams": {"total": _TREE}}, "one-of": {"streams": {"total": _ONE_OF}}}
_SETTINGS = {
    "round-robin": {"balancer": "round-robin", "refresh": 7},
    "rendezvous": {"balancer": "rendezvous", "staleness": 3},
    "threshold": {"threshold": 2, "epsilon": 0.3},
}


def _cases():
    for policy in ("pi1", "pi2"):
        yield policy, {"policy": policy, "compute": {4: 3}}
    for policy in ("pi3", "pi3-bar", "static", "biased", "planned"):
        for shape, keys in (_SHAPES if policy == "pi3" else _SHAPES | _TREES).items():
            yield f"{policy}.{shape}", {"policy": policy, **keys}
    for policy in ("pi3", "pi3-bar", "biased"):
        for name, settings in _SETTINGS.items():
            yield f"{policy}.{name}", {"policy": {"name": policy, **settings}, "events": _EVENTS}
    yield "pi3.backlog-limit", {"compute": {4: 1}, "max_backlog": 150}
    yield "pi3-bar.draining", {"policy": "pi3-bar", "compute": {4: 1}, "slots": 15}


CASES = {name: BASE | keys for name, keys in _cases()}
