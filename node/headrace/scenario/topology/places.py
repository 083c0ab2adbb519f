"""Where a file's nodes are: on the globe, or on a canvas.

Coordinates come from `Longitude` and `Latitude` (or `lon` and `lat`), else from `pos`, `x` and `y`,
or yEd's geometry. Where no node has a longitude and a latitude, `latency: distance` takes plain
positions for them, with a note.
"""

import math
from collections.abc import Mapping

from headrace.scenario.spec import Position
from headrace.scenario.topology.draft import Draft, lookup, number

EARTH_KM = 6371.0


def find_positions(draft: Draft, names: Mapping[str, str]) -> dict[str, Position]:
    """By name. Places on the globe win over places on a canvas; the two are never mixed."""
    if globe := find_coordinates(draft, names):
        return _project(globe)
    nodes = draft.nodes.values()
    return {names[node.id]: point for node in nodes if (point := _on_canvas(node.attributes))}


def find_coordinates(draft: Draft, names: Mapping[str, str]) -> dict[str, Position]:
    """(longitude, latitude) by name, of the nodes that have attributes of those names."""
    nodes = draft.nodes.values()
    return {names[node.id]: point for node in nodes if (point := _on_globe(node.attributes))}


def is_on_globe(point: Position) -> bool:
    return abs(point[0]) <= 360 and abs(point[1]) <= 90


def kilometres(start: Position, end: Position) -> float:
    """Along the great circle, by the haversine."""
    (east, north), (other_east, other_north) = (map(math.radians, point) for point in (start, end))
    across = math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    half_chord = math.sqrt(math.sin((other_north - north) / 2) ** 2 + across)
    return 2 * EARTH_KM * math.asin(min(1, half_chord))


def _point(x: object, y: object) -> Position | None:
    across, up = number(x), number(y)
    return None if across is None or up is None else (across, up)


def _on_globe(attributes: Mapping[str, object]) -> Position | None:
    longitude = lookup(attributes, "longitude", "lon", "lng", "long")
    point = _point(longitude, lookup(attributes, "latitude", "lat"))
    return point if point and is_on_globe(point) else None


def _on_canvas(attributes: Mapping[str, object]) -> Position | None:
    pos = lookup(attributes, "pos", "position")
    if isinstance(pos, str):  # Graphviz writes "1,2!"
        pos = pos.strip("()[]! ").replace(",", " ").split()
    if isinstance(pos, list | tuple) and len(pos) >= 2:
        return _point(pos[0], pos[1])
    return _point(lookup(attributes, "x"), lookup(attributes, "y"))


def _project(places: Mapping[str, Position]) -> dict[str, Position]:
    """Equirectangular, and true to scale at the middle latitude.

    The map is centred on the Pacific only if that makes it much narrower.
    """
    atlantic = [(longitude + 180) % 360 - 180 for longitude, _ in places.values()]
    pacific = [longitude % 360 for longitude in atlantic]
    is_narrower = max(pacific) - min(pacific) < 0.7 * (max(atlantic) - min(atlantic))
    latitudes = [latitude for _, latitude in places.values()]
    scale = math.cos(math.radians((min(latitudes) + max(latitudes)) / 2))
    across = (round(longitude * scale, 5) for longitude in (pacific if is_narrower else atlantic))
    return dict(zip(places, zip(across, latitudes, strict=True), strict=True))
