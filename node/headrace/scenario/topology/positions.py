"""Where a file puts its nodes, as plane coordinates with x to the right and y up."""

import math
from collections.abc import Mapping
from itertools import pairwise

from headrace.scenario.topology.draft import Draft, lookup, number

Point = tuple[float, float]


def find_positions(draft: Draft) -> dict[str, Point]:
    """By node id. Places on the globe win over places on a canvas; the two are never mixed."""
    nodes = draft.nodes.values()
    globe = {node.id: point for node in nodes if (point := _on_globe(node.attributes))}
    if globe:
        return _project(globe)
    return {node.id: point for node in nodes if (point := _on_canvas(node.attributes))}


def _point(x: object, y: object) -> Point | None:
    across, up = number(x), number(y)
    return None if across is None or up is None else (across, up)


def _on_globe(attributes: Mapping[str, object]) -> Point | None:
    longitude = lookup(attributes, "longitude", "lon", "lng", "long")
    point = _point(longitude, lookup(attributes, "latitude", "lat"))
    return point if point and abs(point[0]) <= 360 and abs(point[1]) <= 90 else None


def _on_canvas(attributes: Mapping[str, object]) -> Point | None:
    pos = lookup(attributes, "pos", "position")
    if isinstance(pos, str):  # Graphviz writes "1,2!"
        pos = pos.strip("()[]! ").replace(",", " ").split()
    if isinstance(pos, list | tuple) and len(pos) >= 2:
        return _point(pos[0], pos[1])
    return _point(lookup(attributes, "x"), lookup(attributes, "y"))


def _project(places: Mapping[str, Point]) -> dict[str, Point]:
    """Equirectangular and true to scale at the middle latitude, cut where no node is near."""
    longitudes = sorted(longitude % 360 for longitude, _ in places.values())
    gaps = pairwise([longitudes[-1] - 360, *longitudes])
    west = max(gaps, key=lambda gap: gap[1] - gap[0])[1]
    start = (west + 180) % 360 - 180
    latitudes = [latitude for _, latitude in places.values()]
    scale = math.cos(math.radians((min(latitudes) + max(latitudes)) / 2))
    return {
        id: (round((start + (longitude % 360 - west) % 360) * scale, 5), latitude)
        for id, (longitude, latitude) in places.items()
    }
