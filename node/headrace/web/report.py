"""A run, a sweep or a comparison as one HTML file that needs nothing else."""

import gc
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice, takewhile
from os import PathLike
from pathlib import Path

from headrace.bound.bottlenecks import Diagnosis
from headrace.bound.capacity import Capacity
from headrace.core.errors import InputError, RunError
from headrace.core.model import Model
from headrace.runs.editions import ever
from headrace.runs.folder import existing_folder
from headrace.runs.operation_times import operation_lines
from headrace.runs.reader import Run
from headrace.runs.slot_ranges import past_the_end, slots_asked
from headrace.runs.statistics import bounds_of_run, current_summary, passing_share_of_run
from headrace.runs.summary import Summary
from headrace.runs.trace.tags import QueryId, queries_in_words, queries_tagged
from headrace.runs.wording import drain_ending, removal_note
from headrace.text import counted
from headrace.web import conclusions, what_if
from headrace.web.curves import CurveBuilder, least_stretch
from headrace.web.drops import drops_by_node, where_they_were_dropped
from headrace.web.link_data import link_use, ways_by_ends
from headrace.web.map_data import scene_of
from headrace.web.page import page
from headrace.web.page_data import Curves, Finding, State
from headrace.web.reel import MOST_ASKED
from headrace.web.run_answer import conclusion
from headrace.web.sampling import Samples, sample_logs
from headrace.web.scene_data import Halos
from headrace.web.study_page import study_page
from headrace.web.waits import where_they_wait

REPORT = "report.html"
MARKED_EDITIONS = 8
"""The map marks what sets the bound in so many of the latest, since that takes long to find."""
YOUNG_OBJECTS = 100_000
"""The garbage collector waits for so many new objects while a report is made."""


