"""Fair admission: each stream earns in proportion to its weight, and pays the going price.

The price of a query is the queue that it would meet on its cheapest plan. If a stream earns K·w in
a slot, it gets K·w/price queries, and that is the weighted proportionally fair rate (Kelly, Maulloo
and Tan). A small K leaves capacity unused and a large one adds delay, so K is steered until queries
are refused at queues that are just deep enough to keep the network busy. What counts as deep is
for the policy to say.
"""

from collections.abc import Callable, Sequence
from math import ceil, inf, sqrt
from typing import NamedTuple

from headrace.core.conditions import Conditions
from headrace.core.values import Value
from headrace.core.view import View

AIM = 1.25
"""The depth at which queries should be refused. Below 1 none is, though each is paid for."""
DEEPEST = 8
"""None is admitted beyond this depth. K may be far too large for a stream on a thin link."""
STEP = 0.02
"""The most by which one refusal changes K."""
RESCUE = 0.1
"""By which a stream that can owe no more raises K."""
MOST_HASTE, CALM = 5, 0.9995
"""For deadlines, queues are kept up to so many times shallower. That fades with each sale."""
SAVINGS, SAVED_SLOTS = 30, 8
"""A stream can save, or owe, what it earns while so many queries come, or in so many slots."""
SPREAD = 4
"""A burst is taken to spread over so many plans, as it raises its own price."""


class Quote(NamedTuple):
    """On the cheapest plan of one more query."""

    price: float
    rise: float
    """What the query would add to that price."""
    depth: float
    """Its queues, as a multiple of those that keep the network busy."""
    fill: float
    """The queries that would add 1 to the depth."""


class Account(NamedTuple):
    balance: float = 0
    slot: int = -1
    """Of the stream's last arrivals."""
    gap: float = 0
    """The mean slots for each of its recent queries."""


class FairAdmission:
    def __init__(self, view: View, onset: float) -> None:
        """Nothing is refused until some quote has had the depth `onset`."""
        self._view, self._onset = view, onset
        self._weights = [stream.weight for stream in view.network.model.streams]
        self._wage = inf
        """K."""
        self._haste = 1.0
        self._accounts = [Account()] * len(self._weights)
        self._deliverable: tuple[Conditions, list[bool]] | None = None

    def admit(self, counts: Sequence[int], quote: Callable[[int], Quote]) -> list[int]:
        """A stream that is cut off gets nothing, since an admitted query must be delivered."""
        network, now = self._view.network, self._view.conditions
        if not (self._deliverable and self._deliverable[0] is now):
            self._deliverable = now, [network.can_deliver(n, now) for n in range(len(counts))]
        return [
            self._sell(stream, count, quote(stream)) if count and is_deliverable else 0
            for stream, (count, is_deliverable) in enumerate(
                zip(counts, self._deliverable[1], strict=True)
            )
        ]

    def make_room(self) -> None:
        """A query would have been late for the queues alone. They must get shallower, or streams
        without a deadline would crowd out those with one."""
        self._haste = min(MOST_HASTE, self._haste * (1 + STEP))

    def save(self) -> Value:
        return self._wage, self._haste, list(map(tuple, self._accounts))

    def restore(self, saved: Value) -> None:
        self._wage, self._haste = saved[:2]
        self._accounts = list(map(Account._make, saved[2]))

    def _sell(self, stream: int, count: int, quote: Quote) -> int:
        slot, (balance, last, gap) = self._view.slot, self._accounts[stream]
        gap += ((slot - last) / count - gap) * (count / (count + SAVINGS) if gap else 1)
        admitted, weight = count, self._weights[stream]
        if self._wage == inf and quote.depth >= self._onset:
            self._wage = quote.price / gap / weight * AIM / quote.depth
        if self._wage < inf and quote.rise:
            most = self._wage * weight * max(SAVED_SLOTS, SAVINGS * gap)
            balance = min(most, balance + self._wage * weight * (slot - last))
            price, funds = max(quote.price, quote.rise), max(0, balance)
            affordable = int(min(funds / price, sqrt(SPREAD * funds / quote.rise)))
            depth = self._haste * quote.depth
            least, limit = (ceil((own - depth) * quote.fill / self._haste) for own in (1, DEEPEST))
            admitted = max(0, min(count, limit, max(affordable, least)))
            balance -= admitted * price
            if balance < -most:  # the price holds nothing back here, so weights have no say
                balance = -most
                self._wage *= 1 + RESCUE
            elif admitted < min(count, limit):
                self._wage *= 1 + STEP * max(-1, 1 - depth / AIM)
        self._haste = max(1, self._haste * CALM)
        self._accounts[stream] = Account(balance, slot, gap)
        return admitted
