"""A node's state at the start of a slot, as its neighbours and the dispatcher learn it."""

from collections.abc import Iterable

from headrace.core.messages import FlatAdvert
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
