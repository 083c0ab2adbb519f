"""Fair admission: a query is refused if the queue that it would meet is over its stream's limit.

The policy quotes that queue, and how much of it keeps the network busy. `fair_shares` says which
streams are *rationed*, as they ask for more than their fair rates, and which of those are rivals.

- A stream that is not rationed may queue several times its longest burst.
- A rationed one may queue what keeps the network busy, and more if it misses its fair rate.
- Rivals have clocks that run by what they are given over their fair rates, as in fair queueing.
  One that is ahead gets a lower limit, and one that is behind a higher one.
- A query that its queue would make late lowers the limits of its stream's rivals.
"""

from dataclasses import astuple, dataclass
from math import ceil, fsum, inf
from typing import NamedTuple

from headrace.core.conditions import Conditions
from headrace.core.values import Value
from headrace.core.view import View

LEEWAY = 4
"""Clocks make a limit up to so many times higher or lower. An unrationed stream has the highest."""
LEAD_QUEUES, LEAST_LEAD, MOST_LEADS = 2, 32, 16
"""A clock halves a limit when it leads by the time in which its group is given two queues, and by
at least so many slots. None falls behind by more than so many such leads."""
MEMORY = 64
"""A stream's demand is its mean over so many times the queries that keep the network busy, and
over a quarter as many bursts."""
DOUBT = 1.15
"""It is rationed already if so many times that mean is over its fair rate."""
REVIEW = 128
"""The fair rates hold for so many slots and so many queries. Early in a run they hold for fewer."""
TOLERANCE = 0.01
"""About the usual error of `fair_shares`."""
ON_AIR = 0.7
"""A radio schedule may carry only this part of the fair rate."""
CREEP = 0.05
"""Each refusal takes so many queries off a stream's burst, so a long overload forgets it. It adds
as many to the stretch of an unrationed stream, whose queue may have to match a rival's."""
HASTE, MOST_HASTE, CALM = 1.02, 5, 0.9995
"""Each late query makes limits so much lower, up to so many times. That fades with each arrival."""


class Quote(NamedTuple):
    """For one more query of a stream, and counted in such queries."""

    queued: float
    enough: float
    """The queue that keeps most networks busy."""
    tolerance: float = TOLERANCE
    """The part of its fair rate that a stream may miss without a longer queue."""
    give: float = 3
    """Each further 1% that it keeps missing adds so many times `enough`."""


@dataclass(slots=True)
class Account:
    """What the dispatcher remembers of one stream."""

    last: int = -1
    """The slot of its last arrivals."""
    offered: float = 0
    refused: float = 0
    slots: float = 0
    """These three are sums that fade."""
    queued: float = 0
    """The queue that its last arrivals left."""
    surplus: float = 0
    """The queries that it was given beyond its fair rate, up to that queue."""
    unserved: float = 0
    """The recent refusals. Without any, it misses its fair rate only for lack of queries."""
    peak: float = 0
    """Its longest queue since that last ran dry or was full."""
    burst: float = 0
    """By how much the longest that has run dry was more than enough."""
    stretch: float = 0
    """The queries that falling short of its fair rate has added to its queue."""
    haste: float = 1
    """How many times lower its limit is for the sake of a deadline."""
    rate: float = inf
    """Its fair rate, while it is rationed."""
    group: int = -1
    is_on_air: bool = False
    """These two are those of its `Share`."""
    clock: float = 0
    """In slots, and of use only against its rivals' clocks."""

    def demand(self, slot: int) -> float:
        """Refusals count thrice, so that a stream is also rationed where the real network carries
        less than `fair_shares` takes it to."""
        return (self.offered + 2 * self.refused) / (self.slots + slot - self.last)

    def queue(self, quote: Quote) -> float:
        """Its limit, before its clock has a say."""
        return (quote.enough + self.stretch + (self.burst if self.rate == inf else 0)) / self.haste

    def note_arrivals(self, slot: int, count: int, quote: Quote) -> None:
        pause, self.last = slot - self.last, slot
        if self.rate < inf:
            self._stretch(pause, quote)
        if self.slots and pause * min(self.rate, 2 * self.offered / self.slots) > self.queued:
            # Its queue has run dry, so what came before was a burst.
            self.burst = max(self.burst, self.peak - quote.enough)
            self.peak = self.unserved = self.refused = 0
        kept = 1 / (1 + count / (MEMORY * (quote.enough + self.burst / LEEWAY)))
        self.offered = self.offered * kept + count
        self.refused *= kept
        self.slots = self.slots * kept + pause
        self.haste = max(1, self.haste * CALM)

    def note_answer(self, admitted: int, refused: int, quote: Quote) -> None:
        self.queued = quote.queued + admitted
        self.peak = self.queued if refused else max(self.peak, self.queued)
        if refused:
            self.refused += refused
            self.unserved = min(self.unserved + refused, 2 * self.queued)
            self.burst = max(0, self.burst - CREEP * refused)
        if self.rate < inf:
            self.surplus += admitted
            self.clock += admitted / self.rate
        else:  # Its fair rate is all that it asks for.
            missed = refused - self._forgone(quote) * admitted
            self.stretch = max(0, self.stretch + CREEP * missed)

    def ration(self, rate: float) -> None:
        """`inf` ends the rationing, and leaves the stretched part of its limit as it was."""
        if self.rate < rate == inf:
            self.clock, self.stretch = 0, self.stretch / LEEWAY
        elif rate < self.rate == inf:
            self.surplus, self.stretch = self.queued, 0
        self.rate = rate

    def _forgone(self, quote: Quote) -> float:
        """The part of its fair rate that is not worth a still longer queue."""
        return self.stretch / (100 * quote.give * (quote.enough + self.burst))

    def _stretch(self, pause: int, quote: Quote) -> None:
        """It grows by what the fair rate had room for, and shrinks by what the stream gets beyond
        that rate. What may only be waiting in its queue counts for neither."""
        part = (ON_AIR if self.is_on_air else 1) - quote.tolerance - self._forgone(quote)
        balance = self.surplus - part * self.rate * pause
        self.surplus = max(0, min(balance, self.queued))
        missed = min(self.unserved, self.surplus - balance)
        self.unserved -= max(0, missed)
        self.stretch = max(0, self.stretch + missed) if self.haste == 1 else 0


