"""What a run showed, in plain words, for the top of its page."""

from collections import Counter
from collections.abc import Mapping

from headrace.bound.bottlenecks import Diagnosis
from headrace.bound.capacity import Capacity
from headrace.runs.summary import StreamFigures, Summary
from headrace.runs.trace.journey import Split
from headrace.runs.wording import MISLEADING, caveat, proportions_note, stream_rows
from headrace.text import counted, figure, listed, percent
from headrace.web.page_data import Conclusion, Finding, Tile

MOST_NAMED = 6


def conclusion(summary: Summary) -> Conclusion:
    return Conclusion(summary["verdict"], _headline(summary), _lead(summary), _tiles(summary))


def closeness(summary: Summary) -> Finding:
    question, bound, periods = "How close to the bound?", summary["capacity"], summary["periods"]
    if len({period["capacity"] for period in periods}) > 1:
        rows = [
            [
                f"{p['start']:,}",
                _bound(p["capacity"]),
                *map(figure, (p["offered"], p["throughput"])),
            ]
            for p in periods[:MOST_NAMED]
        ]
        shown = f" These are the first of {len(periods):,} periods." * (len(periods) > MOST_NAMED)
        headings = ["From slot", "Bound", "Offered", "Delivered"]
        return Finding(question, f"Events moved the bound.{shown}", rows=[headings, *rows])
    if bound is None:
        return Finding(question, "There is no bound: no query needs a link or a CPU.")
    if not bound:
        return Finding(question, "The bound is 0: this network cannot deliver a query.")
    throughput = summary["throughput"]
    text = (
        f"No policy can sustain more than {rate_in_words(bound)} here{proportions_note(summary)}. "
        f"The run was offered {percent(summary['offered'] / bound)} of that, and delivered "
        f"{percent(throughput / bound)}."
    )
    if throughput > bound and (failing := _starved(summary)):
        text += f" It passed the bound only by leaving {listed(failing)} behind."
    return Finding(
        question, text, _parts(("delivered", throughput), ("unused", max(0, bound - throughput)))
    )


def limit(bound: Capacity) -> Finding:
    """Periods that have the same limit are told together."""
    question = "What is the limit?"
    starts: dict[Diagnosis | None, list[str]] = {}
    for period, diagnosis in zip(bound.periods, bound.diagnoses, strict=True):
        starts.setdefault(diagnosis, []).append(f"{period.start:,}")
    unknown = starts.pop(None, [])
    told = [(slots, _limit_in_words(diagnosis)) for diagnosis, slots in starts.items() if diagnosis]
    if len(told) == 1 and not unknown:
        return Finding(question, told[0][1])
    text = "It moves with the events, and the map marks that of the slot shown."
    if len(told) > MOST_NAMED:
        text += f" These are the first of {len(told):,} limits."
    if unknown:
        text += f" For {counted(len(unknown), 'period')} it was not worked out."
    items = [f"From slot {listed(slots)}: {words}" for slots, words in told[:MOST_NAMED]]
    return Finding(question, text, items=items)


def _limit_in_words(diagnosis: Diagnosis) -> str:
    if diagnosis.cut_off:
        return f"The bound is 0: {diagnosis}."
    if not diagnosis.bottlenecks:
        return "No single link or CPU is full in every way of carrying the bound."
    text, best = f"At the bound, {diagnosis}.", diagnosis.bottlenecks[0]
    if best.gain:
        unit = "operation" if best.kind == "cpu" else "packet"
        where = f"{'at' if best.kind == 'cpu' else 'on'} {' – '.join(best.nodes)}"
        text += f" One more {unit} per slot {where} would raise the bound by {figure(best.gain)}."
    elif best.gain == 0:
        text += " More of just one of them would not raise the bound."
    return text


def by_stream(streams: Mapping[str, StreamFigures]) -> Finding:
    verdicts = Counter(own["verdict"] for own in streams.values())
    text = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
    text = f"Of {len(streams):,} streams: {text}."
    if any(own["under_way"]["misleading"] for own in streams.values()):
        text += f" {MISLEADING}"
    return Finding("How did each stream do?", text, rows=stream_rows(streams))


