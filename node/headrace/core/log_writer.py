"""Writes a node's slot as a log record, in the names that users know. Empty fields are left out."""

from typing import Any

from headrace.core.contest import NO_RIVAL
from headrace.core.endpoint import Endpoint
from headrace.core.grains import in_units
from headrace.core.group import Group
from headrace.core.jobs import Job
from headrace.core.losses import Losses
from headrace.core.node import Node
from headrace.core.packets import Packet, PacketClass
from headrace.core.site import Site
from headrace.core.transceiver import Transceiver
from headrace.core.window import RawRecord
from headrace.core.wires import Passage


class LogWriter:
    def __init__(self, group: Group) -> None:
        """Comes before the slots that it is to write."""
        network = group.network
        self._group, self._members = group, list(group.nodes.values())
        self._nodes, self._links = list(network.names), network.links
        self._classes = [kind.name for kind in network.classes]
        self._streams = [stream.name for stream in network.model.streams]
        self._size_grains, self._work_grains = network.grains
        is_uneven, may_expire = network.model.has_uneven_jobs, network.model.may_expire
        for node in self._members:
            if node.endpoint is not None:
                node.endpoint.is_logged = True
            if node.site is not None and (
                is_uneven or may_expire or node.site.cpu.ranker is not None
            ):
                node.site.cpu.begun = []  # otherwise it follows from what has arrived

    def records(self, only_busy: bool = False) -> list[RawRecord | None]:
        """Each member's, for the slot that has just ended. With `only_busy`, None if it is idle."""
        records: list[RawRecord | None] = []
        for node in self._members:
            if only_busy and not node.is_awake and node.site is None:
                records.append(None)
            else:
                record = self._record(node, self._group.slot - 1)
                records.append(None if only_busy and is_idle(record) else record)
        return records

    def _record(self, node: Node, slot: int) -> RawRecord:
        queues = self._by_class(node.current.lengths) if node.is_awake else {}
        record: RawRecord = {"slot": slot, "node": self._nodes[node.me], "queues": queues}
        if node.draining:
            record["draining"] = True
        view, site = node.view, node.site
        if not node.is_awake:
            if site is not None:
                node.pass_quietly(slot)
                y = {self._streams[n]: len(site.y[n].packets) for n in site.y if site.y[n].packets}
                self._add_site(site, site.x, y, site.h, record)
            return record
        if node.herald is not None and not node.draining:
            public, h = self._by_class(view.advert.lengths), view.advert.overload
            if public or h:
                record["public"] = {"queues": public, "H": in_units(h, self._work_grains)}
        if node.relabelled[0] == slot and node.relabelled[1]:
            record["relocated"] = [
                {"class": self._classes[old], "as": self._classes[new], "tags": sorted(tags)}
                for (old, new), tags in sorted(node.relabelled[1].items())
            ]
        dispatcher = self._group.dispatcher
        if dispatcher is not None and dispatcher.ended and node.me == view.network.dispatcher:
            record["refused"] = {self._streams[e.stream]: [*e.tags] for e in dispatcher.ended}
        if view.counted:
            record["counted"] = dict(view.counted)
        if node.radio is not None and (contests := self._contests(node, node.radio)):
            record["radio"] = contests
        self._add_traffic(node, record)
        if node.endpoint is not None:
            if site is not None:
                y = {self._streams[n]: site.y[n].at_start for n in site.y if site.y[n].at_start}
                self._add_site(site, node.endpoint.x_at_start, y, node.current.overload, record)
            self._add_effects(node.endpoint, site, record)
        if node.copied:
            record["split"] = [_split(*copied) for copied in node.copied]
        if node.losses.entries:
            record["lost"] = _lost(node.losses)
        return record

    def _by_class(self, lengths: tuple[int, ...]) -> dict[str, int]:
        return {self._classes[n]: lengths[n] for n in range(len(lengths)) if lengths[n]}

    def _add_site(
        self, site: Site, x: list[int], y: dict[str, int], h: int, record: RawRecord
    ) -> None:
        record["X"] = {site.kinds[place].name: x[place] for place in range(len(x)) if x[place]}
        record["Y"] = y
        record["H"] = h if self._work_grains == 1 else in_units(h, self._work_grains)

    def _contests(self, node: Node, radio: Transceiver) -> list[RawRecord]:
        entries = []
        for antenna in radio.antennas:
            link = antenna.contender
            if link.slot == node.view.slot:
                other = self._nodes[node.view.neighbours[antenna.port]]
                entry = {"with": other, "weight": link.weight, "round": link.round}
                entry["won"] = link.has_won
                if link.rival != NO_RIVAL:
                    entry["yielded_to"] = [self._nodes[end] for end in self._links[link.rival]]
                entries.append(entry)
        return entries

    def _add_traffic(self, node: Node, record: RawRecord) -> None:
        if node.sent:
            record["sent"] = sent = []
            for passage in node.sent:
                if passage.packets:
                    sent.append(self._sent(node, passage))
                tail = passage.tail
                while tail is not None:
                    sent.append(self._sent(node, tail))
                    tail = tail.tail
        if node.landed:
            record["landed"] = landed = []
            for passage in node.landed:
                entry = {"from": self._nodes[passage.arc.sender], "class": passage.kind.name}
                landed.append(_with_contents(entry, passage.packets))

    def _sent(self, node: Node, passage: Passage) -> RawRecord:
        receiver, number = passage.arc.receiver, passage.kind.number
        entry = {"to": self._nodes[receiver], "class": passage.kind.name}
        record = _with_contents(entry, passage.packets)
        theirs = self._group.heard[receiver].lengths
        record["differential"] = node.view.advert.lengths[number] - theirs[number]
        if passage.attempts is not None and max(passage.attempts) > 1:
            pairs = zip(passage.attempts, passage.packets, strict=True)
            record["attempts"] = [attempts for attempts, packet in pairs if packet.tag >= 0]
        if passage.kind.sizes is not None:
            real = [packet.size for packet in passage.packets if packet.tag >= 0]
            record["sizes"] = [in_units(size, self._size_grains) for size in real]
        if passage.lands != node.view.slot:
            record["under_way"] = True
        return record

    def _add_effects(self, endpoint: Endpoint, site: Site | None, record: RawRecord) -> None:
        streams = self._streams
        for kind, packets in endpoint.born:
            _listed(record, "born", kind.name).extend(_real_tags(packets))
        for job in endpoint.computed:
            _listed(record, "computed", self._stage(job)).append(job.tag)
        if site is not None:
            if site.cpu.begun:
                record["begun"] = [self._begun(job) for job in site.cpu.begun]
            assigned = {streams[n]: site.y[n].assigned for n in site.y if site.y[n].assigned}
            if assigned:
                record["assigned"] = assigned
        for kind, packets in endpoint.released:
            record.setdefault("released", {})[streams[kind.stream]] = _with_contents({}, packets)
        for ended in endpoint.ended:
            stream = streams[ended.stream]
            output = f"{stream}/{ended.output}" if ended.output else stream
            _listed(record, "delivered", output).append(ended.tag)
        if endpoint.dummies_absorbed:
            record["dropped"] = endpoint.dummies_absorbed

    def _stage(self, job: Job) -> str:
        stream = self._streams[job.bench.stream]
        return stream if job.bench.is_root else f"{stream}/{job.bench.name}"

    def _begun(self, job: Job) -> RawRecord:
        tags = [job.tag] + [rider.tag for rider in job.riders or []]
        return {
            "stage": self._stage(job),
            "tags": tags,
            "work": in_units(job.work, self._work_grains),
        }


