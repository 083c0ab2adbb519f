"""What radio adds to the virtual queues of `planned`: links that share the air take turns, and each
is dearer by the waits of its rivals.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from math import fsum

from headrace.core.radio import RadioChannel
from headrace.policies.terrain import lower_median

CROWDING = 0.5
"""The part of the waits in each place that it disturbs which counts in a link's price."""


class AirQueues:
    """For one channel, between two events."""

    def __init__(self, channel: RadioChannel, goodput: Sequence[float]) -> None:
        self._channel, self._goodput = channel, goodput
        self._working = {link for link in channel.ends if goodput[link]}
        self._disturbed = {link: channel.disturbed(link) for link in self._working}
        self._usual = lower_median([goodput[link] for link in self._working] or [0])

    def silent(self, work: Mapping[int, float]) -> set[int]:
        """The links with work that a greedy schedule leaves out of this slot."""
        waiting = work.keys() & self._working
        order = sorted(waiting, key=lambda link: (-work[link] * self._goodput[link], link))
        return waiting.difference(self._channel.first_fit(order))

    def crowding(self, waits: Mapping[int, float]) -> Iterator[tuple[int, float]]:
        """What the waits around it add to the price of a usual packet, by link.

        A slow link takes more of that air, so it pays more in proportion.
        """
        channel, busy = self._channel, waits.keys() & self._working
        at = {p: fsum(map(waits.__getitem__, own)) for p, own in channel.occupants(busy).items()}
        for link in self._working if at else ():
            if near := fsum(map(at.get, self._disturbed[link], repeat(0))):
                yield link, CROWDING * near * self._usual / self._goodput[link]
