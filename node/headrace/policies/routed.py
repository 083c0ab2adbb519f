"""Forwarding along routes that the dispatcher chose. A plan's note maps each of a query's
legs to its route, and packets wait in `lanes` for their next hop.
"""

from collections.abc import Sequence

from headrace.core.adverts import Advert
from headrace.core.packets import Packet, PacketClass
from headrace.core.paths import Route
from headrace.core.policy import Move, Policy
from headrace.core.randomness import Dice
from headrace.core.splitting import Copying
from headrace.core.values import Value
from headrace.core.view import Queue, View
from headrace.policies.balancers import Assignment, consecutive
from headrace.policies.lanes import LaneQueue, Lanes


class Routed(Policy):
    """A subclass's `dispatch` gives each stream a sequence of (count, plan with routes)."""

    assigns_alike = True

    def __init__(self, view: View, draws: Dice | None = None) -> None:
        super().__init__(view)
        self._lanes = Lanes(view, self._detour, draws)

    def queue(self, packet_class: int) -> Queue:
        kind = self.view.classes[packet_class]
        self._lanes.drop(kind)
        return LaneQueue(self._lanes, kind)

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        return consecutive(tags, choice)

    def advertise(self) -> Value:
        return self._lanes.heads()

    def weigh(self, adverts: Sequence[Advert]) -> dict[int, float]:
        return self._lanes.weights()

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        return self._lanes.moves(adverts)

    def split(self, packet_class: int) -> list[Copying]:
        return self._lanes.splits(self.view.classes[packet_class])

    def _detour(self, packet: Packet, kind: PacketClass, route: Route) -> int:
        """By default it keeps to its route."""
        return route[route.index(self.view.me) + 1]
