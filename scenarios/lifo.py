"""A plug-in policy: backpressure that serves each queue last in, first out.

    headrace run triangle --plugin scenarios/lifo.py --set policy.name=lifo

Backpressure keeps a standing pile of packets at each node, as its gradient. First in, first out
makes every query wait behind that pile. Here new packets can skim over it, so most queries are
quicker and a few wait very long.
"""

from headrace.policies import Packet, Pi3Bar, Queue


class Stack(list[Packet]):
    """A list already has the rest of what a queue needs: `extend`, `len` and iteration."""

    def take(self, count: int, neighbour: int) -> list[Packet]:
        packets = self[-count:]
        del self[-count:]
        return packets


class Lifo(Pi3Bar):
    name = "lifo"

    def queue(self, packet_class: int) -> Queue:
        return Stack()
