"""Where a run's queries were dropped. The summary has the node and the reason, and the node logs
add the queue, link or CPU."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from headrace.core.model import Model
from headrace.runs.log_format import LogRecord
from headrace.runs.reader import Run
from headrace.runs.summary import LossFigures, Summary, loss_share
from headrace.text import counted, listed, percent
from headrace.web.page_data import Finding

CAUSES = {"buffer": "full buffer", "late": "deadline"}
MOST_LOSSES = 8
_PLACES = {
    "Q": "in the queue at",
    "link": "on a link to",
    "X": "before the CPU of",
    "cpu": "in the CPU of",
    "Y": "in the regulator of",
}


class DropPlaces:
    """The packets that each node lost after the warm-up, by reason and queue."""

    def __init__(self, warmup: int = 0) -> None:
        self._warmup = warmup
        self._lost = defaultdict[tuple[str, str], Counter[str]](Counter)

    def add(self, records: Sequence[LogRecord]) -> None:
        for record in records if records[0]["slot"] >= self._warmup else ():
            for entry in record.get("lost", ()):
                self._lost[record["node"], entry["reason"]][entry["queue"]] += len(entry["tags"])

    def of(self, loss: LossFigures, model: Model) -> str:
        """Without logs, the model may still leave only one place."""
        node, reason = loss["node"], loss["reason"]
        lost = +self._lost[node, reason]
        if not lost and reason == "buffer":
            buffers = {"Q": model.buffers, "X": model.cpu_buffers}
            queues = [queue for queue, nodes in buffers.items() if node in nodes]
            return " or ".join(f"{_PLACES[queue]} {node}" for queue in queues)
        if not lost:
            return f"at {node}"
        places = [
            f"{_PLACES[queue]} {node}" + f" ({count / lost.total():.0%})" * (len(lost) > 1)
            for queue, count in lost.most_common()
        ]
        return listed(places)


def where_they_were_dropped(run: Run, summary: Summary, places: DropPlaces) -> Finding:
    model = run.scenario.model
    question, losses = "Where were queries dropped?", summary.get("losses", [])
    filtered = " A filtered query is no loss." * model.may_filter
    if not losses:
        return Finding(question, f"None of the measured queries was dropped.{filtered}")
    total, shown = sum(loss["queries"] for loss in losses), losses[:MOST_LOSSES]
    dropped = summary["dropped"]
    text = f"{counted(total, 'query was', 'queries were')} dropped, {percent(dropped)} of all"
    if summary["filtered"]:
        share = percent(loss_share(dropped, summary["filtered"]))
        text += f" and {share} of those that were not filtered"
    text += f".{_when(run, summary)}"
    if rest := sum(loss["queries"] for loss in losses[MOST_LOSSES:]):
        text += f" The places that are left out dropped {rest:,}."
    shares = [loss["queries"] / total for loss in shown]
    rows = [
        [
            places.of(loss, model),
            CAUSES[loss["reason"]],
            f"{loss['queries']:,}",
            percent(s * dropped),
        ]
        for loss, s in zip(shown, shares, strict=True)
    ]
    heading = ["Place", "Cause", "Queries", "Of all"]
    return Finding(question, text, rows=[heading, *rows], bars=shares)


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