def _split(
    kind: PacketClass, part: PacketClass, rest: PacketClass, packets: list[Packet]
) -> RawRecord:
    entry = _with_contents({"class": kind.name, "into": [part.name, rest.name]}, packets)
    if not entry["dummies"]:  # only a plug-in's regulator makes any with several destinations
        del entry["dummies"]
    return entry


def _lost(losses: Losses) -> list[RawRecord]:
    """In one order, whichever way the node came by them."""
    grouped: dict[tuple[bool, str, str, str], list[Packet]] = {}
    for place, (kind, packets, reason, queue) in enumerate(losses.entries):
        grouped.setdefault((place >= losses.early, kind.name, reason, queue), []).extend(packets)
    entries = []
    for key in sorted(grouped):
        entry = {"class": key[1], "reason": key[2], "queue": key[3]}
        entries.append(
            _with_contents(entry if key[0] else entry | {"early": True}, sorted(grouped[key]))
        )
    return entries


def is_idle(record: Any) -> bool:
    """Whether the node held nothing and did nothing."""
    for key, value in record.items():
        if key not in ("slot", "node", "draining") and value:
            return False
    return True


def _listed(record: RawRecord, field: str, name: str) -> list[int]:
    by_name: dict[str, list[int]] = record.setdefault(field, {})
    return by_name.setdefault(name, [])


def _with_contents(entry: RawRecord, packets: list[Packet]) -> RawRecord:
    entry["tags"] = tags = _real_tags(packets)
    entry["dummies"] = len(packets) - len(tags)
    return entry


def _real_tags(packets: list[Packet]) -> list[int]:
    """The tags of the packets that are not dummies."""
    return [packet.tag for packet in packets if packet.tag >= 0]
