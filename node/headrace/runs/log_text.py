"""A node's slot in words. Workers print these lines as they run, so nothing heavy is imported."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby
from typing import Any

from headrace.text import counted, figure, harmless
from headrace.units import SLOTS, Units

Fields = Mapping[str, Any]

MOST_RANGES = 12
"""Of tags on one line. The log itself has them all."""
LOSS_VERBS = {"filter": "filtered", "buffer": "dropped", "late": "dropped", "partner": "cancelled"}
_WHILE = {"link": "on the link", "cpu": "in the CPU"}


def describe_slot(
    record: Fields,
    heard: Mapping[str, Mapping[str, int]],
    received: Mapping[str, Sequence[Fields]] | None = None,
    units: Units = SLOTS,
    is_late: bool = False,
) -> str:
    """One line of a node's log as several readable ones, without a final line end.

    `heard` has each neighbour's advertised queues. `received` has, by neighbour, the entries of
    its `sent` that came to this node. `is_late` tells whether the run's adverts are.
    """
    lines = [f"slot {_title(record, units)}"]
    parts = (
        _state(record, heard, public_advert(record, is_late)),
        _air(record),
        _traffic(record, received or {}, units),
        _work(record, units),
        _losses(record, early=False),
    )
    for verb, what in chain(*parts):
        lines.append(f"  {verb:<10}{what}")
    return "\n".join(map(harmless, lines))


def public_advert(record: Fields, is_late: bool) -> Fields | None:
    """None where all decide by the true queues. A log leaves out an advert that is all zeros."""
    blank = {"queues": {}, "H": 0} if is_late and not record.get("draining") else None
    public: Fields | None = record.get("public", blank)
    return public


def describe_stretch(start: int, last: Fields, totals: Mapping[str, int], units: Units) -> str:
    """A node's slots from `start` to that of the record `last`, in one line: its queues in the last
    of them, and the `totals` of its `traffic` in all."""
    queues = last["queues"]
    held = f"{sum(queues.values())} in {counted(len(queues), 'queue')}" if queues else "nothing"
    parts = [f"held {held}"]
    if "H" in last:
        parts.append(f"X {sum(last['X'].values())}, Y {sum(last['Y'].values())}, H {last['H']}")
    parts.append(", ".join(f"{verb} {n}" for verb, n in totals.items() if n) or "no traffic")
    slots = f"slots {start}–" if start < last["slot"] else "slot "
    return harmless(f"{slots}{_title(last, units)}: {'; '.join(parts)}")


def traffic(record: Fields, received: Mapping[str, Sequence[Fields]]) -> dict[str, int]:
    """How many packets a node handled in a slot, by verb. Those on a link count dummies, and are
    received in the slot in which they are sent."""

    def carried(entries: Iterable[Fields]) -> int:
        return sum(len(entry["tags"]) + entry["dummies"] for entry in entries)

    def tagged(key: str) -> int:
        return sum(map(len, record.get(key, {}).values()))

    return {
        "created": tagged("born"),
        "received": carried(chain(*received.values())),
        "sent": carried(record.get("sent", ())),
        "paired": tagged("computed"),
        "split": sum(len(entry["tags"]) for entry in record.get("split", ())),
        "delivered": tagged("delivered"),
        **losses([record]),
    }


def losses(records: Iterable[Fields]) -> Counter[str]:
    """How many packets were lost, by verb."""
    lost: Counter[str] = Counter()
    for record in records:
        for entry in record.get("lost", ()):
            lost[LOSS_VERBS[entry["reason"]]] += len(entry["tags"]) + entry["dummies"]
    return lost


def work_text(work: float, units: Units) -> str:
    return f"{units.time(work)} at 1x" if units.timed else figure(work, 4)


def receipts(records: Iterable[Fields]) -> dict[str, dict[str, list[Fields]]]:
    """By receiver and then sender: the entries under `sent` in these records of one slot."""
    received: dict[str, dict[str, list[Fields]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        for entry in record.get("sent", ()):
            received[entry["to"]][record["node"]].append(entry)
    return received


def packets(tags: Sequence[int], dummies: int = 0) -> str:
    """As in `tags 30–33, 41 and 2 dummies`."""
    ranges = []
    for _, run in groupby(enumerate(tags), lambda pair: pair[1] - pair[0]):
        first, *rest = (tag for _, tag in run)
        ranges.append(f"{first}–{rest[-1]}" if rest else str(first))
    listed = ", ".join(ranges[:MOST_RANGES])
    if len(ranges) > MOST_RANGES:
        listed += f", … ({len(tags):,} in all)"
    parts = [f"{'tag' if len(tags) == 1 else 'tags'} {listed}"] if tags else []
    if dummies:
        parts.append(counted(dummies, "dummy", "dummies"))
    return " and ".join(parts) or "nothing"


def lengths(queues: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in queues.items() if count) or "nothing"


def _title(record: Fields, units: Units) -> str:
    time = f" ({units.moment(record['slot'])})" if units.slot else ""
    drain = " (drain)" if record.get("draining") else ""
    return f"{record['slot']}{time}, node {record['node']}{drain}"


def _state(
    record: Fields, heard: Mapping[str, Mapping[str, int]], public: Fields | None
) -> Iterator[tuple[str, str]]:
    for entry in record.get("relocated", ()):
        yield "relocated", f"{entry['class']} {packets(entry['tags'])} as {entry['as']}"
    yield from _losses(record, early=True)
    yield "held", lengths(record.get("queues", {}))
    if "H" in record:
        x, y = lengths(record.get("X", {})), lengths(record.get("Y", {}))
        yield "site", f"X: {x}; Y: {y}; H: {record['H']}"
    if public:
        yield "public", lengths(public["queues"]) + f"; H: {public['H']}" * ("H" in record)
    for neighbour, queues in heard.items():
        yield "heard", f"{neighbour} {'advertises' if public else 'holds'} {lengths(queues)}"


def _air(record: Fields) -> Iterator[tuple[str, str]]:
    for entry in sorted(record.get("radio", ()), key=lambda bid: not bid["won"]):
        bid = f"the air with {entry['with']} (weight {figure(entry['weight'])})"
        rival = f" to {' – '.join(entry['yielded_to'])}" if "yielded_to" in entry else ""
        yield "won" if entry["won"] else "yielded", f"{bid}{rival} in round {entry['round']}"


def _traffic(
    record: Fields, received: Mapping[str, Sequence[Fields]], units: Units
) -> Iterator[tuple[str, str]]:
    for entry in record.get("sent", ()):
        why = f", on differential {entry['differential']}" if "differential" in entry else ""
        if repeats := sum(entry.get("attempts", ())) - len(entry.get("attempts", ())):
            why += f", with {counted(repeats, 'repeat')}"
        verb = "started" if entry.get("under_way") else "sent"
        yield verb, f"to {entry['to']}: {_shipment(entry)}{_sizes(entry, units)}{why}"
    for entry in record.get("landed", ()):
        yield "received", f"from {entry['from']}: {_shipment(entry)}"
    for sender, entries in received.items():
        for entry in entries:
            verb = "incoming" if entry.get("under_way") else "received"
            yield verb, f"from {sender}: {_shipment(entry)}"


def _shipment(entry: Fields) -> str:
    return f"{entry['class']} {packets(entry['tags'], entry['dummies'])}"


def _sizes(entry: Fields, units: Units) -> str:
    if not (sizes := entry.get("sizes")):
        return ""
    return f" ({'size ' * (not units.bits)}{units.size(sum(sizes))}{' in all' * (len(sizes) > 1)})"


def _losses(record: Fields, early: bool) -> Iterator[tuple[str, str]]:
    for entry in record.get("lost", ()):
        if entry.get("early", False) == early:
            yield LOSS_VERBS[entry["reason"]], _shipment(entry) + _why(entry)


def _why(loss: Fields) -> str:
    match loss["reason"], loss["queue"]:
        case "buffer", queue:
            return f": the buffer of {'its queue' if queue == 'Q' else 'the CPU'} is full"
        case "late", queue:
            return f": the deadline passed {_WHILE.get(queue, f'in {queue}')}"
        case "partner", _:
            return ": a partner was dropped or filtered"
    return ""


def _work(record: Fields, units: Units) -> Iterator[tuple[str, str]]:
    for job in record.get("begun", ()):
        work, batch = work_text(job["work"], units), " as a batch" * (len(job["tags"]) > 1)
        yield "began", f"{job['stage']} {packets(job['tags'])}{batch}, at a cost of {work}"
    for stage, tags in record.get("computed", {}).items():
        yield "paired", f"{stage} {packets(tags)}"
    for name, tags in record.get("born", {}).items():
        yield "created", f"{name} {packets(tags)}"
    for stream, tags in record.get("refused", {}).items():
        yield "refused", f"{stream} {packets(tags)}"
    for stream, count in record.get("assigned", {}).items():
        yield "took on", f"{counted(count, 'new query', 'new queries')} of {stream}"
    for stream, released in record.get("released", {}).items():
        if released["tags"]:
            yield "released", f"{stream} {packets(released['tags'])}"
        if released["dummies"]:
            yield "made", f"{packets((), released['dummies'])} for the results that {stream} lacked"
    for entry in record.get("split", ()):
        yield (
            "split",
            f"{entry['class']} {packets(entry['tags'])} into {' and '.join(entry['into'])}",
        )
    for stream, tags in record.get("delivered", {}).items():
        yield "delivered", f"{stream} {packets(tags)}"
    if record.get("dropped"):
        yield "dropped", packets((), record["dropped"])
    if counted_here := record.get("counted"):
        yield "counted", ", ".join(f"{name} {figure(n, 6)}" for name, n in counted_here.items())