class FairAdmission:
    def __init__(self, view: View) -> None:
        self._view = view
        self._accounts: dict[int, Account] = {}
        self._rivals: dict[int, list[Account]] = {}
        """The rationed streams, by group."""
        self._offered = 0
        self._review_at = 0, 0
        """A slot, and a count of offered queries."""
        self._deliverable: dict[int, tuple[Conditions, bool]] = {}

    def can_deliver(self, stream: int) -> bool:
        """A stream that is cut off gets nothing, since an admitted query must be delivered."""
        now, known = self._view.conditions, self._deliverable.get(stream)
        if known is None or known[0] is not now:
            self._deliverable[stream] = known = now, self._view.network.can_deliver(stream, now)
        return known[1]

    def rate(self, stream: int) -> float:
        """Its fair rate while it asks for more, and else `inf`."""
        return self._accounts[stream].rate if stream in self._accounts else inf

    def allow(self, stream: int, count: int, quote: Quote) -> int:
        """How many of the slot's new queries may enter. `charge` must follow."""
        slot = self._view.slot
        if stream not in self._accounts:
            self._accounts[stream] = Account()
        account = self._accounts[stream]
        account.note_arrivals(slot, count, quote)
        self._offered += count
        is_due = slot >= self._review_at[0] and self._offered >= self._review_at[1]
        if is_due and (account.refused >= 1 or quote.queued + count > quote.enough):
            self._review()
        elif DOUBT * account.demand(slot) < account.rate < inf:
            account.ration(inf)
            self._find_rivals()
        if stream in self._view.overdue:
            return count
        limit = account.queue(quote) * self._leeway(account, quote)
        leaving = min(account.rate, account.offered / account.slots)
        return max(0, ceil(min(count, limit + leaving - quote.queued)))

    def charge(self, stream: int, count: int, admitted: int, quote: Quote) -> None:
        self._accounts[stream].note_answer(admitted, count - admitted, quote)

    def make_room(self, stream: int) -> None:
        """A query would have been late for the queues alone. They must get shallower, or streams
        without a deadline would crowd out those with one."""
        account = self._accounts[stream]
        account.unserved = 0
        for rival in self._rivals.get(account.group, ()):
            rival.haste = min(MOST_HASTE, rival.haste * HASTE)

    def save(self) -> Value:
        accounts = [(stream, astuple(account)) for stream, account in self._accounts.items()]
        return accounts, self._offered, self._review_at

    def restore(self, saved: Value) -> None:
        """The second release saved a price first, and its accounts are begun anew."""
        if not isinstance(saved[0], float):
            accounts, self._offered, self._review_at = saved
            self._accounts = {stream: Account(*account) for stream, account in accounts}
            self._find_rivals()

    def _leeway(self, account: Account, quote: Quote) -> float:
        """The factor by which its clock moves its limit. The largest rivals never go below 1, as
        their queues keep the network busy."""
        if account.rate == inf:
            return LEEWAY
        rivals = self._rivals[account.group]
        rates, first = [rival.rate for rival in rivals], max([rival.clock for rival in rivals])
        lead = max(LEAST_LEAD, LEAD_QUEUES * account.queue(quote) / fsum(rates), 1 / min(rates))
        for rival in rivals:
            rival.clock = max(rival.clock, first - MOST_LEADS * lead)
        behind = (_middle(rivals) - account.clock) / lead
        factor = min(LEEWAY, 1 + abs(behind))
        return factor if behind > 0 else max(1 / factor, account.rate / max(rates))

    def _review(self) -> None:
        from headrace.policies.fair_shares import fair_shares  # for the dispatcher's process alone

        view, slot, offered = self._view, self._view.slot, self._offered
        self._review_at = slot + min(REVIEW, slot // 2 + 1), offered + min(REVIEW, offered // 2)
        for rivals in self._rivals.values():  # New rivals will join them at zero.
            middle = _middle(rivals)
            for rival in rivals:
                rival.clock -= middle
        demands = {n: a.demand(slot) for n, a in self._accounts.items() if self.can_deliver(n)}
        shares = fair_shares(view.network, view.conditions, demands)
        for stream, account in self._accounts.items():
            rate, account.group, account.is_on_air = shares.get(stream, (inf, -1, False))
            demand = demands.get(stream, 0)
            account.ration(min(rate, demand) if rate < DOUBT * demand else inf)
        self._find_rivals()

    def _find_rivals(self) -> None:
        self._rivals = {}
        for account in self._accounts.values():
            if account.rate < inf:
                self._rivals.setdefault(account.group, []).append(account)


def _middle(rivals: list[Account]) -> float:
    clocks = [rival.clock for rival in rivals]
    return (min(clocks) + max(clocks)) / 2
