"""Links as directed arcs, and the pools of capacity that they draw on.

A link has an arc in each direction, and each arc draws on a *pool* of capacity. Both arcs share the
link's own pool, which has the link's number. If the link has `back`, the arc from its second end
has a pool to itself, numbered after all the links. That of a one-way radio link is empty for ever,
and on no channel.

To add a property of links:

1. Give `Link` in `model` a field. Give `LinkKeys` in `scenario/link_keys.py` one of the same name,
   which reads, records and describes it. `Network` turns a model's decimals into grains.
2. Give it its effect. `wires` says what fits in a slot, `transit` has the time that packets spend
   on a link, and `Conditions` has the means and distances that policies and the bound use.
3. Name it in `features`. Every policy is then refused on it until its `supports` lists it.
4. Teach it to `bound/flows.py`, and to `runs/check/wires.py` with logic of its own.
"""

from collections.abc import Mapping, Sequence, Set
from copy import copy
from functools import cached_property

from headrace.core.model import Link
from headrace.core.paths import Adjacency, Digraph


class Arcs:
    def __init__(self, links: Sequence[Link], index: Mapping[str, int]) -> None:
        self.pools = [(index[link.a], index[link.b]) for link in links]
        """The two ends of each pool; if it is of one direction, the sender first."""
        self.link = list(range(len(links)))
        """By pool, as are `price` and the first `latency` and `loss`: the number of its link."""
        self.back = self.link.copy()
        """By link: the pool of the arc from its second end."""
        ports: list[list[tuple[int, int, int]]] = [[] for _ in index]
        for forth, link in enumerate(links):
            a, b = self.pools[forth]
            if link.back is not None:
                self.back[forth] = len(self.pools)
                self.pools.append((b, a))
                self.link.append(forth)
            ports[a].append((b, forth, self.back[forth]))
            ports[b].append((a, self.back[forth], forth))
        for at_node in ports:
            at_node.sort()
        self.leaving: Adjacency = [[(other, out) for other, out, _ in at_node] for at_node in ports]
        self.entering: Adjacency = [
            [(other, into) for other, _, into in at_node] for at_node in ports
        ]
        duplex = [link for link in links if link.back is not None]
        self.latency = [link.latency for link in links] + [d.latency_from(d.b) for d in duplex]
        self.loss = [link.loss for link in links] + [d.loss_from(d.b) for d in duplex]
        self.price = [link.price for link in links] + [d.price_from(d.b) for d in duplex]
        self.any_duplex = bool(duplex)

    @cached_property
    def ends(self) -> Set[tuple[int, int]]:
        """The sender and the receiver of each arc."""
        return {(node, other) for node, ports in enumerate(self.leaving) for other, _ in ports}

    @cached_property
    def forwards(self) -> Digraph:
        return Digraph(self.leaving)

    @cached_property
    def backwards(self) -> Digraph:
        """For the distances to a node."""
        return Digraph(self.entering)

    @cached_property
    def reversed(self) -> "Arcs":
        """With each arc turned round, for searches from a source."""
        turned = copy(self)
        turned.leaving, turned.entering = self.entering, self.leaving
        turned.forwards, turned.backwards = self.backwards, self.forwards
        return turned

    def pool(self, sender: int, receiver: int) -> int:
        return dict(self.leaving[sender])[receiver]

    def is_duplex(self, pool: int) -> bool:
        return self.back[self.link[pool]] != self.link[pool]

    def shared(self, node: int) -> list[bool]:
        """By port: whether what the neighbour sends is taken from what this node can send."""
        return [not self.is_duplex(pool) for _, pool in self.leaving[node]]
