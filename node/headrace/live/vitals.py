"""How a live run is doing just now, for those who watch it."""

from collections.abc import Mapping
from typing import NamedTuple

from headrace.live.pulses import SensorState
from headrace.live.trends import Trend


class Vitals(NamedTuple):
    wall: float
    """The Unix time to which it refers: now, or when the run stopped listening."""
    began: float
    """When the run first listened, or 0."""
    sensors: list[SensorState]
    trends: Mapping[str, Trend]
    """By stream, of those that have had a result."""
    pauses: Mapping[str, float]
    """By live stream: the seconds that its sensors and windows may leave between two queries."""
    put_by: int
    """The messages that wait for a reload."""
    complaints: list[str]
    """What the terminal says of the readings that have been lost lately."""
    open: Mapping[str, tuple[int, float]] = {}
    """By stream that has queries open: their number, and the Unix time of the oldest."""
    is_listening: bool = False
    lost_since: float = 0
    """The Unix time since which the broker is away, or 0."""
    obstacle: str = ""
    """Why the broker keeps us out or takes no results, if it does."""
    unjudged: Mapping[str, str] = {}
    """As in `Outlets`."""
