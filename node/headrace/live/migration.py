"""Gives a readings log of formats 1 and 2 today's form, so that no other module knows of those.

Their snapshot has only the sum of the admissions. But they admitted the queries of all streams in
the order in which they were made, so a replay tells whose were admitted after the snapshot.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import deepcopy

from headrace.live.events import GateEvent
from headrace.live.gate import Gate, SavedGate


def admitted_by_stream(
    saved: SavedGate, events: Iterable[GateEvent], total: Mapping[str, int], scratch: Gate
) -> Mapping[str, int]:
    """At the snapshot, from the `total` of today. `scratch` is a new gate, and is used up.

    Raises `LookupError` if the log does not fit.
    """
    if not isinstance(saved.admitted, int):
        return saved.admitted
    # Only their sum decides which queries are made, so the first stream may stand for all.
    together = {stream: 0 if n else saved.admitted for n, stream in enumerate(total)}
    scratch.restore(deepcopy(saved), together)
    made = [*saved.ready, *(query for event in events for query in scratch.apply(event))]
    if not 0 <= (count := sum(total.values()) - saved.admitted) <= len(made):
        raise LookupError
    since = Counter(query.stream for query in made[:count])
    return {stream: total[stream] - since[stream] for stream in total}
