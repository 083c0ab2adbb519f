"""What a run showed, in plain words: a question and its answer for each card of its report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from headrace.bound.bottlenecks import Bottleneck, Diagnosis
from headrace.bound.capacity import Capacity
from headrace.bound.periods import shares_of_run
from headrace.core.model import Model
from headrace.runs.live_figures import (
    LiveFigures,
    fates_in_words,
    figure_rows,
    wall_clock_rows,
    wall_clock_stream_rows,
)
from headrace.runs.stretches import condensed, joined
from headrace.runs.summary import MUCH_LOST, PeriodFigures, StreamFigures, Summary
from headrace.runs.trace.journey import LINK_WORDS, LinkTime, Split
from headrace.runs.what_if_tables import are_tied
from headrace.runs.wording import (
    ABOVE_BOUND,
    BEFORE_FILTERS,
    MISLEADING,
    batch_note,
    busy_name,
    busy_note,
    caveat_of,
    doubts_in_words,
    proportions_note,
    rounding_note,
    stream_rows,
    stretch_notes,
    stretch_rows,
    work_words,
)
from headrace.text import counted, figure, listed, percent
from headrace.units import Units
from headrace.web.page_data import Finding

MOST_NAMED = 6
MOST_ROWS = 12
MOST_BUSY = 6


def closeness(summary: Summary, passing: float = 1) -> Finding:
    """`passing` is the share of the offered queries that the bound takes to pass all filters."""
    question, bound, units = "How close to the bound?", summary["capacity"], Units.of(summary)
    if has_several_bounds(summary):
        periods = condensed(summary["periods"], MOST_ROWS)
        text = " ".join([_moved_bound(summary, passing), *stretch_notes(periods)])
        text += f" {BEFORE_FILTERS}" * (passing < 1)
        return Finding(question, text, rows=stretch_rows(periods, units))
    if bound is None:
        return Finding(question, "There is no bound: no query needs a link or a CPU.")
    if not bound:
        return Finding(question, "The bound is 0: this network cannot deliver a query.")
    throughput, bound = summary["throughput"], summary.get("capacity_at_most", bound)
    claim = (
        "The bound is about" if "capacity_samples" in summary else "No policy can sustain more than"
    )
    text = f"{claim} {units.queries(bound)} here{proportions_note(summary)}. "
    text += _use(summary, bound, passing)
    text += "".join(f" {note}." for note in doubts_in_words(summary["capacity"], summary, units))
    if (excess := summary.get("above_bound")) == "mix" and refusing_streams(summary):
        text += " Admission changed the proportions."
    elif excess == "mix" and (failing := starved_streams(summary)):
        text += f" It passed the bound only by leaving {listed(failing)} behind."
    elif excess:
        text += f" It passed the bound because {ABOVE_BOUND[excess]}."
    parts = {"delivered": throughput, "unused": max(0, bound * passing - throughput)}
    scaled = ((name, rate * units.rate_factor) for name, rate in parts.items())
    return Finding(question, text, _parts(scaled, "/s" if units.slot else ""))


def _use(summary: Summary, bound: float, passing: float) -> str:
    """The bound counts offered queries, and the throughput only those that pass the filters."""
    text = f"The run was offered {percent(summary['offered'] / bound)} of that"
    results = bound * passing
    delivered = percent(summary["throughput"] / results if results else None)
    if passing >= 1:
        return f"{text}, and delivered {delivered}."
    return (
        f"{text}. At the bound, {Units.of(summary).queries(results)} would pass the filters, and "
        f"the run delivered {delivered} of those."
    )


def _moved_bound(summary: Summary, passing: float) -> str:
    mean, units = measured_period(summary), Units.of(summary)
    moved = f"Events{' or reloads' * ('editions' in summary)} moved the bound."
    if not (bound := mean["capacity"]) or "capacity_at_most" in mean:
        return moved
    text = f"{moved} In the measured slots its mean was {units.queries(bound)}."
    return f"{text} {_use(summary, bound, passing)}"


def measured_period(summary: Summary) -> PeriodFigures:
    """The means of the periods, over the slots that the throughput covers."""
    start, periods = summary["warmup"], summary["periods"]
    measured = [p | {"start": max(start, p["start"])} for p in periods if p["end"] > start]
    return joined(measured or periods)


def has_several_bounds(summary: Summary) -> bool:
    """Or may have: equal means and equal ranges can hide them."""
    periods = summary["periods"]
    is_rough = any("periods" in period or "capacity_at_most" in period for period in periods[1:])
    return is_rough or len({period["capacity"] for period in periods}) > 1


def busiest(summary: Summary, model: Model) -> Finding:
    busy, work = summary["busy"], summary["work"]
    used = [part for part in busy if part["share"]]
    rows = [[busy_name(part), percent(part["share"])] for part in used[:MOST_BUSY]]
    text = f"Links and CPUs in use: {len(used):,} of {len(busy):,}."
    if note := busy_note(summary):
        text = f"{note.capitalize()}."
    if note := batch_note(model, used[:MOST_BUSY]):
        text += f" {note[0].upper()}{note[1:]}."
    if 1 < len(work) <= MOST_ROWS:
        text += f" Shares of the work: {work_words(work)}."
    return Finding("What was busy?", text, rows=rows and [["Busiest", "Share used"], *rows])


def counters(means: Mapping[str, float]) -> Finding:
    rows = [["Counter", "Per slot"], *([name, figure(mean, 4)] for name, mean in means.items())]
    return Finding("What did the policy count?", "Each is summed over the nodes.", rows=rows)


def operations(lines: Sequence[str]) -> Finding:
    text = "The plug-in operations were timed by the wall clock."
    if rest := lines[MOST_ROWS:]:
        text += f" The summary has {len(rest):,} more."
    return Finding(
        "How long did operations take?", text, items=[f"{s}." for s in lines[:MOST_ROWS]]
    )


def readings(figures: LiveFigures) -> Finding:
    text = " ".join(f"{label}: {words}." for label, words in figure_rows(figures))
    rows = [[name, fates_in_words(fates)] for name, fates in figures["sources"].items()]
    heading = ["Source", "Readings"]
    return Finding("What became of the readings?", text, rows=[heading, *rows[:MOST_ROWS]])


def wall_clock(figures: LiveFigures) -> Finding:
    text = " ".join(f"{label}: {words}." for label, words in wall_clock_rows(figures))
    rows = wall_clock_stream_rows(streams) if len(streams := figures["streams"]) > 1 else []
    others = "The bound, and all that follows here, is in the model's time."
    return Finding("What did subscribers see?", f"{text} {others}", rows=rows[: 1 + MOST_ROWS])


def limit(bound: Capacity, units: Units) -> Finding:
    """Periods that have the same limit are told together, and the longest-lasting limit first."""
    question, periods = "What is the limit?", bound.periods
    starts = defaultdict[Diagnosis | None, list[str]](list)
    shares = defaultdict[Diagnosis | None, float](float)
    for period, found, share in zip(periods, bound.diagnoses, shares_of_run(periods), strict=True):
        starts[found].append(units.moment_cell(period.start))
        shares[found] += share
    unknown = starts.pop(None, [])
    told = sorted(filter(None, starts), key=lambda diagnosis: -shares[diagnosis])
    if len(told) == 1 and not unknown:
        return Finding(question, _limit_in_words(told[0], units))
    text = "It moves with the events, and the map marks that of the slot shown."
    if len(told) > MOST_NAMED:
        text += f" Of {len(told):,} limits, these last longest."
    if unknown:
        text += f" For {counted(len(unknown), 'period')} it was not worked out."
    whole = "the time since the last reload" if periods[0].start else "the run"
    since = "From" if units.slot else "From slot"
    items = [
        f"{since} {listed(starts[diagnosis])}: {_limit_in_words(diagnosis, units)} "
        f"That limit holds for {percent(shares[diagnosis])} of {whole}."
        for diagnosis in told[:MOST_NAMED]
    ]
    return Finding(question, text, items=items)


def _limit_in_words(diagnosis: Diagnosis, units: Units) -> str:
    if diagnosis.cut_off:
        return f"The bound is 0: {diagnosis}."
    if not diagnosis.bottlenecks:
        return "Nothing is known to be full in every way of carrying the bound."
    text, best = f"At the bound, {diagnosis}.", diagnosis.bottlenecks[0]
    if best.gain:
        tied = defaultdict[str, list[str]](list)
        for own in diagnosis.bottlenecks:
            if are_tied(own.gain, best.gain):
                tied[_more_of(own, units)].append(own.name)
        first, *others = (
            f"{more} {'any one of ' * bool(names[1:])}{listed(names)}"
            for more, names in tied.items()
        )
        text += f" {first} would raise the bound by {units.rate_cell(best.gain)}."
        if others:
            text += f" So would {listed([words[0].lower() + words[1:] for words in others])}."
    elif best.gain == 0:
        text += " More of just one of them would not raise the bound."
    return text


def _more_of(part: Bottleneck, units: Units) -> str:
    """The words before its name."""
    if part.kind == "cpu":
        more = f"{units.speed(part.step)} more" if units.timed else "One more operation per slot"
        return f"{more} at"
    more = f"{units.capacity(part.step)} more" if units.bits else "One more packet per slot"
    return f"{more} on{' each link of channel' * (part.kind == 'air')}"


def by_stream(streams: Mapping[str, StreamFigures], units: Units) -> Finding:
    verdicts = Counter(
        "retired" if "retired" in own else own["verdict"] for own in streams.values()
    )
    text = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
    text = f"Of {len(streams):,} streams: {text}."
    if refusing := sum(stream.get("refused", 0) >= MUCH_LOST for stream in streams.values()):
        text += f" {refusing:,} had queries refused."
    if dropping := sum(bool(stream.get("dropped")) for stream in streams.values()):
        text += f" {dropping:,} had queries dropped."
    if any(stream["under_way"]["misleading"] for stream in streams.values()):
        text += f" {MISLEADING}"
    return Finding("How did each stream do?", text, rows=stream_rows(streams, units))


def delay_spent(summary: Summary, split: Split | None, on_links: LinkTime | None) -> Finding:
    question = "Where was the delay spent?"
    mean, units = summary["delay"]["mean"], Units.of(summary)
    if mean is None:
        return Finding(question, "No query was delivered in the measured slots.")
    ends_otherwise = summary.get("dropped") or summary.get("filtered")
    text = f"A {'delivered ' * bool(ends_otherwise)}query took {units.time(mean)} on average"
    if warning := caveat_of(summary):
        text += f" ({warning})"
    if split is None:
        return Finding(question, f"{text}. Only whole node logs can tell where.")
    parts = delay_parts(split, on_links, units)
    where, largest, _ = max(parts, key=lambda part: part[1])
    if mean:
        share = percent(largest / sum(part[1] for part in parts))
        if summary.get("removed", {}).get("slots"):
            text += f". In the logs that are left, it spent {share} of its time {where}"
        else:
            text += f", {share} of {'it' if units.slot else 'them'} {where}"
    if not on_links:
        moving, queued = figure(round(split.moving, 2)), figure(round(split.queued, 2))
        text += f". Transit is {moving} on links and {queued} in queues"
    if note := rounding_note(summary):
        text += f". {note[0].upper()}{note[1:]}"
    return Finding(question, f"{text}.", parts)


def delay_parts(
    split: Split, on_links: LinkTime | None, units: Units
) -> list[tuple[str, float, str]]:
    parts = {"in transit": split.transit, "waiting for a partner": split.partner}
    if on_links:
        parts = {**dict(zip(LINK_WORDS, on_links, strict=True)), "queued for a link": split.queued}
    parts |= {"at the CPU": split.cpu, "in the regulator": split.regulator}
    unit, factor = units.time_unit(sum(split))
    scaled = ((where, slots * factor) for where, slots in parts.items())
    return _parts(scaled, f" {unit}" if units.slot else "")


def refusing_streams(summary: Summary) -> list[str]:
    streams = summary.get("streams", {})
    return [name for name, stream in streams.items() if stream.get("refused", 0) >= MUCH_LOST]


def starved_streams(summary: Summary) -> list[str]:
    """The unstable streams, unless all are."""
    streams = summary.get("streams", {})
    failing = [name for name, stream in streams.items() if stream["verdict"] == "unstable"]
    return failing if len(failing) < len(streams) else []


def _parts(parts: Iterable[tuple[str, float]], unit: str) -> list[tuple[str, float, str]]:
    return [(name, size, figure(round(size, 3)) + unit) for name, size in parts]
