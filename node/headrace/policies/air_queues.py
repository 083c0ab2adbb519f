"""What radio adds to the virtual queues of `planned`: links that share the air take turns, and each
is dearer by the waits of its rivals.
"""

from typing import Any

from headrace.core.packets import Ranked, insert_in_order
from headrace.core.radio import RadioChannel
from headrace.policies.terrain import lower_median
from headrace.policies.virtual_queues import VirtualQueue, VirtualQueues

CROWDING = 0.5
"""The part of the waits in each place that it disturbs which counts in a link's price."""


class WaitingPlace:
    """One place of a channel."""

    def __init__(self) -> None:
        self.reach: list[WaitingPlace] = []
        self.waits = self.around = 0.0
        """Those of the links on it, and of all the places in its reach."""
        self.is_silenced = False


class AirLink(Ranked):
    """One that works. The one with most work for its speed sorts first."""

    def __init__(self, queue: VirtualQueue, places: list[WaitingPlace]) -> None:
        self.queue, self.places = queue, places

    def precedes(self, other: Any) -> bool:
        rival: AirLink = other
        return self.queue.work * self.queue.capacity > rival.queue.work * rival.queue.capacity


class AirQueues:
    """For one channel, between two events."""

    def __init__(self, channel: RadioChannel, queues: VirtualQueues) -> None:
        places = {number: WaitingPlace() for number in channel.reach}
        for number, place in places.items():
            place.reach = [places[near] for near in channel.reach[number]]
        self._queues, self._places = queues, list(places.values())
        self._links: list[AirLink] = []
        for pool in sorted(channel.ends):
            if self._queues.queues[pool].capacity:
                occupied = [places[number] for number in channel.occupied[pool]]
                self._links.append(AirLink(self._queues.queues[pool], occupied))
        self._usual = lower_median([link.queue.capacity for link in self._links] or [0.0])

    def take_turns(self) -> bool:
        """Silences the links that a greedy schedule leaves out. False if none has work."""
        waiting: list[AirLink] = []
        for link in self._links:
            if link.queue.work:
                insert_in_order(waiting, link)
        for place in self._places:
            place.is_silenced = False
        for link in waiting:
            for place in link.places:
                link.queue.is_silent |= place.is_silenced
            if not link.queue.is_silent:
                for place in link.places:
                    for near in place.reach:
                        near.is_silenced = True
        return len(waiting) > 0

    def crowd(self) -> None:
        """Gives each link its `crowding`. A slow one takes more of the air, so it pays more."""
        for place in self._places:
            place.waits = place.around = 0.0
        for link in self._links:
            wait = link.queue.wait()
            for place in link.places:
                place.waits += wait
        for place in self._places:
            if place.waits:
                for near in place.reach:
                    near.around += place.waits
        for link in self._links:
            around = 0.0
            for place in link.places:
                around += place.around
            crowding = CROWDING * around * self._usual / link.queue.capacity
            if crowding != link.queue.crowding:
                link.queue.crowding = crowding
                self._queues.note(link.queue)
