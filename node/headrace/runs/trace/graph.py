"""A journey as a graph. Its edges are the legs, and its vertices are where legs begin and end."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from headrace.runs.trace.legs import Leg


class JourneyVertex(NamedTuple):
    kind: Literal["born", "computed", "copied", "delivered", "lost", "waiting"]
    item: str
    node: str
    slot: int
    """Of one that is `waiting`: since when."""
    incoming: tuple[int, ...]
    outgoing: tuple[int, ...] = ()
    """Both are places in the journey's legs."""


class JourneyGraph:
    def __init__(self, legs: Sequence[Leg]) -> None:
        siblings = defaultdict(list)
        for place, leg in enumerate(legs):
            siblings[leg.item, leg.made_from].append(place)
        starts = [_start(legs[own[0]], tuple(own)) for own in siblings.values()]
        self.makers = [vertex for vertex in starts if vertex.kind != "copied"]
        """The sources and the stages, each after its inputs."""
        takers = {place: vertex for vertex in starts for place in vertex.incoming}
        self.ends = [takers.get(place) or _end(leg, place) for place, leg in enumerate(legs)]
        """By leg."""

    def vertices(self) -> Iterator[JourneyVertex]:
        """Each maker, and then what became of those of its packets that no stage took."""
        for maker in self.makers:
            yield from self._from(maker)

    def _from(self, vertex: JourneyVertex) -> Iterator[JourneyVertex]:
        yield vertex
        for place in vertex.outgoing:
            if self.ends[place].kind != "computed":
                yield from self._from(self.ends[place])


def _start(leg: Leg, outgoing: tuple[int, ...]) -> JourneyVertex:
    place = leg.item, leg.origin, leg.made, leg.made_from, outgoing
    return JourneyVertex("copied" if leg.is_copy else "computed" if leg.inputs else "born", *place)


def _end(leg: Leg, place: int) -> JourneyVertex:
    if leg.lost:
        return JourneyVertex("lost", leg.item, leg.node, leg.lost.slot, (place,))
    if leg.used is None:
        return JourneyVertex("waiting", leg.item, leg.node, leg.last_moved, (place,))
    return JourneyVertex("delivered", leg.item, leg.node, leg.used, (place,))
