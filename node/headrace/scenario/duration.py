"""`slots` and `warmup`, given or worked out from the data."""

from collections.abc import Iterator, Mapping
from itertools import islice
from math import ceil

from headrace.core import limits
from headrace.core.model import Model
from headrace.scenario.arrivals import counts, rate_events
from headrace.scenario.fields import Field
from headrace.scenario.replays import FileArrivals, FileCounts
from headrace.scenario.spec import ArrivalProcess, ScenarioSpec, Workload
from headrace.text import quoted
from headrace.units import Units

_SEARCH = 10**7
"""The most slots that loading will count through to find where the rows end."""


def slots_of_data(
    top: Field, model: Model, workloads: Mapping[str, Workload], rows: Mapping[str, int]
) -> int:
    """The slots that use up every stream's rows, or else its file of arrivals."""
    ends = []
    for name, workload in workloads.items():
        if name in rows and workload.arrivals:
            reach = _reach(model, name, workload.arrivals, rows[name])
            end, used = _use_of_rows(model, name, workload.arrivals, rows[name], reach)
            if used < rows[name]:
                cause = f"at this rate its {rows[name]:,} rows last over {_SEARCH:,} slots"
                raise top.at("streams", name).error(f"{cause}. Raise the rate, or set `slots`")
            ends.append(end)
        elif isinstance(workload.arrivals, FileArrivals):
            if (length := workload.arrivals.length) > limits.SLOTS:
                cause = f"at this rate its file lasts over {limits.SLOTS:,} slots"
                raise top.at("streams", name).error(f"{cause}. Raise the rate, or set `slots`")
            ends.append(ceil(length))
    if not any(ends):
        raise top.error('the key "slots" is missing, and no data file sets an end')
    return max(ends)


def _use_of_rows(
    model: Model, stream: str, process: ArrivalProcess, rows: int, within: int
) -> tuple[int, int]:
    """Of the stream's slowest copy: the slots until it has used up the rows, or else `within`,
    and the rows that it has used by then."""
    last, fewest = 0, rows
    for copy in range(next(own.copies for own in model.streams if own.name == stream)):
        slots = used = 0
        for count in islice(counts(model, stream, process, copy), within):
            slots, used = slots + 1, used + count
            if used >= rows:
                break
        last, fewest = max(last, slots), min(fewest, used)
    return last, fewest


def _reach(model: Model, stream: str, process: ArrivalProcess, rows: int) -> int:
    """How far to count. At a last rate that is too low, only what comes before it could do."""
    events = rate_events(model, stream)
    start, rate = (events[-1].at, events[-1].rate) if events else (0, process.rate)
    return min(start, _SEARCH) if rate * _SEARCH < rows else _SEARCH


def is_steady(model: Model, workloads: Mapping[str, Workload]) -> bool:
    """Whether one part of a run is like any other, so that its start can be left out."""
    replays = any(isinstance(workload.arrivals, FileArrivals) for workload in workloads.values())
    return not (model.events or replays or model.has_traces)


def settle_warmup(
    warmup: int | None, default: int, slots: int | None, top: Field, units: Units, notes: list[str]
) -> int:
    """A file's `warmup` gives way to an override of `slots` that leaves nothing to measure."""
    if warmup is None or slots is None or warmup < slots:
        return default if warmup is None else warmup
    cause = f"{units.moment_cell(warmup)} leaves none of the {units.time(slots)} to measure"
    origin = top.at("warmup").entry.origin
    if origin.overrides or (top.has("slots") and top.at("slots").entry.origin == origin):
        raise top.at("warmup").error(f"{cause}. Make it less than `slots`")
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
    for stream in scenario.model.streams:
        name, process = stream.name, scenario.workloads[stream.name].arrivals
        if isinstance(process, FileArrivals) and 0 < process.length <= slots - 1:
            what = "counts" if isinstance(process, FileCounts) else "times"
            yield f"{process.source.path.name}: its {process.rows:,} {what} are replayed again."
        if not process or name not in rows:
            continue
        reach = _reach(scenario.model, name, process, rows[name])
        end, used = _use_of_rows(
            scenario.model, name, process, rows[name], slots if slots <= _SEARCH else reach
        )
        if used < rows[name] and end == slots:
            who = "it" if stream.copies == 1 else "its slowest copy"
            yield (
                f"Stream {quoted(name)}: in {units.time(slots)} {who} uses only {used:,} of its "
                f"{rows[name]:,} rows. Without `slots`, the run lasts until all are used."
            )
        elif used == rows[name] and end < slots:
            yield (
                f"Stream {quoted(name)}: its {rows[name]:,} rows are used up after "
                f"{units.time_cell(end)} of the {units.time(slots)}, and then it has no arrivals."
            )
