"""What a run showed, in plain words."""

from collections.abc import Sequence

from headrace.analysis.capacity import Bottleneck
from headrace.analysis.wording import figure, percent
from headrace.runs.journey import Split
from headrace.runs.summary import Summary
from headrace.web.shapes import Answer, Finding, Tile
from headrace.words import counted

MOST_NAMED = 6


def answer(summary: Summary) -> Answer:
    return Answer(summary["verdict"], _headline(summary), _lead(summary), _tiles(summary))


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
        f"No policy can sustain more than {rate_in_words(bound)} here. The run was "
        f"offered {percent(summary['offered'] / bound)} of that, and delivered "
        f"{percent(throughput / bound)}."
    )
    return Finding(
        question, text, _parts(("delivered", throughput), ("unused", max(0, bound - throughput)))
    )


def limit(bottlenecks: Sequence[Bottleneck], changing: bool) -> Finding:
    """`changing` says that events change the network."""
    question = "What is the limit?"
    if not bottlenecks:
        return Finding(
            question, "No single link or CPU is full in every way of carrying the bound."
        )
    cpus = [b.nodes[0] for b in bottlenecks if b.kind == "cpu"]
    links = [" – ".join(b.nodes) for b in bottlenecks if b.kind == "link"]
    kinds = [("the CPU of", "the CPUs of", cpus), ("the link", "the links", links)]
    named = [f"{many if names[1:] else one} {listed(names)}" for one, many, names in kinds if names]
    text = f"At the bound{' of the first slot' * changing}, {', and '.join(named)} "
    text += "are full. " if bottlenecks[1:] else "is full. "
    best = bottlenecks[0]
    if best.gain:
        unit = "operation" if best.kind == "cpu" else "packet"
        where = f"{'at' if best.kind == 'cpu' else 'on'} {' – '.join(best.nodes)}"
        text += f"One more {unit} per slot {where} would raise the bound by {figure(best.gain)}."
    elif best.gain == 0:
        text += "More of just one of them would not raise the bound."
    return Finding(question, text.strip())


def delay_spent(summary: Summary, split: Split | None) -> Finding:
    question, mean = "Where was the delay spent?", summary["delay"]["mean"]
    if mean is None:
        return Finding(question, "No query was both born and delivered in the measured slots.")
    text = f"A query took {figure(mean)} slots on average"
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
        case "unstable":
            return f"The network fell behind: it delivered {throughput} of {offered}."
        case "undecided":
            return f"It is too early to tell whether the network keeps up with {offered}."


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
    first = " at first" * (len({period["capacity"] for period in summary["periods"]}) > 1)
    return [
        Tile("Throughput", figure(summary["throughput"]), "queries per slot"),
        Tile("Bound", _bound(summary["capacity"]), f"queries per slot{first}"),
        Tile("Mean delay", figure(delay["mean"]), f"slots; 99% within {figure(delay['p99'])}"),
        Tile("Mean backlog", figure(backlog["mean"]), f"packets; {growth}"),
        Tile("Delivered", f"{queries['delivered']:,}", f"of {queries['created']:,} queries"),
    ]


def _bound(capacity: float | None) -> str:
    return "∞" if capacity is None else figure(capacity)


def _parts(*parts: tuple[str, float]) -> list[tuple[str, float, str]]:
    return [(name, size, figure(round(size, 3))) for name, size in parts]


def listed(items: Sequence[str]) -> str:
    rest = len(items) - MOST_NAMED
    *first, last = [*items[:MOST_NAMED], f"{rest:,} more"] if rest > 0 else items
    return f"{', '.join(first)} and {last}" if first else last
