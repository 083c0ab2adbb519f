"""Holds `meters.jsonl` to the replay, by what each meter has risen since the reading before."""

from collections.abc import Iterable
from math import isclose

from headrace.runs import files
from headrace.runs.check.context import Context
from headrace.runs.check.cpus import Between
from headrace.runs.check.findings import Violation
from headrace.runs.check.replay import Replay
from headrace.runs.files import MeterLine

ROUNDING = 1e-9


class MeterRule:
    def __init__(self, context: Context, replay: Replay) -> None:
        self._context, self._wires, self._sites = context, replay.wires, replay.sites
        self.faults: list[Violation] = []
        """Of the first faulty reading. They count only if the replay itself finds no fault."""
        self._lines: dict[int, MeterLine] = {}
        self._offsets: dict[tuple[str, str], float] | None = None
        """What each link had sent before the replay began."""
        self._before: MeterLine | None = None
        self._since: dict[str, Between] = {}
        """By site: the work of the jobs that have ended since that reading, less what had been done
        of them by then."""

    @property
    def applies(self) -> bool:
        return bool(self._lines)

    def read(self, lines: Iterable[MeterLine], first: int) -> None:
        """Before the replay's first slot."""
        self._lines = {line["slot"]: line for line in lines}
        self.check(first)

    def add(self) -> None:
        """The slot that has just been replayed."""
        for node, site in self._sites.items() if self._before else ():
            (least, most), worked = self._since.get(node, (0, 0)), self._in_units(site.worked)
            self._since[node] = least + worked[0], most + worked[1]

    def check(self, slot: int) -> None:
        """Between two slots, before that one."""
        if not self.faults and (line := self._lines.get(slot)):
            self._check_links(line)
            if self._before:
                self._check_cpus(self._before, line)
            begun = {node: self._begun(node) for node in self._sites}
            self._since = {node: (-most, -least) for node, (least, most) in begun.items()}
            self._before = line

    def _check_links(self, line: MeterLine) -> None:
        read, sent = {(a, b): size for a, b, size in line["links"]}, self._wires.meters()
        ways = sorted(read | sent)
        if self._offsets is None:
            self._offsets = {way: read.get(way, 0) - sent.get(way, 0) for way in ways}
        for way in ways:
            due = self._offsets.get(way, 0) + sent.get(way, 0)
            if not isclose(read.get(way, 0), due, rel_tol=ROUNDING, abs_tol=ROUNDING):
                self._report(way[0], f"{read.get(way, 0):g} for the link to {way[1]}, not {due:g}")

    def _check_cpus(self, before: MeterLine, line: MeterLine) -> None:
        for node, since in self._since.items():
            begun = self._begun(node)
            least, most = since[0] + begun[0], since[1] + begun[1]
            done = (read := line["cpus"].get(node, 0)) - before["cpus"].get(node, 0)
            if not least - ROUNDING * read <= done <= most + ROUNDING * read:
                due = " to ".join(f"{work:g}" for work in sorted({max(0, least), most}))
                self._report(node, f"{done:g} more work, and its jobs came to {due}")

    def _begun(self, node: str) -> Between:
        return self._in_units(self._sites[node].x.cpu.progress())

    def _in_units(self, work: Between) -> Between:
        """A turn may change the ruler between two readings."""
        one = self._context.network.work.one
        return work[0] / one, work[1] / one

    def _report(self, node: str, words: str) -> None:
        slot = self._context.findings.slot
        self.faults.append(Violation("meters", slot, node, f"{files.METERS} has {words}"))
