"""Holds `meters.jsonl` to the replay, by what each meter has risen since the reading before."""

from collections import Counter
from collections.abc import Iterable
from math import isclose

from headrace.runs import files
from headrace.runs.check.context import Context, Records
from headrace.runs.check.findings import Violation
from headrace.runs.check.wires import Wires
from headrace.runs.files import MeterLine

ROUNDING = 1e-9


class MeterRule:
    def __init__(self, context: Context, wires: Wires) -> None:
        self._context, self._wires = context, wires
        self.faults: list[Violation] = []
        """Of the first faulty reading. They count only if the replay itself finds no fault."""
        self._lines: dict[int, MeterLine] = {}
        self._offsets: dict[tuple[str, str], float] | None = None
        """What each link had sent before the replay began."""
        self._before: MeterLine | None = None
        self._jobs: Counter[tuple[str, str]] = Counter()
        """By site and stage, since that reading."""

    @property
    def applies(self) -> bool:
        return bool(self._lines)

    def read(self, lines: Iterable[MeterLine], first: int) -> None:
        """Before the replay's first slot."""
        self._lines = {line["slot"]: line for line in lines}
        self.check(first)

    def add(self, records: Records) -> None:
        for site in self._context.sites if self.applies else ():
            for name, tags in records[site].get("computed", {}).items():
                self._jobs[site, name] += len(tags)

    def check(self, slot: int) -> None:
        """Between two slots, before that one."""
        if not self.faults and (line := self._lines.get(slot)):
            self._check_links(line)
            if self._before:
                self._check_cpus(self._before, line)
            self._before, self._jobs = line, Counter()

    def _check_links(self, line: MeterLine) -> None:
        read, one = {(a, b): size for a, b, size in line["links"]}, self._context.network.size.one
        sent = {way: size / one for way, size in self._wires.meters().items()}
        ways = sorted(read | sent)
        if self._offsets is None:
            self._offsets = {way: read.get(way, 0) - sent.get(way, 0) for way in ways}
        for way in ways:
            due = self._offsets.get(way, 0) + sent.get(way, 0)
            if not isclose(read.get(way, 0), due, rel_tol=ROUNDING, abs_tol=ROUNDING):
                self._report(way[0], f"{read.get(way, 0):g} for the link to {way[1]}, not {due:g}")

    def _check_cpus(self, before: MeterLine, line: MeterLine) -> None:
        """The logs show a job only as it ends, so each core may be off by one job either way."""
        context = self._context
        dearest = max(context.model.costs(), default=0)
        least, most = dict.fromkeys(context.sites, 0.0), dict.fromkeys(context.sites, 0.0)
        for (site, name), count in self._jobs.items():
            least[site] += count * min(context.costs(name))
            most[site] += count * max(context.costs(name))
        for site in context.sites:
            done = (read := line["cpus"].get(site, 0)) - before["cpus"].get(site, 0)
            slack = dearest * context.model.cores.get(site, 1) + ROUNDING * read
            if not least[site] - slack <= done <= most[site] + slack:
                self._report(site, f"{done:g} more work, and its jobs came to {most[site]:g}")

    def _report(self, node: str, words: str) -> None:
        slot = self._context.findings.slot
        self.faults.append(Violation("meters", slot, node, f"{files.METERS} has {words}"))
