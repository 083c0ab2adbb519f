"""The rules of a link. Each follows from one slot's records alone."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from headrace.runs.check.context import Context, Records
from headrace.runs.log_format import Sent
from headrace.text import counted

Traffic = Mapping[tuple[str, str], Sequence[Sent]]
"""By (sender, receiver)."""


def size(entry: Sent) -> int:
    return len(entry["tags"]) + entry["dummies"]


def check_links(context: Context, records: Records) -> None:
    traffic: dict[tuple[str, str], list[Sent]] = defaultdict(list)
    for node, record in records.items():
        for entry in record.get("sent", ()):
            if context.network.are_neighbours(node, entry["to"]):
                traffic[node, entry["to"]].append(entry)
                _check_entry(context, records, node, entry)
            else:
                context.report("link-capacity", node, f"sent to {entry['to']} without a link")
    _check_capacities(context, traffic)
    if context.is_paper and not context.network.draining:
        for link in context.model.links:
            if records[link.a]["queues"] or records[link.b]["queues"]:
                _check_backpressure(context, records, traffic, link.a, link.b)


def _differential(records: Records, name: str, sender: str, receiver: str) -> int:
    return records[sender]["queues"].get(name, 0) - records[receiver]["queues"].get(name, 0)


def _check_entry(context: Context, records: Records, node: str, entry: Sent) -> None:
    name, to = entry["class"], entry["to"]
    differential = _differential(records, name, node, to)
    if (logged := entry.get("differential", differential)) != differential:
        cause = f"logged a differential of {logged} for {name} to {to}, which is {differential}"
        context.report("advert", node, cause)
    if context.network.draining:
        sink = context.kinds[name].sink
        hops = context.network.hops(sink)
        if node not in hops or hops.get(to) != hops[node] - 1:
            context.report("drain", node, f"sent {name} to {to}, which is no closer to {sink}")


def _check_capacities(context: Context, traffic: Traffic) -> None:
    for (a, b), entries in traffic.items():
        there, back = sum(map(size, entries)), sum(map(size, traffic.get((b, a), ())))
        if there + back > (capacity := context.network.capacity(a, b)):
            sent = f"sent {counted(there, 'packet')} to {b}" + f", and got {back}," * bool(back)
            context.report("link-capacity", a, f"{sent} on a link that carries {capacity}")


def _check_backpressure(
    context: Context, records: Records, traffic: Traffic, a: str, b: str
) -> None:
    at_a, at_b = records[a]["queues"], records[b]["queues"]
    gaps = {name: at_a.get(name, 0) - at_b.get(name, 0) for name in at_a | at_b}
    largest, capacity = max(map(abs, gaps.values())), context.network.capacity(a, b)
    used = [(x, entry) for x, y in ((a, b), (b, a)) for entry in traffic.get((x, y), ())]
    for sender, entry in used:
        name, to = entry["class"], entry["to"]
        gap = _differential(records, name, sender, to)
        sent = f"sent {name} to {to} on differential {gap}"
        if gap <= 0 or gap < largest:
            cause = f"the largest on the link is {largest}" if gap > 0 else "that is not downhill"
            context.report("backpressure", sender, f"{sent}, but {cause}")
        elif len(used) > 1:
            context.report("backpressure", sender, f"{sent}, but the link has another load too")
        elif size(entry) < capacity and not _ran_out(records, sender, name, largest):
            cause = f"only {size(entry)} of the {capacity} packets that were due"
            context.report("backpressure", sender, f"{sent}, but {cause}")
    if largest and capacity and not used:
        due = [(a if gap > 0 else b, name) for name, gap in gaps.items() if abs(gap) == largest]
        if not any(_ran_out(records, node, name, largest) for node, name in due):
            for node, name in dict(due).items():
                cause = (
                    f"sent nothing to {a if node == b else b} on differential {largest} of {name}"
                )
                context.report("backpressure", node, cause)


def _ran_out(records: Records, node: str, name: str, differential: int) -> bool:
    """Whether the whole queue went to links with no smaller a claim on it."""
    return records[node]["queues"][name] <= sum(
        size(entry)
        for entry in records[node].get("sent", ())
        if entry["class"] == name
        and entry["to"] in records
        and _differential(records, name, node, entry["to"]) >= differential
    )
