"""Holds the run's other files to the replay: results, slots, refusals, prices and the rest."""

from collections import Counter, defaultdict
from fractions import Fraction
from math import isclose

from headrace.core.model import RESULT
from headrace.runs import files
from headrace.runs.check.context import Context, OpenQuery, Records
from headrace.runs.check.meters import MeterRule
from headrace.runs.check.replay import MOVING, Replay, ReplayedSlot
from headrace.runs.check.results import Values
from headrace.runs.files import SlotRow
from headrace.runs.log_format import DamagedLogError
from headrace.runs.log_text import packets
from headrace.runs.reader import Run


class Files:
    def __init__(self, run: Run, context: Context, replay: Replay) -> None:
        self._run, self._context, self._replay = run, context, replay
        self._results, self._refusals, self._prices = run.results(), run.refusals(), run.prices()
        self._counters = run.counters()
        self.meters = MeterRule(context, replay.wires)
        self._numbers = {name: number for number, name in enumerate(context.streams)}
        self.values = {
            name: Values(context, stream, run) for name, stream in context.streams.items()
        }
        self.totals: Counter[str] = Counter()
        """The counts of the slots that were found sound."""

    def check_slot(self, slot: int, records: Records, row: SlotRow, outcome: ReplayedSlot) -> None:
        context = self._context
        for query in outcome.born:
            self.values[query.stream].expect(query)
        for stream, tag in outcome.refused:
            self._check_refusal(slot, stream, tag)
        if context.findings.violations:
            return
        if context.uses["prices"]:
            self._check_price(slot, records, outcome.link_price)
        self._check_counters(slot, records)
        for query in sorted(outcome.delivered, key=lambda q: (self._numbers[q.stream], q.tag)):
            self._check_result(slot, query)
        computed = sum(
            len(tags)
            for site in context.sites
            for name, tags in records[site].get("computed", {}).items()
            if context.stages[name][1] == RESULT
        )
        born, delivered = len(outcome.born) + len(outcome.refused), len(outcome.delivered)
        backlog = self._replay.backlog()
        self.totals["refused"] += len(outcome.refused)
        due = SlotRow(slot, born, computed, delivered, backlog, outcome.hops, outcome.dummies)
        for name, written, found in zip(SlotRow._fields, row, due, strict=True):
            if written != found:
                cause = f"{files.SLOTS} has {name} = {written}, and the logs give {found}"
                context.report("slots", None, cause)
        self.meters.add(records)
        self.meters.check(slot + 1)
        self.totals.update(
            slots=1, created=born, delivered=delivered, hops=due.hops, dummies=due.dummies
        )

    def check_ending(self) -> None:
        """For a run that has ended, once all its slots have been replayed."""
        context, slots = self._context, self._run.first_slot + self.totals["slots"]
        context.findings.slot = slots
        for node in context.model.nodes:
            if next(self._run.log(node, slots), None):
                raise DamagedLogError(f"its log goes on after the last row of {files.SLOTS}", node)
        context.findings.slot = max(0, slots - 1)
        if extra := next(self._results, None):
            cause = f"{files.RESULTS} has tag {extra['tag']} of {extra['stream']} once too often"
            context.report("results", None, cause)
        if line := next(self._refusals, None):
            cause = (
                f"{files.REFUSED} has tag {line['tag']} of {line['stream']}, which no log refuses"
            )
            context.report("admission", None, cause)
        if row := next(self._prices, None):
            context.report(
                "prices", None, f"{files.PRICES} has a row too many, for slot {row.slot}"
            )
        if count := next(self._counters, None):
            cause = f"{files.COUNTERS} has a line too many, for slot {count['slot']}"
            context.report("counters", None, cause)
        if self._run.manifest.ending == "stranded":
            self._check_stranded()
        elif self._run.manifest.ending == "backlog-limit":
            context.findings.notes.append("The run stopped at its backlog limit, without a drain.")
            backlog = self._replay.backlog() + self._run.manifest.unborn
            if backlog <= self._run.scenario.max_backlog:
                context.report("slots", None, f"the run ends at a backlog of only {backlog}")
        elif self._run.manifest.ending == "drain-limit":
            context.findings.notes.append(
                "The drain was ended at its limit, with queries under way."
            )
            self._check_drain_limit(slots)
        else:
            for name, stream in context.streams.items():
                if left := sorted(context.queries[name]):
                    cause = f"the run ends without {packets(left)} of {name}"
                    context.report("delivery", stream.destination, cause)

    def check_summary(self) -> None:
        """The digest in any case, and the totals if the replay got to the end."""
        summary, findings = self._run.summary, self._context.findings
        written = {**summary, "refused": 0, **summary["queries"]}
        due: dict[str, object] = {"digest": self._run.digest()}
        if not findings.violations:
            start = self._run.first_part.start
            before = {"created": sum(start.created.values()), "delivered": start.delivered}
            before |= {"refused": start.refused, "dummies": start.dummies}
            due |= {name: count + self.totals[name] for name, count in before.items()}
        findings.slot = None
        for name, found in due.items():
            if written.get(name) != found:
                cause = (
                    f"{files.SUMMARY} has {name} = {written.get(name)}, and the files give {found}"
                )
                findings.report("summary", None, cause)

    def _check_result(self, slot: int, query: OpenQuery) -> None:
        end = self._context.streams[query.stream].destination
        result = next(self._results, None)
        due = {"stream": query.stream, "tag": query.tag, "born": query.born}
        due |= {"delivered": slot, "at": query.site}
        name = f"tag {query.tag} of {query.stream}"
        if result is None:
            self._context.report("results", end, f"{files.RESULTS} ends before {name}")
        elif wrong := [field for field in due if result.get(field) != due[field]]:
            found = f"{wrong[0]} = {result.get(wrong[0])}, and the logs give {due[wrong[0]]}"
            self._context.report("results", end, f"for {name}, {files.RESULTS} has {found}")
        else:
            self.values[query.stream].check(query, result)

    def _check_refusal(self, slot: int, stream: str, tag: int) -> None:
        self.values[stream].forget(tag)
        line = next(self._refusals, None)
        if not line or (line["stream"], line["tag"], line["born"]) != (stream, tag, slot):
            cause = f"the next line of {files.REFUSED} is not that of tag {tag} of {stream}"
            self._context.report("admission", None, cause)

    def _check_price(self, slot: int, records: Records, links: float) -> None:
        context, least, most = self._context, 0.0, 0.0
        for site, price in context.model.prices.items():
            for name, tags in records[site].get("computed", {}).items():
                costs = context.costs(name)
                least += price * len(tags) * min(costs)
                most += price * len(tags) * max(costs)
        if not (links or most):
            return
        row = next(self._prices, None)
        is_near = (
            row and isclose(row.links, links) and isclose(row.cpus, min(max(row.cpus, least), most))
        )
        if not (row and row.slot == slot and is_near):
            due = f"{links:g} for links and {least:g} for CPUs"
            context.report("prices", None, f"the next row of {files.PRICES} does not have {due}")

    def _check_counters(self, slot: int, records: Records) -> None:
        counted = [record["counted"] for record in records.values() if "counted" in record]
        for name in sorted(set().union(*counted)):
            due = sum(Fraction(counts.get(name, 0)) for counts in counted)
            line = next(self._counters, None)
            if not (
                line and (line["slot"], line["counter"], line["sum"]) == (slot, name, float(due))
            ):
                cause = f"the next line of {files.COUNTERS} does not have {float(due):g} for {name}"
                self._context.report("counters", None, cause)

    @property
    def _drain_end(self) -> int:
        """The first slot beyond its limit."""
        start = self._run.manifest.slots or 0
        return start + self._run.scenario.drain_limit(start)

    def _check_drain_limit(self, slots: int) -> None:
        """The drain has had all its slots, or some CPU holds more work than fits in the rest."""
        context, left = self._context, self._drain_end - slots
        queries = [query for by_tag in context.queries.values() for query in by_tag.values()]
        work: Counter[str] = Counter()
        for query in queries:
            totals = (sum(context.network.work(s.cost) for s in tree) for tree in query.trees)
            most = max(totals, default=0)
            work.update({site: most for site, _ in query.operands.values()})
        is_hopeless = any(0 < left * context.network.compute(s) < due for s, due in work.items())
        may_change = context.network.changes_before(self._drain_end)
        if not queries or (left > 0 and (may_change or not is_hopeless)):
            context.report("drain", None, f"the drain was ended {left:,} slots before its limit")

    def _check_stranded(self) -> None:
        report = self._context.report
        if self._context.network.changes_before(self._drain_end):
            report("stranded", None, "the drain did not wait for an event that was to come")
        places: dict[tuple[str, int], Counter[tuple[str, ...]]] = defaultdict(Counter)
        for query, node, queue, name in self._replay.whereabouts():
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
        if queue == "Q":
            return node in network.hops(self._context.kinds[name].sink)
        if queue == "Y":
            return node not in network.down
        return network.compute(node) > 0 and query.has_job_at(node)
