"""The dispatcher's part: it gives each slot's new queries their tags, and the admitted a plan."""

from collections.abc import Mapping, Sequence
from operator import mul

from headrace.core import limits
from headrace.core.adverts import Advert
from headrace.core.errands import Errands
from headrace.core.errors import CRASHES
from headrace.core.messages import REFUSED, Ended, Order
from headrace.core.policy import Policy
from headrace.core.policy_checks import as_admitted, asking_policy, blamed, refused
from headrace.core.values import Value, carried
from headrace.core.view import View
from headrace.core.window import NO_QUERIES, Batch


class Dispatcher:
    def __init__(self, view: View, policy: Policy, may_rest: bool, errands: Errands) -> None:
        self._view, self._policy, self._errands = view, policy, errands
        self._reporting = list(view.network.reporting)
        self._is_fair = view.network.model.admission == "fair"
        self._copied = [n for n, s in enumerate(view.network.model.streams) if s.copies > 1]
        self.next_tags = [0] * len(view.network.recipes)
        with asking_policy():
            self.is_always_asked = not may_rest or bool(policy.dispatches_idly())

        # The slot at hand.
        self.ended: list[Ended] = []
        """The queries that it has refused."""
        self._firsts: list[int] = []
        self._counts: list[int] = []
        self._choices: tuple[Value, ...] = ()

    def open(self) -> None:
        self._choices = ()
        self.ended.clear()

    def terms(self, heard: list[Advert]) -> dict[int, Advert]:
        """What it hears of those adverts."""
        return {node: heard[node] for node in self._reporting}

    def dispatch(self, arrivals: Sequence[Batch], terms: Mapping[int, Advert]) -> None:
        offered = asked = tuple([0 if batch is NO_QUERIES else batch.count for batch in arrivals])
        if self._copied:
            self._view.copies = {n: arrivals[n].copies or () for n in self._copied}
        if self._is_fair:
            self._view.overdue = [n for n, batch in enumerate(arrivals) if batch.is_overdue]
            asked = self._within_memory(offered)
        try:
            answer = self._policy.admit(asked, terms)
            counts = list(asked) if answer is asked else as_admitted(asked, answer)
            choices = carried(self._policy.dispatch(counts.copy(), terms), "a choice")
        except CRASHES as error:
            raise blamed(error) from error
        if type(choices) is not tuple or len(choices) != len(counts):
            raise refused(f"the choices {choices!r:.80}: each stream needs exactly one")
        self._counts, self._choices, self._firsts = counts, choices, self.next_tags.copy()
        for stream in range(len(counts)):
            count, total = counts[stream], offered[stream]
            if not total:
                continue
            first = self.next_tags[stream]
            self.next_tags[stream] = first + total
            if count:
                self._errands.add(stream, first, count, choices[stream], arrivals[stream])
            if count < total:
                slot, me, left = self._view.slot, self._view.me, total - count
                self.ended.append(Ended(stream, first + count, slot, me, None, None, REFUSED, left))

    def orders(self) -> list[Order]:
        """Its word to other groups, if it has dispatched in this slot."""
        return list(map(Order, self._firsts, self._counts, self._choices))

    def _within_memory(self, offered: tuple[int, ...]) -> tuple[int, ...]:
        """Admission is never asked to let in more packets at once than any backlog should hold."""
        packets = sum(map(mul, offered, self._view.network.births))
        if packets <= limits.BACKLOG:
            return offered
        return tuple([count * limits.BACKLOG // packets for count in offered])
