"""Keeps the bytes of readings on the disk until their queries enter the network.

The gate and its log have only references, so a reading that waits for its partner or for a slot
takes no more memory than a number. A file is synced before the log names it, and is removed once a
snapshot of the gate no longer does.
"""

import msgspec
from msgspec.structs import replace

from headrace.core.values import Value
from headrace.live.events import GateEvent, Heard
from headrace.runs import files
from headrace.runs.byte_store import ByteStore
from headrace.runs.folder import Folder
from headrace.runs.references import SHA256, Reference, written
from headrace.scenario.sensors.readings import Reading

DIRECTORY = f"{files.RECOVERY}/{files.BYTES}"
DISCOUNT = 64
"""So many bytes here bring the log's next snapshot, and with it a sweep, as near as one there."""


class ByteSpool:
    def __init__(self, folder: Folder) -> None:
        self.store = ByteStore(folder, DIRECTORY)
        self.is_used = self.store.path.exists()
        self._added = 0

    def stow(self, event: GateEvent) -> GateEvent:
        """The event as the log and the gate are to have it."""
        if not isinstance(event, Heard) or all(_is_scalar(own) for _, _, own in event.readings):
            return event
        readings = [
            (*reader, own._replace(value=self.put(own.value)) if isinstance(own, Reading) else own)
            for *reader, own in event.readings
        ]
        return replace(event, readings=readings)

    def put(self, value: Value) -> Value:
        """Gives it with references. They hold until a sweep whose snapshot does not have them."""
        value = written(value, self._keep)
        self.store.sync()
        return value

    def take_growth(self) -> int:
        """What was put since the last call, in bytes of the log."""
        added, self._added = self._added, 0
        return added // DISCOUNT

    def sweep(self, snapshot: object) -> None:
        """Comes once the log is just that snapshot. A hash anywhere in it keeps its file."""
        if self.is_used:
            self.store.keep_only(set(SHA256.findall(msgspec.json.encode(snapshot).decode())))

    def _keep(self, content: bytes) -> Reference:
        self.is_used = True
        self._added += len(content)
        return self.store.put(content)


def _is_scalar(reading: object) -> bool:
    value = reading.value if isinstance(reading, Reading) else None
    return not isinstance(value, bytes | tuple | list | dict)
