"""`slots` and `warmup`, given or worked out from the data."""

from collections.abc import Iterator, Mapping
from itertools import accumulate, islice
from math import inf

from headrace.core.model import Model
from headrace.scenario.arrivals import FileCounts, counts, rate_events
from headrace.scenario.fields import Record
from headrace.scenario.quantities import Quantities
from headrace.scenario.spec import ArrivalProcess, ScenarioSpec, Workload
from headrace.text import quoted

_SEARCH = 10**7
"""The most slots that loading will count through to find where the rows end."""


def slots_of_data(
    top: Record, model: Model, workloads: Mapping[str, Workload], rows: Mapping[str, int]
) -> int:
    """The slots that use up every stream's rows, or else its file of counts."""
    ends = []
    for name, workload in workloads.items():
        if name in rows and workload.arrivals:
            if (end := _end_of_rows(model, name, workload.arrivals, rows[name])) is None:
                cause = f"at this rate its {rows[name]:,} rows last over {_SEARCH:,} slots"
                raise top["streams"].pairs()[name].error(f"{cause}. Raise the rate, or set `slots`")
            ends.append(end)
        elif isinstance(workload.arrivals, FileCounts):
            ends.append(workload.arrivals.rows)
    if not any(ends):
        raise top.field.error('the key "slots" is missing, and no data file sets an end')
    return max(ends)


def _end_of_rows(
    model: Model, stream: str, process: ArrivalProcess, rows: int, within: int = _SEARCH
) -> int | None:
    events = rate_events(model, stream)
    start, rate = (events[-1].at, events[-1].rate) if events else (0, process.rate)
    hopeless = (rows / rate if rate else inf) > _SEARCH
    search = min(start if hopeless else _SEARCH, _SEARCH, within)
    totals = accumulate(islice(counts(model, stream, process), search))
    return next((slots for slots, total in enumerate(totals, 1) if total >= rows), None)


def is_steady(model: Model, workloads: Mapping[str, Workload]) -> bool:
    """Whether one part of a run is like any other, so that its start can be left out."""
    replays = any(isinstance(workload.arrivals, FileCounts) for workload in workloads.values())
    return not (model.events or replays)


def read_warmup(
    top: Record, quantities: Quantities, slots: int | None, steady: bool, notes: list[str]
) -> int:
    default = slots // 2 if steady and slots else 0
    warmup = quantities.slots(top["warmup"], 0) if "warmup" in top else default
    if slots is None or warmup < slots:
        return warmup
    units = quantities.units
    cause = f"{units.moment_cell(warmup)} leaves none of the {units.time(slots)} to measure"
    origin = top["warmup"].entry.origin
    if origin.overrides or ("slots" in top and top["slots"].entry.origin == origin):
        raise top["warmup"].error(f"{cause}. Make it less than `slots`")
    notes.append(f"warmup: {cause}, so it is {units.moment_cell(default)}.")
    return default


def notes_on_duration(scenario: ScenarioSpec, rows: Mapping[str, int]) -> Iterator[str]:
    """What the user may not expect of a run of this length."""
    if (slots := scenario.slots) is None:
        return
    units = scenario.model.units
    if late := [event.at for event in scenario.model.events if event.at >= slots]:
        yield (
            f"events: the run has {units.time(slots)}, so these can only act on its drain: "
            f"{len(late):,}, the first at {units.moment(late[0])}."
        )
    for name, workload in scenario.workloads.items():
        process = workload.arrivals
        if isinstance(process, FileCounts) and 0 < process.rows < slots:
            yield f"{process.source.path.name}: its {process.rows:,} counts are replayed again."
        if process and name in rows:
            end = _end_of_rows(scenario.model, name, process, rows[name], slots - 1)
            if end is not None:
                yield (
                    f"Stream {quoted(name)}: its {rows[name]:,} rows are used up after "
                    f"{units.time_cell(end)} of the {units.time(slots)}, "
                    "and then it has no arrivals."
                )