def write_report(
    path: str | PathLike[str],
    trace: Iterable[int] = (),
    *,
    stream: str | None = None,
    slots: str | range | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Path:
    """Writes the report on a folder, as `report.html` in it or as `out`, and gives its path.

    `trace` has the tags of queries whose journeys must be in it: of `stream`, or of every stream.
    The map has each of the `slots`, which are a range or as in `"300:310"` and `"1s:1.5s"`.
    With `progress`, a terminal shows how far the tables of failures and upgrades have come.
    """
    folder, tags = existing_folder(path, "a run"), list(trace)
    content = study_page(folder)
    if content is None:
        with Run(folder).so_far() as run, _rare_collections():
            folder, content = run.path, _run_page(run, tags, stream, slots, progress)
    elif tags or slots is not None:
        kept = "journeys to trace" if tags else "slots to show"
        raise InputError(f"{folder}: a sweep or a comparison keeps no {kept}")
    target = folder / REPORT if out is None else Path(out)
    _write(target, content)
    return target


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Records and frames have no cycles. On a large network, the search for some takes a third of
    the time."""
    before = gc.get_threshold()
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _run_page(
    run: Run, tags: Collection[int], stream: str | None, slots: str | range | None, progress: bool
) -> bytes:
    scenario, manifest = run.scenario, run.manifest
    summary = current_summary(run)
    asked, shown = queries_tagged(run, tags, stream), _slots_shown(run, summary, slots)
    *_, bound = bounds = bounds_of_run(run, summary)
    seen = sample_logs(run, summary, asked, shown) if manifest.logs else Samples()
    scene = scene_of(
        scenario,
        name=manifest.name,
        engine=manifest.engine,
        logs=manifest.logs,
        periods=[period for own in bounds for period in own.periods],
        floor=summary["floor"],
    )
    answer, curves = conclusion(summary, scenario), _curves(run, summary)
    data = {
        "scene": scene,
        "state": State(
            answer, curves, summary["warmup"], summary["slots"], None, drops_by_node(summary)
        ),
        "findings": list(_findings(run, summary, bound, seen)),
        "whatIfs": list(what_if.what_ifs(bound, scenario.model.units, progress)),
        "halos": [
            halo for own in bounds[-MARKED_EDITIONS:] for halo in _halos(scenario.model, own)
        ],
        "missing": list(_missing(run, summary, seen, asked)),
        "frames": seen.frames,
        "journeys": seen.journeys,
        "traced": bool(seen.traced),
        "firstAsked": shown.start if shown else None,
        "linkUse": link_use(scenario.model, summary.get("busy", [])),
    }
    return page("report", manifest.name, data)


def _findings(run: Run, summary: Summary, bound: Capacity, seen: Samples) -> Iterator[Finding]:
    model = ever(run.scenario)
    live = summary["live"] if "live" in summary and summary["live"]["readings"] else None
    if live and "seconds" in live:
        yield conclusions.wall_clock(live)
    if seen.stays:
        yield where_they_wait(seen.stays, model.units)
    if model.may_drop:
        yield where_they_were_dropped(run, summary, seen.drops)
    yield conclusions.closeness(summary, passing_share_of_run(run, summary))
    if any(period.capacity is not None for period in bound.periods):
        yield conclusions.limit(bound, model.units)
    if summary.get("busy"):
        yield conclusions.busiest(summary, model)
    yield conclusions.delay_spent(summary, seen.split, seen.on_links)
    if model.is_priced:
        yield what_if.price(summary, bound)
    if live:
        yield conclusions.readings(live)
    if operations := list(operation_lines(summary)):
        yield conclusions.operations(operations)
    if "counters" in summary:
        yield conclusions.counters(summary["counters"])
    if len(streams := summary.get("streams", {})) > 1:
        yield conclusions.by_stream(streams, model.units)


def _slots_shown(run: Run, summary: Summary, asked: str | range | None) -> range:
    if asked is None:
        return range(0)
    if isinstance(asked, range):
        asked = f"{asked.start}:{asked.stop}" + f":{asked.step}" * (asked.step != 1)
    start, stop = slots_asked(asked, run)
    if not run.manifest.logs:
        raise InputError(f"--slots {asked}: the run has no node logs (--no-logs) to show them from")
    if start >= (written := summary["slots"] + summary["drain"]):
        raise past_the_end(asked, run, written)
    shown = range(max(start, run.first_slot), min(stop or written, written))
    if len(shown) > MOST_ASKED:
        raise InputError(
            f"--slots {asked}: those are {len(shown):,} slots, and a report holds {MOST_ASKED:,} "
            f"in a row. Try --slots {shown.start}:{shown.start + MOST_ASKED}"
        )
    return shown


def _curves(run: Run, summary: Summary) -> Curves:
    model = replace(run.model, streams=ever(run.scenario).streams)
    builder = CurveBuilder(model, summary["slots"], least_stretch(run.scenario))
    written = summary["slots"] + summary["drain"]
    results = takewhile(lambda result: result["delivered"] < written, run.results())
    drops = takewhile(lambda drop: drop["slot"] < written, run.drops())
    builder.add(islice(run.slots(), written - run.first_slot), results, drops)
    return builder.curves()


def _halos(model: Model, bound: Capacity) -> Iterator[Halos]:
    nodes: dict[tuple[str, ...], int]
    links: dict[tuple[str, ...], int]
    nodes = {(node,): number for number, node in enumerate(model.nodes)}
    links = {ends: number for ends, (number, _) in ways_by_ends(model).items()}
    for period, diagnosis in zip(bound.periods, bound.diagnoses, strict=True):
        diagnosis = diagnosis or Diagnosis()
        places = [place for bottleneck in diagnosis.bottlenecks for place in bottleneck.places]
        places += (failure.nodes for failure in diagnosis.down)
        yield Halos(period.start, *([of[p] for p in places if p in of] for of in (nodes, links)))


def _missing(run: Run, summary: Summary, seen: Samples, asked: set[QueryId]) -> Iterator[str]:
    if not run.finished:
        written = run.scenario.model.units.time(summary["slots"] + summary["drain"], 9)
        yield (
            f"The run has not finished: this is a report on the {written} written so far. "
            "If it was interrupted, “headrace resume” goes on with it."
        )
    if removal := removal_note(run):
        yield (
            f"{removal} The curves, the map, the journeys and the split of the delay begin there. "
            "The other figures cover the whole run."
        )
    if "editions" in summary:
        since = run.scenario.model.units.moment(summary["editions"][-1]["start"])
        yield (
            f"The run was last reloaded at {since}. The verdict, the limit, the failures and the "
            "upgrades are of the scenario from there on. Each period has the bound of its own."
        )
    if summary["ending"] == "drain-limit":
        yield f"The drain was {drain_ending(summary, run.scenario)}."
    if not run.manifest.logs:
        yield (
            "The run has no node logs (--no-logs), so there are no queues or link use on the map, "
            "no journeys and no split of the delay."
        )
    if seen.damage:
        yield f"The replay and the journeys end where the node logs are damaged: {seen.damage}"
    if seen.events_left_out:
        yield (
            f"The map has no room for {counted(seen.events_left_out, 'slot')} with events. "
            "For any of them: headrace report RUN --slots A:B"
        )
    refusals = ((own["stream"], own["tag"]) for own in run.refusals()) if asked else ()
    if refused := asked.intersection(refusals):
        yield f"A refused query has no journey: {queries_in_words(refused)}."
    if absent := asked.difference(refused, seen.traced):
        yield f"No journey was found for {queries_in_words(absent)}."


def _is_replaceable(target: Path) -> bool:
    if not target.is_file():
        return not target.exists()
    with target.open("rb") as file:
        return not (head := file.read(2000)) or b'name="generator" content="Headrace' in head


def _write(target: Path, content: bytes) -> None:
    """An earlier report stays whole if this one cannot be written."""
    draft = target.parent / f".report-{os.getpid()}.new"
    try:
        if not _is_replaceable(target):
            raise InputError(f"{target}: it exists, and is not a report. Choose another --out")
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise RunError(f"{target}: cannot write the report: {error.strerror}") from None
