"""Holds each node's public advert to its true ones of the slots before."""

from collections import deque
from collections.abc import Mapping

from headrace.core.randomness import Dice
from headrace.runs.check.context import Context, Records
from headrace.runs.log_format import LogRecord, PublicAdvert

HeardAdverts = Mapping[str, LogRecord | PublicAdvert]
"""By node: the queues and the H by which a slot's decisions were taken."""
_BLANK = PublicAdvert(queues={}, H=0)


class LatenessRule:
    def __init__(self, context: Context, since: int = 0) -> None:
        """No advert from before slot `since` is heard."""
        model, self._since = context.model, since
        self._context, self._lateness, self._applies = (
            context,
            model.adverts,
            model.has_late_adverts,
        )
        self._dice = {node: Dice(model.seed, "advert", node) for node in model.nodes}
        self._past: deque[Mapping[str, PublicAdvert]] = deque(maxlen=model.adverts.delay + 1)
        self._public = {} if context.first_slot > since else dict.fromkeys(model.nodes, _BLANK)
        """An advert from before the replay began is taken at the log's word."""

    def check(self, records: Records) -> HeardAdverts:
        if not self._applies or self._context.network.draining:
            for node in [node for node, record in records.items() if "public" in record]:
                self._context.report("lateness", node, "logged a public advert, where none is late")
            return records
        self._past.append(
            {node: PublicAdvert(queues=r["queues"], H=r.get("H", 0)) for node, r in records.items()}
        )
        made = self._context.network.slot - self._lateness.delay
        is_due = made >= self._since and made % self._lateness.every == 0
        for node, record in records.items():
            logged = record.get("public", _BLANK)
            is_heard = is_due and self._dice[node].uniform(made) >= self._lateness.loss
            if is_heard:
                is_known = made >= self._context.first_slot
                self._public[node] = self._past[0][node] if is_known else logged
            if logged != (due := self._public.setdefault(node, logged)):
                whose = f"that of slot {made}" if is_heard else "the one that stands"
                cause = f"its public advert has {_unlike(logged, due)}, and {whose} has"
                self._context.report("lateness", node, f"{cause} {_unlike(due, logged)}")
        return self._public


def _unlike(advert: PublicAdvert, other: PublicAdvert) -> str:
    """The first of its figures that the other does not share."""
    ours, theirs = advert["queues"], other["queues"]
    for name in sorted(ours | theirs):
        if ours.get(name) != theirs.get(name):
            return f"{ours.get(name, 0)} {name}"
    return f"H = {advert['H']:g}"
