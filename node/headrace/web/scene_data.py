"""What a page's map is told: the scene, and a frame for a slot. The scripts read these fields.

Nodes, links and classes are numbered as in the scene.
"""

from typing import Annotated

from msgspec import Meta, Struct

from headrace.runs.log_format import Count
from headrace.units import SLOTS, Units

Unit = Annotated[float, Meta(ge=0, le=1)]
Magnitude = Count | Annotated[float, Meta(ge=0)]


class QueueRoom(Struct, frozen=True):
    """The buffer of each of a node's network queues."""

    most: Magnitude
    is_size: bool
    words: str


class Place(Struct, frozen=True):
    name: str
    x: Unit
    y: Unit
    sources: list[str]
    destinations: list[str]
    site: bool
    buffer: QueueRoom | None = None
    cpu_buffer: Count | None = None
    replicas: list[str] = []
    """The sources that other nodes have too. They are not among `sources`."""
    outputs: list[str] = []
    """The inner stages whose destination it is."""


class Airspace(Struct, frozen=True):
    """A radio channel."""

    name: str
    rule: str
    links: list[Count]
    hops: Count | None
    """Links are rivals if their nearest ends are at most so many hops apart. None if all are."""
    near: list[tuple[Count, Count]] | None = None
    """The pairs of nodes that are a hop apart, if those are not the ends of its links."""


class WaySetting(Struct, frozen=True, array_like=True):
    """In words."""

    size: str
    latency: str
    loss: str
    """Empty if it has none."""
    is_trace: bool
    """Whether a frame's capacity is other than this mean size."""


class LinkSetting(Struct, frozen=True, array_like=True):
    since: Count
    ways: list[WaySetting]
    """From its first end and from its second, or only one if both share its size."""


class Cast(Struct, frozen=True):
    """What a scene's `nodes` and `sizes` were before a reload."""

    until: Count
    nodes: list[Place]
    sizes: list[Magnitude]


class Scene(Struct, frozen=True):
    """What only an injected event or a reload changes. Classes keep their numbers even then."""

    name: str
    subtitle: str
    nodes: Annotated[list[Place], Meta(min_length=1)]
    links: list[tuple[Count, Count]]
    classes: list[tuple[str, str]]
    """Each one's name, and that of its family: the classes of one edge."""
    events: list[tuple[Count, str]]
    bounds: list[tuple[Count, float | None]]
    """The capacity from each of these slots on. None where there is no one figure to draw."""
    floor: float | None
    logs: bool
    units: Units = SLOTS
    delay_scale: tuple[str, float] = ("slots", 1)
    """The unit of the delay's chart, and the factor from slots to it."""
    sizes: list[Magnitude] = []
    """By class: the mean, if it varies."""
    channels: list[Airspace] = []
    may_drop: bool = False
    trace_scale: tuple[str, float] | None = None
    """As `delay_scale`, for the chart of the links that follow traces, if any does."""
    earlier: list[Cast] = []
    revision: Count = 0
    """It rises with each change."""
    link_settings: list[list[LinkSetting]] = []
    """By link, in the order of time. A link that is down keeps them."""

    def key(self, run: str) -> str:
        """By which a page says that it has this scene of that run."""
        return f"{run}.{self.revision}" if self.revision else run

    def __post_init__(self) -> None:
        if any(len(cast.nodes) != len(self.nodes) for cast in self.earlier):
            raise ValueError("the nodes differ between editions")
        if any(end >= len(self.nodes) for link in self.links for end in link):
            raise ValueError("a link ends at a node that is not there")
        if any(link >= len(self.links) for channel in self.channels for link in channel.links):
            raise ValueError("a channel has a link that is not there")


class SiteState(Struct, frozen=True):
    compute: Magnitude
    x: dict[str, Count]
    y: dict[str, Count]
    h: Magnitude


class Dummies(Struct):
    made: Count = 0
    sent: Count = 0
    dropped: Count = 0


class AdvertState(Struct, frozen=True):
    queues: list[tuple[Count, Count]]
    h: Magnitude


class NodeState(Struct, frozen=True):
    queues: list[tuple[Count, Count]]
    """(class, packets), for the queues that hold any."""
    site: SiteState | None
    dummies: Dummies
    down: bool
    log: str
    lost: dict[str, Count] = {}
    """Packets, by what became of them."""
    public: AdvertState | None = None
    """Only while adverts are late."""
    splits: list[tuple[tuple[Count, Count, Count], Count]] = []
    """A class with its two parts, and the packets that were so split."""


class LinkState(Struct, frozen=True, omit_defaults=True):
    capacity: Magnitude
    """Of a trace, the mean over the span."""
    flows: list[tuple[Count, Magnitude, Magnitude]]
    """(class, packets from the first end, packets from the second), each of the class's size."""
    back: Magnitude | None = None
    loss: Unit = 0
    won: Count = 0
    """Of a radio link: the slots of the span in which it was active."""
    active: bool = False
    """And whether it was in the last."""


class MapFrame(Struct, frozen=True):
    """Queues at the start of `slot`. Flows, dummies, splits and losses cover `span` slots."""

    slot: Count
    span: Annotated[int, Meta(ge=1)]
    nodes: list[NodeState]
    links: list[LinkState]

    def fits(self, scene: Scene) -> bool:
        classes = [queue[0] for node in self.nodes for queue in node.queues]
        classes += (flow[0] for link in self.links for flow in link.flows)
        classes += (kind for node in self.nodes for kinds, _ in node.splits for kind in kinds)
        sizes = (len(self.nodes), len(self.links)) == (len(scene.nodes), len(scene.links))
        return sizes and max(classes, default=-1) < len(scene.classes)


class Halos(Struct, frozen=True):
    """The nodes and links that set the bound from slot `start` on."""

    start: Count
    nodes: list[Count]
    links: list[Count]
