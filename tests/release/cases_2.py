"""Scenarios of the second release: real networks, and each default that it had and later ones lack.

The stored files were made from these. Add cases freely, and never change one.
"""

from tests.release.cases import BASE, TOTAL

_FRAME = {
    "sources": {"frame": {"node": "cam", "size": "12kB"}, "bar": {"node": "gate", "size": "32B"}},
    "operation": {
        "op": "join",
        "at": ["hub", "cloud"],
        "cost": "4ms",
        "size": "1kB",
        "of": [{"op": "join", "cost": "25ms", "size": "2kB", "of": ["frame"]}, "bar"],
    },
    "destination": "office",
    "arrivals": {"poisson": "50/s"},
}
_FADING = {"levels": ["4Mbit/s", "20Mbit/s"], "hold": "30ms"}
UNITS = {
    "slot": "10ms",
    "topology": {
        "duplex": True,
        "links": [
            {"ends": ["cam", "hub"], "capacity": _FADING, "duplex": False, "loss": 0.1},
            {"ends": ["gate", "hub"], "capacity": "115kbit/s", "back": "0bit/s"},
            {"ends": ["hub", "cloud"], "capacity": "5Mbit/s", "back": "9Mbit/s", "latency": "30ms"},
            {"ends": ["cloud", "office"], "capacity": "1Gbit/s", "latency": "10ms"},
        ],
    },
    "compute": {"hub": {"speed": "0.5x", "cores": 2}, "cloud": "2x"},
    "streams": {"total": _FRAME},
    "slots": "600ms",
}
_RADIO = BASE | {
    "topology": {"grid": [3, 3], "capacity": 3, "channel": "air", "loss": 0.1},
    "channels": {"air": {"interference": "two-hop"}},
    "streams": {"total": TOTAL | {"arrivals": {"poisson": 0.4}}},
}
PRICES = BASE | {
    "topology": {"grid": [3, 3], "capacity": 3, "price": 0.5},
    "compute": {3: {"speed": 2, "price": 4}, 4: {"speed": 2, "price": 1}},
}
_LONG = {"sources": {"x": "a"}, "destination": "c", "arrivals": {"poisson": 12}}
FAIR = {
    "topology": {"links": [["a", "b"], ["b", "c"]], "capacity": 3},
    "streams": {"total": _LONG | {"weight": 4, "deadline": 10}, "b": _LONG | {"destination": "b"}},
    "admission": "fair",
    "slots": 40,
}

_STREAM = {"sources": {"x": "a"}, "destination": "c", "arrivals": {"poisson": "150/s"}}
LINE = {
    "slot": "10ms",
    "topology": {"links": [["a", "b"], ["b", "c"]], "capacity": 2},
    "streams": {"total": _STREAM},
    "policy": "static",
    "slots": "600ms",
}


def line_with(arrivals):
    stream = _STREAM | {"arrivals": arrivals}
    return LINE | {"streams": {"total": stream, "twin": stream}}


def _outage(start, end):
    return [{"at": at, "link": ["b", "c"], "down": at == start} for at in (start, end)]


_BOTH_WAYS = [["a", "b"], ["b", "c"], ["c", "b"], ["b", "a"]]
_SLOW = LINE["topology"] | {"latency": 2}
# The checkpoint is taken before slot 20, which in the last case is in the drain.
_DRAINING = line_with({"poisson": "300/s"}) | {"slots": 15}
OLD_DEFAULTS = {
    "no-policy": BASE | {"slot": "10ms"},
    "no-warmup": LINE | {"events": _outage(10, 14)},
    "no-phase": line_with({"constant": "13/s"}),
    "default-bursts": line_with({"bursts": "20/s"}) | {"slot": "20ms", "slots": "2s"},
    "both-ways": LINE | {"topology": {"links": _BOTH_WAYS, "capacity": 1}},
    "bare-numbers": line_with({"poisson": 0.7}) | {"topology": _SLOW, "slots": 60, "warmup": 5},
    "late-repair": LINE | {"events": _outage(55, 65)},
    "late-outage-draining": _DRAINING | {"events": _outage(17, 30)},
}


def _cases():
    for policy in ("planned", "biased", "pi3-bar"):
        yield f"{policy}.units", UNITS | {"policy": policy}
        yield f"{policy}.radio", _RADIO | {"policy": policy}
        yield f"{policy}.prices", PRICES | {"policy": {"name": policy, "price_weight": 1}}
        yield f"{policy}.fair", FAIR | {"policy": policy}
    yield "static.units", UNITS | {"policy": "static"}
    yield "static.radio", _RADIO | {"policy": "static"}
    yield from OLD_DEFAULTS.items()


CASES = dict(_cases())
