"""Holds the run's other files to the replay: results, slots, refusals, prices and the rest."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from math import isclose

from headrace.core.queries import RESULT, Stream
from headrace.runs import files
from headrace.runs.check.context import Context, Records
from headrace.runs.check.endings import EndingRule
from headrace.runs.check.filters import check_sifting
from headrace.runs.check.losses import QueryEnd
from headrace.runs.check.meters import MeterRule
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.check.replay import Replay, ReplayedSlot
from headrace.runs.check.results import Values
from headrace.runs.files import AdmissionLine, Result, SlotRow
from headrace.runs.log_format import DamagedLogError
from headrace.runs.reader import Run


class Files:
    def __init__(self, run: Run, context: Context, replay: Replay) -> None:
        self._run, self._context, self._replay = run, context, replay
        self._results, self._refusals, self._prices = run.results(), run.refusals(), run.prices()
        self._counters, self._drops = run.counters(), run.drops()
        has_admissions = (run.first_part.path / files.ADMISSIONS).exists()
        self._admissions = run.admissions() if has_admissions else iter(())
        self.meters = MeterRule(context, replay)
        self.values: dict[str, Values] = {}
        self.totals: Counter[str] = Counter()
        """The counts of the slots that were found sound."""
        self.take_streams(run.first_slot, run.first_part.start.created)

    def take_streams(self, slot: int, created: Mapping[str, int]) -> None:
        """Those of the edition that holds from that slot on, with the tags that each has used."""
        self.totals["values"] += sum(stream.checked for stream in self.values.values())
        self.values = {
            name: Values(self._context, stream, self._run, slot, created.get(name, 0))
            for name, stream in self._context.streams.items()
        }

    def check_slot(self, slot: int, records: Records, row: SlotRow, outcome: ReplayedSlot) -> None:
        context = self._context
        for admitted in next(self._admissions, AdmissionLine()).get("queries", ()):
            # Also those that only a plug-in reads.
            self._run.with_bytes([*admitted["values"].values()])
        for query in outcome.born:
            self.values[query.stream].expect(query)
        for stream, tag in outcome.refused:
            self._check_refusal(slot, stream, tag)
        if context.findings.violations:
            return
        for sifting in (own for site in self._replay.sites.values() for own in site.siftings):
            check_sifting(context, self.values[sifting.query.stream], sifting)
        if context.uses["prices"]:
            self._check_price(slot, outcome.link_price)
        self._check_counters(slot, records)
        for query in sorted(outcome.delivered, key=context.place_in_files):
            self._check_result(slot, query)
        for end in sorted(outcome.lost, key=lambda end: context.place_in_files(end.query)):
            self._check_drop(slot, end)
        for query in outcome.gone:
            self.values[query.stream].forget(query.tag)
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
        self.meters.add()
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
        if drop := next(self._drops, None):
            cause = f"{files.DROPPED} has tag {drop['tag']} of {drop['stream']} once too often"
            context.report("dropped", None, cause)
        if row := next(self._prices, None):
            context.report(
                "prices", None, f"{files.PRICES} has a row too many, for slot {row.slot}"
            )
        if count := next(self._counters, None):
            cause = f"{files.COUNTERS} has a line too many, for slot {count['slot']}"
            context.report("counters", None, cause)
        EndingRule(self._run, context, self._replay).check(slots)

    def check_summary(self) -> None:
        """The digest in any case, and the totals if the replay got to the end."""
        summary, findings = self._run.summary, self._context.findings
        written = {**summary, "refused": 0, "dropped": 0, "filtered": 0, **summary["queries"]}
        due: dict[str, object] = {"digest": self._run.digest()}
        if not findings.violations:
            start = self._run.first_part.start
            before = {"created": sum(start.created.values()), "delivered": start.delivered}
            before |= {"refused": start.refused, "dummies": start.dummies}
            before |= {"dropped": start.dropped, "filtered": start.filtered}
            due |= {name: count + self.totals[name] for name, count in before.items()}
            left = (own for queries in self._context.queries.values() for own in queries.values())
            is_stranded = self._run.manifest.ending == "stranded"
            due["stranded"] = sum(is_stranded and not query.has_ended for query in left)
        findings.slot = None
        for name, found in due.items():
            if written.get(name) != found:
                cause = (
                    f"{files.SUMMARY} has {name} = {written.get(name)}, and the files give {found}"
                )
                findings.report("summary", None, cause)

    def _check_result(self, slot: int, query: OpenQuery) -> None:
        stream, result = self._context.streams[query.stream], next(self._results, None)
        due = {"delivered": slot, "at": query.made.get(RESULT)}
        if query.trees and RESULT not in query.made:  # it was computed before the replay began
            del due["at"]
        if fault := _disagreement(files.RESULTS, result, query, due) or _odd_copy(stream, result):
            self._context.report("results", stream.destination, fault)
        elif result:
            self.values[query.stream].check(query, self._run.with_bytes(result))

    def _check_drop(self, slot: int, end: QueryEnd) -> None:
        (query, node, reason), line = end, next(self._drops, None)
        due = {"slot": slot, "node": node, "reason": reason}
        if fault := _disagreement(files.DROPPED, line, query, due):
            self._context.report("dropped", node, fault)
        elif line:
            self.values[query.stream].check_drop(query, line)
        self.totals["filtered" if reason == "filter" else "dropped"] += 1

    def _check_refusal(self, slot: int, stream: str, tag: int) -> None:
        self.values[stream].forget(tag)
        line = next(self._refusals, None)
        if not line or (line["stream"], line["tag"], line["born"]) != (stream, tag, slot):
            cause = f"the next line of {files.REFUSED} is not that of tag {tag} of {stream}"
            self._context.report("admission", None, cause)

    def _check_price(self, slot: int, links: float) -> None:
        context, least, most = self._context, 0.0, 0.0
        for node, site in self._replay.sites.items():
            price = context.model.prices.get(node, 0) / context.network.work.one
            least, most = least + price * site.worked[0], most + price * site.worked[1]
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


def _disagreement(
    file: str, line: Mapping[str, object] | None, query: OpenQuery, fields: Mapping[str, object]
) -> str | None:
    """Between the next line of a file, and the query that should end there."""
    name = f"tag {query.tag} of {query.stream}"
    if line is None:
        return f"{file} ends before {name}"
    known = {"stream": query.stream, "tag": query.tag, "born": query.born, **fields}
    for field, due in known.items():
        if line.get(field) != due:
            return f"for {name}, {file} has {field} = {line.get(field)}, and the logs give {due}"
    return None


def _odd_copy(stream: Stream, result: Result | None) -> str | None:
    """The logs do not say which copy a query is from, so any of the stream's will do."""
    copies = range(stream.copies) if stream.copies > 1 else [None]
    if result and (copy := result.get("copy")) not in copies:
        name = f"tag {result['tag']} of {stream.name}"
        return f"for {name}, {files.RESULTS} has copy = {copy}, which the stream does not have"
    return None
