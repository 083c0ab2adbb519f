"""One node's radio links: it bids for them, and they carry nothing in a slot that they do not win.

A packet that outlasts its slot goes on only in slots that the link wins. Its policy no longer sees
it, so until it is through, the link bids at least as it did when the packet began.
"""

from collections.abc import Mapping

from headrace.core.contest import Contest
from headrace.core.messages import BIDS, Bid
from headrace.core.view import View
from headrace.core.wires import Wire

LEAST_WEIGHT = 2.0**-20
"""Of a link that has begun a packet."""


class Antenna:
    """One end of one radio link."""

    def __init__(self, port: int, wire: Wire, contest: Contest, sends: bool) -> None:
        self.port, self.wire, self.contest = port, wire, contest
        self.sends = sends
        """The far end of a one-way link never bids, but follows the contest as any end does."""
        self.link, self.contender = wire.pool, contest.contenders[wire.pool]
        self.urgency = 0.0
        """The weight per unit of rate with which it last began packets."""

        # The slot at hand.
        self.level, self.rate = -1, 0.0
        self.wanted = self.bid = 0.0
        """The policy's weight, and the one that counts."""


class Transceiver:
    def __init__(self, view: View, contests: Mapping[str, Contest]) -> None:
        self._view, channel_of = view, view.network.channel_of
        self.antennas: list[Antenna] = []
        for port, (_, out) in enumerate(view.network.arcs.leaving[view.me]):
            link = view.network.arcs.link[out]
            if link in channel_of:
                arc = self._view.outgoing[port] if out == link else self._view.incoming[port]
                contest = contests[channel_of[link].name]
                self.antennas.append(Antenna(port, arc.wire, contest, out == link))

    def open(self) -> None:
        """Begins a slot. Until it is settled, the view shows what each link could carry."""
        view = self._view
        for antenna in self.antennas:
            wire = antenna.wire
            level = wire.level_in(view.slot) if antenna.sends else 0
            rate = level * (1 - wire.loss)
            if level != antenna.level or rate != antenna.rate:
                antenna.level, antenna.rate = level, rate
                if level:
                    view.radio[antenna.port] = antenna.rate
                else:
                    view.radio.pop(antenna.port, None)
            view.capacities[antenna.port] = max(0, level - wire.owed)
            antenna.wanted = antenna.bid = 0.0

    def bid(self, weights: dict[int, float]) -> None:
        """Enters its links in their contests, from the policy's weights by port."""
        for antenna in self.antennas:
            if antenna.level:
                antenna.bid = antenna.wanted = weights.get(antenna.port, 0.0)
                if antenna.wire.owed:
                    antenna.bid = max(antenna.bid or LEAST_WEIGHT, antenna.urgency * antenna.rate)
                if antenna.bid:
                    antenna.contest.enter(antenna.contender, antenna.bid)

    def said(self) -> list[Bid]:
        return [Bid(antenna.link, antenna.bid, BIDS) for antenna in self.antennas if antenna.bid]

    def settle(self) -> None:
        """Comes before the links that have won are served."""
        view = self._view
        for antenna in self.antennas:
            if antenna.contender.slot != view.slot or not antenna.contender.has_won:
                view.capacities[antenna.port] = antenna.wire.room = 0
            elif view.capacities[antenna.port]:
                antenna.urgency = antenna.wanted / antenna.rate

    def has_begun_any(self) -> bool:
        for antenna in self.antennas:  # noqa: SIM110 (a generator is slow)
            if antenna.wire.owed:
                return True
        return False

    def save(self) -> dict[int, float]:
        return {antenna.link: antenna.urgency for antenna in self.antennas if antenna.urgency}

    def restore(self, urgencies: Mapping[int, float]) -> None:
        for antenna in self.antennas:
            antenna.urgency = urgencies.get(antenna.link, 0.0)
