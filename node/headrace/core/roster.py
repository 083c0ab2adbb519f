"""Which of a group's nodes are stepped. The others sleep, and cost nothing until they are woken.

Sleep changes no result: a sleeper's state is brought up to date whenever anyone looks at it.
"""

from collections.abc import Iterable

from headrace.core.adverts import Advert
from headrace.core.node import Node
from headrace.core.packets import FOREVER, insert_in_order


class Roster:
    def __init__(self, nodes: Iterable[Node], adverts: list[Advert], empty: Advert) -> None:
        """It keeps the sleepers' `adverts` current."""
        self._adverts, self._empty = adverts, empty
        self.awake = list(nodes)
        """In order."""
        self.backlog = 0
        """The packets that the sleepers hold."""
        self._alarms: dict[int, list[Node]] = {}
        """By slot. An alarm stays set if its node is woken before."""
        self._overloaded: set[Node] = set()
        """The sleeping sites whose H still falls, and so changes their adverts."""

    def is_quiet(self, slot: int) -> bool:
        return not (self.awake or (self._alarms and slot in self._alarms))

    def open(self, slot: int) -> None:
        """Wakes those that are due in this slot."""
        if self._alarms:
            for node in self._alarms.pop(slot, ()):
                self.wake(node, slot)
        if self._overloaded:
            for node in list(self._overloaded):
                node.pass_quietly(slot)
                self._show(node)

    def retire(self, node: Node, slot: int) -> bool:
        """Lets a node sleep from this slot on, if it can. The caller takes it out of `awake`."""
        slots = node.quiet_slots(slot)
        if not slots:
            return False
        node.is_awake, node.asleep_since = False, slot
        self.backlog += node.backlog()
        if slots < FOREVER:
            self._alarms.setdefault(slot + slots, []).append(node)
        self._show(node)
        return True

    def wake(self, node: Node, slot: int) -> None:
        """Brings a node to the start of this slot, if it sleeps."""
        if not node.is_awake:
            node.pass_quietly(slot)
            node.is_awake = True
            insert_in_order(self.awake, node)
            self.backlog -= node.backlog()
            if self._overloaded:
                self._overloaded.discard(node)

    def _show(self, node: Node) -> None:
        advert = self._adverts[node.me] = node.quiet_advert()
        if advert is not self._empty:
            self._overloaded.add(node)
        elif self._overloaded:
            self._overloaded.discard(node)
