"""The `events` section: what changes, and from which slot."""

from collections.abc import Mapping

from headrace.core import limits
from headrace.core.model import (
    ComputeEvent,
    DownEvent,
    Event,
    LinkDownEvent,
    LinkEvent,
    RateEvent,
)
from headrace.scenario.fields import Field, Record, keys_of
from headrace.scenario.link_keys import read_bandwidth
from headrace.scenario.spec import Workload
from headrace.scenario.streams import check_peak
from headrace.scenario.trees import Surroundings
from headrace.text import quoted

_KINDS = {
    "capacity": ("link", "back"),
    "compute": ("node",),
    "down": ("node", "link"),
    "rate": ("stream",),
}
KEYS = keys_of(_KINDS, "at")


def read_events(
    field: Field, around: Surroundings, workloads: Mapping[str, Workload]
) -> tuple[Event, ...]:
    """In order of slot, and within one slot in the order written."""
    written = field.items("a list of events", limits.EVENTS)
    events = (_event(item, around, workloads) for item in written)
    return tuple(sorted(events, key=lambda event: event.at))


def _event(field: Field, around: Surroundings, workloads: Mapping[str, Workload]) -> Event:
    record, topology, quantities = field.record(KEYS), around.topology, around.quantities
    kind = record.kind(_KINDS, ["at"])
    at = quantities.slots(record["at"], 0)
    if kind == "capacity":
        return _new_capacity(at, record, around)
    if kind == "rate":
        stream = record["stream"].among(record["stream"].text(), workloads, "stream")
        if (process := workloads[stream].arrivals) is None:
            raise field.error(f"the stream {quoted(stream)} is live, so it has no rate to change")
        rate = quantities.rate(record[kind])
        check_peak(process, rate, record[kind])
        return RateEvent(at, stream, rate)
    if "link" in record:
        if "node" in record:
            raise record["node"].error("an event is of a node or of a link, and not of both")
        link = topology.link(record["link"])
        return LinkDownEvent(at, link.a, link.b, record[kind].flag())
    node = topology.node(record["node"])
    if kind == "down":
        return DownEvent(at, node, record[kind].flag())
    if node not in around.compute:
        cause = f"{quoted(node)} is not under `compute`. List it there, with 0 if it starts idle"
        raise record["node"].error(cause)
    return ComputeEvent(at, node, quantities.speed(record[kind]))


def _new_capacity(at: int, record: Record, around: Surroundings) -> LinkEvent:
    """A link that is the same both ways stays so. Of any other it sets the direction written."""
    link = around.topology.link(record["link"])
    capacity = read_bandwidth(record["capacity"], around.quantities)
    if link.back is None:
        if "back" in record:
            advice = "Leave this out" if link.channel else "Make it `duplex`"
            raise record["back"].error(f"both directions share this link. {advice}")
        return LinkEvent(at, link.a, link.b, capacity)
    back = capacity if link.back == link.capacity else None
    if "back" in record:
        back = read_bandwidth(record["back"], around.quantities)
    a, b = map(around.topology.node, record["link"].items())
    if back is None and not capacity:
        around.quantities.notes.append(
            f"events: `capacity: 0` stops only the direction from {quoted(a)} to {quoted(b)}. "
            "`down: true` stops both."
        )
    return LinkEvent(at, a, b, capacity, back)
