"""Takes a checkpoint from one model to the next, at a turn.

A snapshot counts in its model's grains and numbers its classes. Where those change, and at a
reload, all that is physical is converted: packets, begun work and meters. What a policy remembers
cannot be, as only the policy knows its meaning, so the policies start afresh.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from msgspec import structs

from headrace.core.errors import RunError
from headrace.core.messages import Shipment
from headrace.core.network import Network
from headrace.core.window import JobKey, SavedTransit, Snapshot
from headrace.policies.registry import build_group
from headrace.runs.checkpoint import Checkpoint

T = TypeVar("T")


def carried_over(checkpoint: Checkpoint, old: Network, new: Network, is_reload: bool) -> Checkpoint:
    """A reload finds the network empty, so each class that has a packet lasts."""
    if is_reload and checkpoint.backlog:
        raise RunError(
            f"slot {checkpoint.slot:,}: the network is not empty, as it was when the recorded run "
            "was reloaded here. To change that scenario, remove its `earlier`."
        )
    fresh, conversion = build_group(new, range(len(new.names))).save(), _Conversion(old, new)
    convert = conversion.meters if is_reload else conversion.whole
    unused = (0,) * (len(new.recipes) - len(checkpoint.created))
    created = (*checkpoint.created, *unused)
    snapshots = {n: convert(own, fresh[n]) for n, own in checkpoint.snapshots.items()}
    snapshots[new.dispatcher] = snapshots[new.dispatcher]._replace(next_tags=created)
    return replace(checkpoint, snapshots=snapshots, created=created)


class _Conversion:
    def __init__(self, old: Network, new: Network) -> None:
        self._old, self._new = old.grains, new.grains
        numbers = {kind.name: kind.number for kind in new.classes}
        self._classes = {k.number: numbers[k.name] for k in old.classes if k.name in numbers}

    def meters(self, saved: Snapshot, fresh: Snapshot) -> Snapshot:
        return fresh._replace(
            carried=[size * self._new.size / self._old.size for size in saved.carried],
            worked=saved.worked * self._new.work / self._old.work,
            drain_start=saved.drain_start,
        )

    def whole(self, saved: Snapshot, fresh: Snapshot) -> Snapshot:
        return self.meters(saved, fresh)._replace(
            queues=self._by_class(saved.queues),
            x=self._by_class(saved.x),
            y=saved.y,
            voids=[(self._classes[number], blank) for number, blank in saved.voids],
            transit=saved.transit and self._transit(saved.transit),
            h=self._work(saved.h),
            begun=saved.begun and self._job(saved.begun),
            also_begun=list(map(self._job, saved.also_begun)),
            jobs=saved.jobs,
            urgencies=saved.urgencies,
        )

    def _by_class(self, held: Mapping[int, T]) -> dict[int, T]:
        return {self._classes[number]: packets for number, packets in held.items() if packets}

    def _transit(self, saved: SavedTransit) -> SavedTransit:
        return saved._replace(
            owed={pool: self._size(owed) for pool, owed in saved.owed.items()},
            begun={pool: self._shipment(own) for pool, own in saved.begun.items()},
            flying={slot: list(map(self._shipment, own)) for slot, own in saved.flying.items()},
            ahead={
                pool: [(self._shipment(own), self._size(behind)) for own, behind in waiting]
                for pool, waiting in saved.ahead.items()
            },
        )

    def _shipment(self, shipment: Shipment) -> Shipment:
        return structs.replace(shipment, packet_class=self._classes[shipment.packet_class])

    def _job(self, running: tuple[JobKey, int]) -> tuple[JobKey, int]:
        return running[0], self._work(running[1])

    def _size(self, grains: int) -> int:
        return grains * self._new.size // self._old.size

    def _work(self, grains: int) -> int:
        return grains * self._new.work // self._old.work
