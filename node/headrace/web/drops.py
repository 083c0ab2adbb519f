"""Where a run's queries were dropped. The summary has the node and the reason, and the node logs
add the queue, link or CPU."""

from collections import Counter
from collections.abc import Iterator

from headrace.core.model import Model
from headrace.runs.editions import ever
from headrace.runs.reader import Run
from headrace.runs.summary import Summary
from headrace.runs.wording import dropped_words
from headrace.text import counted, percent
from headrace.web.page_data import Finding
from headrace.web.waits import PLACES

CAUSES = {"buffer": "full buffer", "late": "deadline"}
MOST_PLACES = 8

DropCounts = Counter[tuple[str, str, str]]
"""The measured queries that the logs lose, by node, reason and queue."""


def where_they_were_dropped(run: Run, summary: Summary, logged: DropCounts) -> Finding:
    question, model = "Where were queries dropped?", ever(run.scenario)
    if not (places := Counter(dict(_places(summary, logged, model)))):
        filtered = " A filtered query is no loss." * model.may_filter
        return Finding(question, f"None of the measured queries was dropped.{filtered}")
    total, shown = places.total(), places.most_common(MOST_PLACES)
    text = f"{counted(total, 'query', 'queries')}: {dropped_words(summary)}.{_when(run, summary)}"
    if rest := total - sum(queries for _, queries in shown):
        text += f" The places that are left out dropped {rest:,}."
    rows = [
        [place, CAUSES[reason], f"{queries:,}", percent(summary["dropped"] * queries / total)]
        for (place, reason), queries in shown
    ]
    heading, bars = ["Place", "Cause", "Queries", "Of all"], [n / total for _, n in shown]
    return Finding(question, text, rows=[heading, *rows], bars=bars)


def _places(
    summary: Summary, logged: DropCounts, model: Model
) -> Iterator[tuple[tuple[str, str], int]]:
    """The queries by place and reason. Where the logs lack some, the model tells what it can."""
    for loss in summary.get("losses", ()):
        node, reason, queries = loss["node"], loss["reason"], loss["queries"]
        by_queue = {queue: n for queue in PLACES if (n := logged[node, reason, queue])}
        if sum(by_queue.values()) == queries:
            yield from (((f"{PLACES[queue]} {node}", reason), n) for queue, n in by_queue.items())
        elif reason == "buffer":
            buffers = {"Q": model.buffers, "X": model.cpu_buffers}
            full = (f"{PLACES[queue]} {node}" for queue, nodes in buffers.items() if node in nodes)
            yield (" or ".join(full), reason), queries
        else:
            yield (f"at {node}", reason), queries


def _when(run: Run, summary: Summary) -> str:
    """A sentence, if the drops crowd into less than half of the measured slots."""
    measured, moment = range(summary["warmup"], summary["slots"]), run.scenario.model.units.moment
    slots = (d["slot"] for d in run.drops() if d["reason"] in CAUSES and d["born"] in measured)
    if run.first_slot or (first := next(slots, None)) is None:
        return ""
    last = max(slots, default=first)
    if not 0 < last - first < len(measured) / 2:
        return ""
    return f" All were dropped between {moment(first)} and {moment(last)}."


def drops_by_node(summary: Summary) -> dict[str, str]:
    by_node: Counter[str] = Counter()
    for loss in summary.get("losses", ()):
        by_node[loss["node"]] += loss["queries"]
    return node_shares(by_node, summary.get("dropped", 0))


def node_shares(by_node: Counter[str], dropped: float) -> dict[str, str]:
    """For the map: the share of all queries that was `dropped`, divided among the nodes."""
    return {node: percent(dropped * count / by_node.total()) for node, count in by_node.items()}