def delay_spent(summary: Summary, split: Split | None) -> Finding:
    question, mean = "Where was the delay spent?", summary["delay"]["mean"]
    if mean is None:
        return Finding(question, "No query was delivered in the measured slots.")
    text = f"A query took {figure(mean)} slots on average"
    if warning := caveat(summary.get("under_way"), summary["verdict"]):
        text += f" ({warning})"
    if split is None:
        return Finding(question, f"{text}. Only whole node logs can tell where.")
    parts = delay_parts(split)
    where, slots, _ = max(parts, key=lambda part: part[1])
    if mean:
        text += f", {percent(slots / mean)} of them {where}"
    moving, queued = figure(round(split.moving, 2)), figure(round(split.queued, 2))
    return Finding(question, f"{text}. Transit is {moving} on links and {queued} in queues.", parts)


def delay_parts(split: Split) -> list[tuple[str, float, str]]:
    return _parts(
        ("in transit", split.transit),
        ("waiting for a partner", split.partner),
        ("at the CPU", split.cpu),
        ("in the regulator", split.regulator),
    )


def rate_in_words(rate: float) -> str:
    return f"{figure(rate)} {'query' if figure(rate) == '1' else 'queries'} per slot"


def _headline(summary: Summary) -> str:
    offered, throughput = rate_in_words(summary["offered"]), figure(summary["throughput"])
    if not summary["queries"]["created"]:
        return "No query has arrived."
    if stranded := summary["queries"]["stranded"]:
        return f"{counted(stranded, 'query was', 'queries were')} cut off, and never delivered."
    match summary["verdict"]:
        case "stable":
            return f"The network kept up with {offered}."
        case "unstable" if failing := _starved(summary):
            return f"The network fell behind with {listed(failing)}."
        case "unstable":
            return f"The network fell behind: it delivered {throughput} of {offered}."
        case "undecided":
            return f"It is too early to tell whether the network keeps up with {offered}."


def _starved(summary: Summary) -> list[str]:
    """The unstable streams, unless all are."""
    streams = summary.get("streams", {})
    failing = [name for name, own in streams.items() if own["verdict"] == "unstable"]
    return failing if len(failing) < len(streams) else []


def _lead(summary: Summary) -> str:
    lead = f"{summary['reason'][:1].upper()}{summary['reason'][1:]}."
    if summary["slots"]:
        lead += f" The figures cover slots {summary['warmup']:,} to {summary['slots'] - 1:,}."
    if failed := summary["queries"]["failed"]:
        lead += f" {counted(failed, 'result has', 'results have')} an error in place of a value."
    return lead


def _tiles(summary: Summary) -> list[Tile]:
    queries, delay, backlog = summary["queries"], summary["delay"], summary["backlog"]
    growth = f"{round(backlog['growth'], 2) or 0:+.2f} per slot"
    warning, spread = (
        caveat(summary.get("under_way"), summary["verdict"]),
        f"99% within {figure(delay['p99'])}",
    )
    first = " at first" * (len({period["capacity"] for period in summary["periods"]}) > 1)
    return [
        Tile("Throughput", figure(summary["throughput"]), "queries per slot"),
        Tile("Bound", _bound(summary["capacity"]), f"queries per slot{first}"),
        Tile("Mean delay", figure(delay["mean"]), f"slots; {warning or spread}"),
        Tile("Mean backlog", figure(backlog["mean"]), f"packets; {growth}"),
        Tile("Delivered", f"{queries['delivered']:,}", f"of {queries['created']:,} queries"),
    ]


def _bound(capacity: float | None) -> str:
    return "∞" if capacity is None else figure(capacity)


def _parts(*parts: tuple[str, float]) -> list[tuple[str, float, str]]:
    return [(name, size, figure(round(size, 3))) for name, size in parts]
