"""One node's radio links: it bids for them, and they carry nothing in a slot that they do not win.

A packet that outlasts its slot goes on only in slots that the link wins. Its policy no longer sees
it, so until it is through, the link bids at least as it did when the packet began.
"""

from collections.abc import Mapping

from headrace.core.radio import Standing
from headrace.core.transit import Transit
from headrace.core.view import View

LEAST_WEIGHT = 2.0**-20
"""Of a link that has begun a packet."""


class Transceiver:
    def __init__(self, view: View, transit: Transit | None) -> None:
        self._view, self._transit = view, transit
        network = view.network
        self.ports = {
            link: port
            for port, (_, link) in enumerate(network.adjacency[view.me])
            if link in network.channel_of
        }
        """By link, which is also its pool."""
        self._links = {port: link for link, port in self.ports.items()}
        self._levels: dict[int, int] = {}
        self._rates: dict[int, float] = {}
        """By port, as is `_levels`."""
        self._capacities: list[int] = []
        self._changing: list[int] = []
        self.urgencies: dict[int, float] = {}
        """By link: the weight per unit of rate with which it last began packets."""

        # The slot at hand.
        self._weights: Mapping[int, float] = {}
        self.standings: Mapping[int, Standing] = {}

    def meet_conditions(self, capacities: list[int]) -> None:
        """`capacities` is the list that the view shows."""
        self._capacities = capacities
        self._view.radio = self._rates
        self._changing = [link for link in self.ports if link in self._view.conditions.faders]
        for link in self.ports:
            self._measure(link)

    def open(self) -> None:
        """Begins a slot. Until it is settled, the view shows what each link could carry."""
        for link in self._changing:
            self._measure(link)
        capacities = self._capacities
        for port, level in self._levels.items():
            capacities[port] = level
        for link, owed in self._begun().items() if self._transit else ():
            capacities[self.ports[link]] = max(0, capacities[self.ports[link]] - owed)

    def bids(self, weights: Mapping[int, float]) -> dict[int, float]:
        """From the policy's weights by port, to ours by link."""
        self._weights, rates = weights, self._rates
        bids = {self._links[port]: own for port, own in weights.items() if own and port in rates}
        for link in self._begun() if self._transit else ():
            if rate := rates.get(self.ports[link]):
                bids[link] = max(bids.get(link, LEAST_WEIGHT), self.urgencies.get(link, 0) * rate)
        return bids

    def settle(self, standings: Mapping[int, Standing]) -> None:
        self.standings, capacities, transit = standings, self._capacities, self._transit
        for link, port in self.ports.items():
            if link not in standings or not standings[link].won:
                capacities[port] = 0
            elif transit:
                if capacities[port]:
                    self.urgencies[link] = self._weights.get(port, 0) / self._rates[port]
                transit.serve(link)

    def _begun(self) -> Mapping[int, int]:
        owed = self._transit.owed if self._transit else None
        return {link: own for link, own in owed.items() if link in self.ports} if owed else {}

    def _measure(self, link: int) -> None:
        view, port = self._view, self.ports[link]
        self._levels[port] = level = view.conditions.level(link, view.slot)
        if level:
            self._rates[port] = level * (1 - view.network.arcs.loss[link])
        else:
            self._rates.pop(port, None)
