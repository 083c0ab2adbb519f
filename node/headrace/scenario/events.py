"""The `events` section: what changes, and from which slot."""

from collections.abc import Mapping

from headrace.core import limits
from headrace.core.model import ComputeEvent, DownEvent, Event, LinkEvent, RateEvent
from headrace.scenario.fields import Field, keys_of
from headrace.scenario.spec import Workload
from headrace.scenario.streams import check_peak, read_rate
from headrace.scenario.topology_section import TopologySection
from headrace.text import quoted

_KINDS = {"capacity": ("link",), "compute": ("node",), "down": ("node",), "rate": ("stream",)}
KEYS = keys_of(_KINDS, "at")


def read_events(
    field: Field,
    topology: TopologySection,
    compute: Mapping[str, int],
    workloads: Mapping[str, Workload],
) -> tuple[Event, ...]:
    """In order of slot, and within one slot in the order written."""
    written = field.items("a list of events", limits.EVENTS)
    events = (_event(item, topology, compute, workloads) for item in written)
    return tuple(sorted(events, key=lambda event: event.at))


def _event(
    field: Field,
    topology: TopologySection,
    compute: Mapping[str, int],
    workloads: Mapping[str, Workload],
) -> Event:
    record = field.record(KEYS)
    kind = record.kind(_KINDS, ["at"])
    at = record["at"].whole(0, limits.SLOTS)
    if kind == "capacity":
        link = topology.link(record["link"])
        return LinkEvent(at, link.a, link.b, record[kind].whole(0, limits.CAPACITY))
    if kind == "rate":
        stream = record["stream"].among(record["stream"].text(), workloads, "stream")
        if (process := workloads[stream].arrivals) is None:
            raise field.error(f"the stream {quoted(stream)} is live, so it has no rate to change")
        rate = read_rate(record[kind])
        check_peak(process, rate, record[kind])
        return RateEvent(at, stream, rate)
    node = topology.node(record["node"])
    if kind == "down":
        return DownEvent(at, node, record[kind].flag())
    if node not in compute:
        cause = f"{quoted(node)} is not under `compute`. List it there, with 0 if it starts idle"
        raise record["node"].error(cause)
    return ComputeEvent(at, node, record[kind].whole(0, limits.CAPACITY))
