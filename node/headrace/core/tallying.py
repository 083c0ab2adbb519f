"""Adds up what a group's nodes have done in one slot.

A packet is paid for as it starts, and an operation as it ends.
"""

from headrace.core.messages import Ended
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.window import Tally
from headrace.core.wires import Passage


class Tallier:
    def __init__(self, network: Network) -> None:
        self._cpu_prices, self._idle = network.cpu_prices, Tally()
        self._idle_backlog = 0
        self._computed = self._backlog = self._hops = self._dummies = self._booked = 0
        self.has_progressed = False
        self.ended: list[Ended] = []
        self._paid_for_links: list[float] = []
        self._paid_for_cpus: list[float] = []
        self._counted: list[tuple[str, float]] = []

    def idle(self, backlog: int) -> Tally:
        """Of a slot in which nothing happens. A row of such slots has one and the same."""
        if backlog != self._idle_backlog:
            self._idle, self._idle_backlog = Tally(0, backlog), backlog
        return self._idle

    def add(self, node: Node) -> None:
        """A node that has finished the slot."""
        self._backlog += node.backlog()
        for passage in node.sent:
            part: Passage | None = passage
            while part is not None:
                self._add_sent(part)
                part = part.tail
        if node.may_lose:
            self.ended += node.losses.ended
            self.has_progressed |= len(node.losses.entries) > 0
            self.has_progressed |= node.draining and node.will_lose()
        if node.view.counted:
            self._counted += node.view.counted.items()
        endpoint, site = node.endpoint, node.site
        if endpoint is not None and endpoint.ended:
            self.ended.extend(endpoint.ended)
        if endpoint is None or site is None:
            return
        self.has_progressed |= endpoint.has_progressed
        self._dummies += endpoint.dummies_made
        price = self._cpu_prices[node.me]
        for job in endpoint.computed:
            self._computed += job.bench.is_root
            if price:
                self._paid_for_cpus.append(price * job.work)
        if node.draining and site.cpu.capacity:
            self._booked = max(self._booked, -(-site.cpu.work_due() // site.cpu.capacity))

    def close(self, backlog: int) -> Tally:
        """Gives the slot's tally, with so many more packets held, and begins the next."""
        tally = Tally(
            self._computed,
            self._backlog + backlog,
            self._hops,
            self._dummies,
            self.has_progressed,
            tuple(self.ended),
            self._booked,
            tuple(self._paid_for_links),
            tuple(self._paid_for_cpus),
            tuple(self._counted),
        )
        self._computed = self._backlog = self._hops = self._dummies = self._booked = 0
        self.has_progressed = False
        self.ended.clear()
        self._paid_for_links.clear()
        self._paid_for_cpus.clear()
        self._counted.clear()
        return tally

    def _add_sent(self, passage: Passage) -> None:
        self._hops += len(passage.packets)
        self.has_progressed = True
        if passage.arc.wire.price and passage.packets:
            size = float(passage.kind.size)  # the digest depends on the order of rounding
            self._paid_for_links.append(
                passage.arc.wire.price * size * (passage.total_cost() / size)
            )
