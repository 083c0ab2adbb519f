"""Carries out `live.keep`: begins a new part when one is due, and removes the oldest ones.

A part is about a tenth of what is kept. The newest two always stay, and so does any part whose
results are not yet published, or that a reader has locked.
"""

from collections.abc import Mapping
from datetime import UTC, datetime
from math import inf

import msgspec

from headrace.core.network import Network
from headrace.live.feed import LiveFeed
from headrace.runs import files
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.digest import ChainedDigest
from headrace.runs.folder import Folder
from headrace.runs.network_state import waiting_packets
from headrace.runs.parts import CHECKPOINT, PACKETS, FolderPart, PartStart
from headrace.runs.sums import Sums
from headrace.scenario.live_keys import Keep

PARTS = 10


class Retention:
    def __init__(self, keep: Keep, folder: Folder, live: LiveFeed | None) -> None:
        self.digest = ChainedDigest(lambda: folder.parts, folder.parts[-1])
        self._age, self._size = keep.age or inf, keep.size or inf
        self._folder, self._live = folder, live

    def part_is_due(self) -> bool:
        """Never while recorded slots are replayed, as their admissions are in the newest part."""
        if self._live and self._live.is_replaying():
            return False
        is_full = self._folder.part_bytes >= self._size / PARTS
        return is_full or _age(self._folder.parts[-1]) >= self._age / PARTS

    def begin_part(
        self, network: Network, checkpoint: Checkpoint, sums: Sums, empty: Mapping[str, bytes]
    ) -> None:
        """The sums, the digest and the files must all have reached the checkpoint."""
        folder, before = self._folder, self._folder.parts[-1].start
        start = PartStart(
            created=dict(zip(sums.streams, checkpoint.created, strict=False)),
            under_way={name: stream.census.left() for name, stream in sums.streams.items()},
            delivered=sums.delivered,
            refused=sums.refused,
            dropped=sums.dropped,
            filtered=sums.filtered,
            dummies=sums.dummies,
            offsets={
                name: before.offsets.get(name, 0) + folder.size(folder.growing(name))
                for name in files.ENDS
            },
            chains=self.digest.chains,
        )
        contents = {**empty, CHECKPOINT: checkpoint.encoded()}
        if folder.manifest.logs:
            packets = list(waiting_packets(network, checkpoint.snapshots))
            contents[PACKETS] = msgspec.json.encode(packets) + b"\n"
        folder.begin_part(checkpoint.slot, start, contents)
        self._remove_old_parts()

    def _remove_old_parts(self) -> None:
        """A part is closed some slots after it is full, so the newest gets room to spare."""
        folder = self._folder
        sizes = [part.size() for part in folder.parts]
        room = self._size - max(2 * self._size / PARTS, *sizes)
        for number, successor in enumerate(folder.parts[1:-1]):
            is_due = sum(sizes[number:]) > room or _age(successor) >= self._age
            is_published = not self._live or self._live.has_published(successor.start.offsets)
            if not (is_due and is_published and folder.remove_oldest_part()):
                return


def _age(part: FolderPart) -> float:
    return (datetime.now(UTC) - part.start.time).total_seconds()
