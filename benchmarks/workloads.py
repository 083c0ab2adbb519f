"""The scenarios that `sim_speed` times, as mappings for `build_scenario`."""

from typing import Any

Keys = dict[str, Any]


def service_chains() -> Keys:
    """Sixteen nodes that are all sites, and four two-stage streams of 50 queries a slot in all."""

    def stream(source: int, destination: int, sizes: tuple[float, float, float]) -> Keys:
        first = {"op": "sum", "cost": 1, "size": sizes[1], "of": ["x"]}
        return {
            "sources": {"x": {"node": source, "size": sizes[0]}},
            "operation": {"op": "max", "cost": 2, "size": sizes[2], "of": [first]},
            "destination": destination,
            "arrivals": {"poisson": 12.5},
        }

    return {
        "topology": {"grid": [4, 4], "capacity": 30},
        "compute": dict.fromkeys(range(16), 14),
        "streams": {
            "shrinks": stream(0, 15, (2, 1, 0.5)),
            "grows": stream(3, 12, (0.5, 1, 2)),
            "swells": stream(13, 2, (1, 3, 1)),
            "narrows": stream(11, 4, (1.5, 0.25, 1)),
        },
        "policy": "planned",
    }


def twin(is_drawn: bool) -> Keys:
    """The paper's grid, with every size and cost lognormal, or else its mean."""
    amount = {"lognormal": 1, "cv": 0.6} if is_drawn else 1
    total = {
        "sources": {"x1": {"node": 0, "size": amount}, "x2": {"node": 3, "size": amount}},
        "operation": {"op": "sum", "cost": amount, "size": amount},
        "destination": 15,
        "arrivals": {"poisson": 6},
    }
    return {
        "topology": {"grid": [4, 4], "capacity": 5},
        "compute": dict.fromkeys((5, 6, 9, 10), 2),
        "streams": {"total": total},
    }


def one_flow(rate: int) -> Keys:
    """That of `baselines/ns3_grid.cc`, at so many packets a second."""
    flow = {
        "sources": {"x": {"node": 0, "size": "1kB"}},
        "destination": 15,
        "arrivals": {"constant": f"{rate}/s"},
    }
    topology = {"grid": [4, 4], "capacity": "40Mbit/s", "duplex": True}
    return {"slot": "1ms", "topology": topology, "streams": {"flow": flow}, "policy": "static"}


def sensors(count: int) -> Keys:
    """Each has a stream of its own, over one of five gateways. Their total rate is always 5."""
    links = [[f"sensor{n}", f"gateway{n % 5}"] for n in range(count)]
    links += [[f"gateway{n}", "hub"] for n in range(5)] + [["hub", "cloud"]]
    common = {"destination": "cloud", "arrivals": {"poisson": 5 / count}}
    streams = {f"s{n}": {"sources": {"x": f"sensor{n}"}, **common} for n in range(count)}
    return {"topology": {"links": links, "capacity": 40}, "streams": streams, "policy": "planned"}


def radio_star(links: int) -> Keys:
    """Every link is a rival of every other. One leaf sends to another."""
    flow = {"sources": {"x": "leaf0"}, "destination": "leaf1", "arrivals": {"poisson": 1}}
    spokes = [["hub", f"leaf{n}"] for n in range(links)]
    return {
        "topology": {"links": spokes, "capacity": 5, "channel": "air"},
        "channels": {"air": {"interference": "two-hop"}},
        "streams": {"flow": flow},
        "policy": "planned",
    }
