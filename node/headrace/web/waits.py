"""Where packets wait, place by place, from the node logs.

By Little's law, the mean stay at a place is the packets that it holds, summed over the slots, over
those that leave it. So no packet is followed, and those that are lost later count too. A split
takes no packet away from its queue, so it needs no account.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from headrace.core.model import Model
from headrace.runs import log_format
from headrace.runs.log_format import LogRecord, packet_count
from headrace.text import figure, percent
from headrace.units import Units
from headrace.web.page_data import Finding

MOST_STAYS = 8
WORTH_A_WORD = 0.01
PLACES = {
    "Q": "in the queue at",
    "link": "on a link to",
    "X": "before the CPU of",
    "cpu": "in the CPU of",
    "Y": "in the regulator of",
}
"""Each is followed by a node."""

_Spot = tuple[Literal["Q", "link", "X", "cpu", "Y"], str, str]
"""Its kind, its node, and the far end of a link."""


class Stay(NamedTuple):
    place: str
    packets: float
    """There on average."""
    slots: float | None
    """For each of them. None if none left."""


class StayMeter:
    def __init__(self, model: Model, measured: range) -> None:
        self._measured, self._slots = measured, 0
        self.follow(model)
        self._under_way: Counter[_Spot] = Counter()
        """The packets that are on a link or in a CPU between two slots."""
        self._held: Counter[_Spot] = Counter()
        self._left: Counter[_Spot] = Counter()

    def follow(self, model: Model) -> None:
        """Takes that of the slots to come."""
        stages = ((len(set(g.inputs)), s.name, g.name) for s in model.streams for g in s.stages())
        fewest = {(stream, stage): n for n, stream, stage in sorted(stages, reverse=True)}
        self._operands = {name: fewest[key] for name, key in log_format.stages(model).items()}
        """An input that a stage names twice is one packet. The logs do not tell the roots of a
        `one_of` apart, so those count as the least."""

    def add(self, records: Sequence[LogRecord]) -> None:
        """Takes every node's record of the next slot. A packet's first slot on a link, or in a CPU,
        counts there and not in the queue before it."""
        held, left = Counter[_Spot](), Counter[_Spot]()
        for record in records:
            self._add_traffic(record, held, left)
            if "X" in record:
                self._add_site(record, held, left)
        held.update(self._under_way)
        self._under_way -= left  # which keeps only what is above zero
        if records[0]["slot"] in self._measured:
            self._slots += 1
            self._held.update(held)
            self._left.update(left)

    def stays(self) -> list[Stay]:
        """The fullest place first."""
        return [
            Stay(self._name(spot), held / self._slots, held / left if left else None)
            for spot, held in (+self._held).most_common()
            for left in [self._left[spot]]
        ]

    def _add_traffic(self, record: LogRecord, held: Counter[_Spot], left: Counter[_Spot]) -> None:
        node = record["node"]
        if record["queues"]:
            held["Q", node, ""] += sum(record["queues"].values())
        for entry in record.get("sent", ()):
            count = packet_count(entry)
            held["Q", node, ""] -= count
            left["Q", node, ""] += count
            self._under_way["link", node, entry["to"]] += count
            left["link", node, entry["to"]] += 0 if entry.get("under_way") else count
        for landed in record.get("landed", ()):
            left["link", landed["from"], node] += packet_count(landed)
        for lost in record.get("lost", ()):
            if lost["reason"] != "buffer" and (queue := lost["queue"]) not in ("link", "cpu"):
                left[queue, node, ""] += len(lost["tags"])

    def _add_site(self, record: LogRecord, held: Counter[_Spot], left: Counter[_Spot]) -> None:
        node, operands = record["node"], self._operands
        for job in record.get("begun", ()):
            self._under_way["cpu", node, ""] += operands[job["stage"]] * len(job["tags"])
        held["X", node, ""] += sum(record["X"].values()) - self._under_way["cpu", node, ""]
        held["Y", node, ""] += sum(record.get("Y", {}).values())
        for stage, tags in record.get("computed", {}).items():
            left["X", node, ""] += operands[stage] * len(tags)
            left["cpu", node, ""] += operands[stage] * len(tags)
        for released in record.get("released", {}).values():
            left["Y", node, ""] += len(released["tags"])

    def _name(self, spot: _Spot) -> str:
        kind, node, far_end = spot
        if kind == "link":
            return f"on the link {node} → {far_end}"
        # Where all jobs of a stage take equally long, the logs do not say when one begins.
        if kind == "X" and not self._held["cpu", node, ""]:
            return f"before and in the CPU of {node}"
        return f"{PLACES[kind]} {node}"


def where_they_wait(stays: Sequence[Stay], units: Units) -> Finding:
    total, first, shown = _packets(stays), stays[0], stays[:MOST_STAYS]
    text = f"Packets spend {percent(first.packets / total)} of their time {first.place}."
    if (rest := _packets(stays[MOST_STAYS:]) / total) >= WORTH_A_WORD:
        text += f" The places that are left out take {percent(rest)}."
    shares = [stay.packets / total for stay in shown]
    rows = [
        [stay.place, percent(share), figure(stay.packets, 2), units.time(stay.slots)]
        for stay, share in zip(shown, shares, strict=True)
    ]
    heading = ["Place", "Of all time", "Packets", "Mean stay"]
    return Finding("Where do queries wait?", text, rows=[heading, *rows], bars=shares)


def _packets(stays: Iterable[Stay]) -> float:
    return sum(stay.packets for stay in stays)
