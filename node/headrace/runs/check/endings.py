"""Holds the way that a run says it ended to the packets that the replay has left."""

from collections import Counter, defaultdict

from headrace.runs import files
from headrace.runs.check.context import Context
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.check.replay import MOVING, Replay
from headrace.runs.log_text import packets
from headrace.runs.reader import Run


class EndingRule:
    def __init__(self, run: Run, context: Context, replay: Replay) -> None:
        self._run, self._context, self._replay = run, context, replay
        self._under_way = {
            name: sorted(tag for tag, query in queries.items() if not query.has_ended)
            for name, queries in context.queries.items()
        }

    def check(self, slots: int) -> None:
        """Once so many slots, which are all, have been replayed."""
        context, manifest = self._context, self._run.manifest
        if manifest.ending == "stranded":
            self._check_stranded()
        elif manifest.ending == "backlog-limit":
            context.findings.notes.append("The run stopped at its backlog limit, without a drain.")
            backlog = self._replay.backlog() + manifest.unborn
            if backlog <= self._run.scenario.max_backlog:
                context.report("slots", None, f"the run ends at a backlog of only {backlog}")
        elif manifest.ending == "drain-limit":
            context.findings.notes.append(
                "The drain was ended at its limit, with queries under way."
            )
            if not (any(self._under_way.values()) and self._is_at_limit(slots)):
                left = self._drain_end - slots
                context.report(
                    "drain", None, f"the drain was ended {left:,} slots before its limit"
                )
        else:
            self._check_drained(slots)

    @property
    def _drain_end(self) -> int:
        """The first slot beyond its limit."""
        start = self._run.manifest.slots or 0
        return start + self._run.scenario.drain_limit(start)

    def _is_at_limit(self, slots: int) -> bool:
        """The drain has had all its slots, or some CPU holds more work than fits in the rest."""
        context, left = self._context, self._drain_end - slots
        work: Counter[str] = Counter()
        for query in (query for by_tag in context.queries.values() for query in by_tag.values()):
            totals = (sum(context.work_of(query, stage) for stage in tree) for tree in query.trees)
            most = max(totals, default=0)
            work.update({operand.site: most for operand in query.operands.values()})
        is_hopeless = any(0 < left * context.network.compute(s) < due for s, due in work.items())
        return left <= 0 or (is_hopeless and not context.network.changes_before(self._drain_end))

    def _check_drained(self, slots: int) -> None:
        """What lost queries have left behind may stay only if it cannot go on."""
        context = self._context
        for name, left in self._under_way.items():
            if left:
                cause = f"the run ends without {packets(left)} of {name}"
                context.report("delivery", context.streams[name].destination, cause)
        for query, node, queue, name in (
            () if self._is_at_limit(slots) else self._replay.whereabouts()
        ):
            if query.has_ended and self._could_go_on(query, node, queue, name):
                context.report(
                    "drain", node, f"{name} tag {query.tag} in {queue} could have gone on"
                )

    def _check_stranded(self) -> None:
        report = self._context.report
        if self._context.network.changes_before(self._drain_end):
            report("stranded", None, "the drain did not wait for an event that was to come")
        places: dict[tuple[str, int], Counter[tuple[str, ...]]] = defaultdict(Counter)
        for query, node, queue, name in self._replay.whereabouts():
            if not query.has_ended:
                places[query.stream, query.tag][node, queue, name] += 1
            if self._could_go_on(query, node, queue, name):
                report("stranded", node, f"{name} tag {query.tag} in {queue} could have gone on")
        listed: dict[tuple[str, int], Counter[tuple[str, ...]]] = defaultdict(Counter)
        for line in self._run.stranded():
            for packet in line["packets"]:
                place = tuple(packet.get(field, "") for field in ("node", "queue", "class"))
                listed[line["stream"], line["tag"]][place] += 1
        for first, second, verb in ((places, listed, "lacks"), (listed, places, "wrongly lists")):
            for key, found in first.items():
                for node, queue, name in found - second.get(key, Counter()):
                    report(
                        "stranded", node, f"{files.STRANDED} {verb} {name} tag {key[1]} in {queue}"
                    )

    def _could_go_on(self, query: OpenQuery, node: str, queue: str, name: str) -> bool:
        network = self._context.network
        if queue in ("link", MOVING):
            return queue == MOVING
        if self._context.streams[query.stream].lifetime and not any(query.jobs_at(node)):
            return True  # it would have expired
        if queue == "Q":
            return network.reaches(node, self._context.kinds[name].sinks)
        if queue == "Y":
            return node not in network.down
        return network.compute(node) > 0 and query.has_job_at(node)
