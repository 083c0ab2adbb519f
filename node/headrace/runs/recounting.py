"""Adds up a run's sums from what it has recorded, in a folder or in memory, read as streams."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, repeat, takewhile

from headrace.core.errors import InputError
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.files import Refusal
from headrace.runs.reader import Run
from headrace.runs.sinks import MemorySink
from headrace.runs.sums import Sums
from headrace.scenario.arrivals import arrivals

Recording = Run | MemorySink


def recount(run: Recording) -> Sums:
    """For a run that has not ended, of the slots written so far."""
    first = run.first_slot
    written = first + run.slot_count()
    slots = min(n for n in (written, run.manifest.slots, run.scenario.slots) if n is not None)

    def refusals() -> Iterator[Refusal]:
        return takewhile(lambda line: line["born"] < written, run.refusals())

    sums = _removed(run, slots) if isinstance(run, Run) and first else Sums.of(run.scenario, slots)
    sums.add_rows(islice(run.slots(), written - first))
    undelivered, is_drained = sums.outcomes.under_way, run.manifest.ending == "drained"
    is_drained = not first and (is_drained or undelivered == sum(1 for _ in refusals()))
    results = takewhile(lambda result: result["delivered"] < written, run.results())
    try:
        sums.add_results(results, with_births=is_drained)
        sums.add_refusals(refusals(), with_births=is_drained)
        drops = takewhile(lambda line: line["slot"] < written, run.drops())
        sums.add_drops(drops, with_births=is_drained)
    except LookupError:
        place = run.path if isinstance(run, Run) else run.scenario.name
        raise InputError(
            f"{place}: a result is of a stream or copy that the scenario does not have"
        ) from None
    sums.add_prices(run.prices())
    sums.add_counters(run.counters())
    sums.knows_births = is_drained or _count_births(run, sums, slots)
    return sums


def _removed(run: Run, slots: int) -> Sums:
    """The sums of the slots that `live.keep` has removed, ready for the others to be added."""
    part = run.first_part
    if (sums := Sums.decoded(Checkpoint.at_start_of(part).sums, run.scenario)) is None:
        raise InputError(f"{part.path}: its sums are of a newer Headrace")
    if sums.warmup >= slots:
        sums.warmup = max(part.slot, slots // 2)
    sums.reach(slots, is_end=True)
    return sums


def _count_births(run: Recording, sums: Sums, slots: int) -> bool:
    """For a run with unfinished queries, which no line tells of. False if it cannot be done."""
    rows = islice(run.slots(), slots - run.first_slot)
    try:
        for row, born in zip(rows, _births(run), strict=False):
            if sum(born) != row.arrivals:
                return False
            sums.add_births(row.slot, born)
    except InputError:  # a data file is gone
        return False
    return True


def _births(run: Recording) -> Iterator[Sequence[int]]:
    """Each slot's new queries by stream. `slots.csv` has only their sum, so they are redrawn."""
    workloads = run.scenario.workloads
    if len(workloads) == 1:
        return ([row.arrivals] for row in run.slots())
    is_live = not all(workload.arrivals for workload in workloads.values())
    counts: Iterator[Counter[str]] = repeat(Counter())
    if is_live and isinstance(run, Run):
        counts = (
            Counter(q["stream"] for q in line.get("queries", ())) for line in run.admissions()
        )
    scripted = islice(arrivals(run.scenario), run.first_slot, None)
    return (
        [batch.count + live[name] for name, batch in zip(workloads, batches, strict=True)]
        for batches, live in zip(scripted, counts, strict=False)
    )
