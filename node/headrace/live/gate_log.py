"""The gate's write-ahead log: a snapshot, and the events since.

It is replaced by a new snapshot when the events outweigh the last, and at a reload. So all of it is
of one edition of the scenario. A reload is committed by the run's scenario.yaml, and a kill may
leave the log one edition behind that.

A power cut keeps any amount of each file beyond what was synced. So the log is synced before a
message is acknowledged and before its query is admitted. The admissions are synced before a
snapshot counts them, and before anything that follows from them is passed on.
"""

from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from headrace.core.errors import InputError
from headrace.live.admissions import Admissions
from headrace.live.events import GateEvent, PutBy
from headrace.live.gate import Gate, SavedGate
from headrace.live.lines import Lines
from headrace.live.migration import admitted_by_stream, make_admitted, upgraded
from headrace.live.payloads import KEPT_BYTES
from headrace.live.spool import ByteSpool
from headrace.mqtt.client import fresh_identifier
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.references import resolved
from headrace.scenario import Scenario
from headrace.scenario.editions import every_edition

FORMAT = 6
FILE = f"{files.RECOVERY}/readings"
SLACK_BYTES = 2**18
"""The events may take this much more than the snapshot before them."""


class SavedIntake(Struct, frozen=True, tag="Saved"):
    session: str
    gate: SavedGate
    edition: int = 0
    """The number of reloads before it."""


class GateLog:
    """For one thread at a time."""

    def __init__(self, scenario: Scenario, folder: Folder, admissions: Admissions) -> None:
        """Its gate goes on from what the folder holds, if anything. `compact` must come next."""
        self.session, self.spool = fresh_identifier(), ByteSpool(folder)
        self._admissions, self._room = admissions, 0
        shape = SavedIntake | GateEvent
        self._lines = Lines[SavedIntake | GateEvent](folder, FILE, FORMAT, shape, since=4)
        self.is_recovered = self._lines.path.exists()
        if not self.is_recovered:
            self.gate = Gate(scenario)
            self.gate.begin(admissions.queries, folder.parts[0].start)
            return
        try:
            self.gate = self._replayed(every_edition(scenario))
        except InputError as error:
            error.add_note("Delete that file to resume without the readings that were waiting.")
            raise

    def append(self, event: GateEvent) -> GateEvent:
        """Gives it as it is logged, and as the gate is to have it: with references for bytes."""
        if isinstance(event, PutBy) and len(event.payload) > KEPT_BYTES:
            event = replace(event, payload=b"", stored=self.spool.put(event.payload))
        event = self.spool.stow(event)
        self._room -= self._lines.append(event) + self.spool.take_growth()
        return event

    def payload_of(self, message: PutBy) -> bytes:
        payload: bytes = resolved(message.stored, self.spool.store.get) or message.payload
        return payload

    def sync(self) -> None:
        self._lines.sync()

    def compact_if_due(self) -> None:
        """Once the gate has had all events."""
        if self._room < 0:
            self.compact()

    def compact(self) -> None:
        self._admissions.sync()
        saved = SavedIntake(self.session, self.gate.save(), self.gate.edition)
        self._room = self._lines.restart(saved) + SLACK_BYTES
        self.spool.sweep(saved)

    def _replayed(self, editions: list[Scenario]) -> Gate:
        total = self._admissions.queries
        misfit = InputError(f"{self._lines.path}: the log does not fit the run's admissions")
        records = list(self._lines.recover(partial(upgraded, editions[0])))
        events = [record for record in records if not isinstance(record, SavedIntake)]
        saved = records[0] if records and isinstance(records[0], SavedIntake) else None
        try:
            gate = Gate(then := editions[saved.edition if saved else 0])
            if saved:
                self.session = saved.session
                gate.restore(saved.gate, admitted_by_stream(saved.gate, events, total, Gate(then)))
            for event in events:
                gate.apply(event)
        except LookupError:  # such as a stream, a source or an edition that the scenario lacks
            raise misfit from None
        if self._lines.is_old:
            make_admitted(gate, total)
        since = {stream: total[stream] - gate.admitted[stream] for stream in gate.ready}
        if not all(0 <= count <= len(gate.ready[stream]) for stream, count in since.items()):
            raise misfit
        gate.admit(since)
        if then is not editions[-1] and any(gate.ready.values()):
            raise misfit
        return gate
