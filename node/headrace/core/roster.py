"""Which of a group's nodes are stepped. The others sleep, and cost nothing until they are woken.

Sleep changes no result: a sleeper's state is brought up to date whenever anyone looks at it.
"""

from collections.abc import Mapping
from math import inf

from headrace.core.messages import Advert
from headrace.core.node import Node


class Roster:
    def __init__(self, nodes: Mapping[int, Node], adverts: dict[int, Advert]) -> None:
        """It keeps the sleepers' `adverts` current."""
        self._nodes, self._adverts = nodes, adverts
        self.awake = dict(nodes)
        self.backlog = 0
        """The packets that the sleepers hold."""
        self._sleepers: dict[int, tuple[int, int]] = {}
        """By node: the first slot that it has not yet passed, and its backlog."""
        self._alarms: dict[int, list[int]] = {}
        """By slot. An alarm stays set if its node is woken before."""
        self._overloaded: set[int] = set()
        """The sleeping sites whose H still falls, and so changes their adverts."""

    def is_quiet(self, slot: int) -> bool:
        return not (self.awake or slot in self._alarms)

    def open(self, slot: int) -> None:
        """Wakes those that are due in this slot."""
        for me in self._alarms.pop(slot, ()):
            if me in self._sleepers:
                self.wake(me, slot)
        if self._overloaded:
            for me in list(self._overloaded):
                self._show(me, self.caught_up(me, slot))

    def retire(self, me: int, slot: int) -> bool:
        """Lets a node sleep from this slot on, if it can."""
        node = self._nodes[me]
        if not (slots := node.quiet_slots(slot)):
            return False
        del self.awake[me]
        self._sleepers[me] = slot, (backlog := node.backlog())
        self.backlog += backlog
        if slots < inf:
            self._alarms.setdefault(slot + int(slots), []).append(me)
        self._show(me, node)
        return True

    def wake(self, me: int, slot: int) -> Node:
        """A sleeper, as it is at the start of this slot."""
        node = self.awake[me] = self._nodes[me]
        since, backlog = self._sleepers.pop(me)
        if since < slot:
            node.pass_quietly(since, slot - since)
        self.backlog -= backlog
        self._overloaded.discard(me)
        return node

    def wake_all(self, slot: int) -> None:
        for me in list(self._sleepers):
            self.wake(me, slot)

    def caught_up(self, me: int, slot: int) -> Node:
        """The same for any node, but a sleeper sleeps on."""
        node = self._nodes[me]
        if (sleep := self._sleepers.get(me)) and sleep[0] < slot:
            node.pass_quietly(sleep[0], slot - sleep[0])
            self._sleepers[me] = slot, sleep[1]
        return node

    def _show(self, me: int, node: Node) -> None:
        self._adverts[me] = advert = node.quiet_advert()
        if advert.overload:
            self._overloaded.add(me)
        else:
            self._overloaded.discard(me)
