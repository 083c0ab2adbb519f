"""The slots that a report's map can show: an even sample, those at events, and those asked for.

Each kind has a room of its own, so that a thousand events leave the even sample as it is.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil, inf

from headrace.core.model import Model
from headrace.scenario import Scenario
from headrace.web.event_words import events_in_words
from headrace.web.map_data import FrameBuilder, Slot, classes_of
from headrace.web.page import packed

MOST_FRAMES = 200
FRAME_BYTES = 3_000_000
EVENT_BYTES = 2_000_000
EVE_BYTES = 200_000
"""For the last slot before each event, which shows what the period until then has led to."""
MOST_ASKED = 2_000


@dataclass
class _Series:
    """Whenever its frames outgrow their room, every other slot is given up."""

    slots: Sequence[int]
    room: float
    anchor: int = 0
    """The first of its slots from this one on is never given up."""
    frames: dict[int, str] = field(default_factory=dict)
    size: int = 0

    def __contains__(self, slot: int) -> bool:
        place = bisect_left(self.slots, slot)
        return place < len(self.slots) and self.slots[place] == slot

    def add(self, slot: int, frame: str) -> None:
        self.frames[slot] = frame
        self.size += len(frame)
        while len(self.frames) > 1 and self.size > self.room:
            self.slots = self.slots[bisect_left(self.slots, self.anchor) % 2 :: 2]
            self.frames = {slot: own for slot, own in self.frames.items() if slot in self}
            self.size = sum(map(len, self.frames.values()))


class Reel:
    def __init__(self, scenario: Scenario, logged: range, drain: int, asked: range) -> None:
        """The even sample has the last slot before the `drain`."""
        self._classes = classes_of(scenario)
        step = ceil(len(logged) / MOST_FRAMES) or 1
        even = logged[(drain - 1 - logged.start) % step :: step]
        self._event_slots = sorted({at for at, _ in events_in_words(scenario) if at in logged})
        self._events = _Series(self._event_slots, EVENT_BYTES)
        self._asked = _Series(asked, inf)
        eves = _Series([slot - 1 for slot in self._event_slots], EVE_BYTES)
        self._series = _Series(even, FRAME_BYTES, drain - 1), self._events, eves, self._asked

    def follow(self, model: Model) -> None:
        """Comes before the slots of each edition."""
        self._builder = FrameBuilder(model, self._classes)
        self._recent: deque[Slot] = deque(maxlen=self._builder.span)

    def add(self, records: Slot, is_asked: bool) -> None:
        """`is_asked` keeps this slot, whatever it is."""
        self._recent.append(records)
        slot = records[0]["slot"]
        if due := [own for own in self._series if slot in own] + [self._asked] * is_asked:
            frame = packed(self._builder.frame(list(self._recent)))
            for series in due:
                series.add(slot, frame)

    def frames(self) -> list[tuple[int, str]]:
        """Each slot with its packed frame."""
        return sorted({item for series in self._series for item in series.frames.items()})

    def events_left_out(self) -> int:
        """The slots with events for whose frames there was no room."""
        return sum(not any(slot in own for own in self._series) for slot in self._event_slots)
