"""A node's state at the start of a slot, as its neighbours and the dispatcher learn it."""

from collections import deque
from collections.abc import Iterable, Sequence

from headrace.core.messages import FlatAdvert
from headrace.core.model import Lateness
from headrace.core.randomness import Dice
from headrace.core.values import Value


class Advert:
    """It never changes. Between processes it travels as a `FlatAdvert`."""

    __slots__ = ("counts", "extra", "lengths", "overload", "waiting")

    def __init__(
        self, lengths: Iterable[int], overload: int, extra: Value, waiting: int = 0
    ) -> None:
        self.lengths = tuple(lengths)
        """Of its network queues, by class (the paper's Q)."""
        self.counts = tuple(map(round, self.lengths))
        """The same for the rules that count packets. A plug-in may have smoothed `lengths`."""
        self.overload = overload
        """Operations assigned to it beyond what it could do so far (the paper's H)."""
        self.extra = extra
        """Whatever its policy adds."""
        self.waiting = waiting
        """Where work varies: that of the jobs which wait for its CPU, each at its mean. H counts
        only what was expected, and so can stray from the real queue without end."""

    def __repr__(self) -> str:
        return f"Advert{self.fields()}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Advert) and self.fields() == other.fields()

    def __hash__(self) -> int:
        return hash(self.lengths)

    def __reduce__(self) -> tuple[object, ...]:
        return Advert, self.fields()

    def fields(self) -> tuple[tuple[int, ...], int, Value, int]:
        return self.lengths, self.overload, self.extra, self.waiting

    def flattened(self) -> FlatAdvert:
        return FlatAdvert(self.lengths, self.overload, self.extra, self.waiting)


def advert_of(counts: tuple[int, ...], overload: int, extra: Value, waiting: int) -> Advert:
    """A node's own, whose lengths are whole numbers already."""
    advert = Advert.__new__(Advert)
    advert.lengths = advert.counts = counts
    advert.overload, advert.extra, advert.waiting = overload, extra, waiting
    return advert


def revived_advert(flat: FlatAdvert) -> Advert:
    return advert_of(flat.lengths, flat.overload, flat.extra, flat.waiting)


class Herald:
    """Makes one node's adverts public late, or never. All who hear the node hear the same one."""

    def __init__(self, lateness: Lateness, dice: Dice, blank: Advert) -> None:
        self._delay, self._every, self._loss = lateness.delay, lateness.every, float(lateness.loss)
        self._dice, self._blank = dice, blank
        self._public = blank
        self._coming: deque[tuple[int, Advert]] = deque()
        """Each with the slot from which it is public. One that says nothing new is left out, so
        the slots in which a node sleeps change nothing."""

    def publish(self, slot: int, current: Advert) -> Advert:
        is_kept = slot % self._every == 0 and self._dice.share(slot) >= self._loss
        if is_kept and current != (self._coming[-1][1] if self._coming else self._public):
            self._coming.append((slot + self._delay, current))
        if self._coming and self._coming[0][0] <= slot:
            self._public = self._coming.popleft()[1]
        return self._public

    def is_blank(self) -> bool:
        """Whether its public advert is all zeros, and stays so while the node has nothing."""
        return not self._coming and self._public == self._blank

    def save(self) -> list[tuple[int, FlatAdvert]]:
        return [(slot, own.flattened()) for slot, own in [(0, self._public), *self._coming]]

    def restore(self, saved: Sequence[tuple[int, FlatAdvert]]) -> None:
        self._coming = deque([(slot, revived_advert(flat)) for slot, flat in saved])
        self._public = self._coming.popleft()[1]
