"""The replay of a site's X: how operands come, and how they go into a job or are lost."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from headrace.runs.check.context import Context
from headrace.runs.check.cpus import EndedJob, ReplayedCpu
from headrace.runs.check.graphs import WiredStage
from headrace.runs.check.losses import LossLedger
from headrace.runs.check.open_queries import HeldOperand, OpenQuery
from headrace.runs.log_format import class_name


class SiteOperands:
    def __init__(self, context: Context, node: str, cpu: ReplayedCpu, losses: LossLedger) -> None:
        self._context, self._node, self.cpu, self._losses = context, node, cpu, losses
        self.lengths: Counter[str] = Counter()
        self._buffer = context.model.cpu_buffers.get(node)
        self._jobs: dict[tuple[str, int], tuple[int, int]] = {}
        self._fewest = self._most = 0
        """With a buffer: the jobs that are ready or running, by query and in all. The two bounds
        differ until the logs show the tree of a `one_of`."""

    def admit(self, name: str, tags: Iterable[int]) -> None:
        kind = self._context.kinds[name]
        slot = self._context.network.slot
        operand = HeldOperand(self._node, slot, self.cpu.clock, slot - self._losses.is_early)
        for tag in tags:
            query = self._context.queries[kind.stream][tag]
            query.operands[kind.edge] = operand
            self.lengths[name] += 1
            self._count_jobs(query)
            self.cpu.notice(query)
            if query.voids:
                self._losses.voids.notice(query)

    def pair(self, query: OpenQuery, name: str) -> EndedJob | None:
        """Makes that stage's packets of its operands. None if they are not all here."""
        if not (fits := query.jobs_named(self._node, name)):
            return None
        if not (allowed := [stage for stage in fits if self._node in (stage.at or [self._node])]):
            self._report(
                "pinning", f"computed {query.stream}/{name}, which `at` does not allow here"
            )
        stages = allowed or fits
        query.keep_trees_with(stages)
        costs = sorted([self._context.work_of(query, stage) for stage in stages])
        job = EndedJob(query, stages, costs, query.last_operand(stages[0]))
        for edge in stages[0].operands:
            self._remove(query, edge)
        query.packets += len(stages[0].products) - len(stages[0].operands)
        query.made[name] = self._node
        return job

    def drop_excess(self) -> None:
        """Once operands have come. Of the jobs that they make ready, the log says which found the
        buffer full."""
        if self._buffer is None:
            return
        dropped = [self._drop_jobs(query, edges) for query, edges in self._logged("buffer")]
        if self._fewest > self._buffer:
            self._report("buffer", f"held {self._fewest} jobs in a buffer of {self._buffer}")
        elif any(dropped) and self._most < self._buffer:
            self._report("buffer", f"dropped a job with {self._most} in a buffer of {self._buffer}")

    def cancel_partners(self) -> None:
        """Those that the log cancels, if a void can have come for them."""
        for query, edges in self._logged("partner"):
            for edge in edges:
                if self._losses.voids.may_cancel(query, edge):
                    self._lose(query, edge, "partner")

    def expire(self, query: OpenQuery) -> None:
        """At its deadline, only a begun job stays. Of one older than the replay, the log says."""
        logged = self._losses.logged(self._node, "late", "X")
        begun = self._in_jobs(query, True)
        for edge in self._edges(query):
            if edge not in begun and (self._class(query, edge), query.tag) in logged:
                self._lose(query, edge, "late")
        staying = begun | self._in_jobs(query, None)
        for edge in self._edges(query):
            if edge not in staying:
                self._lose(query, edge, "late")

    def _drop_jobs(self, query: OpenQuery, edges: list[str]) -> bool:
        """False if these are not all the operands of jobs that have just got their last."""

        def are_new_jobs(stages: list[WiredStage]) -> bool:
            slot = self._context.network.slot
            new = (s for s in stages if query.last_operand(s).slot == slot)
            return {edge for s in new if {*s.operands} <= {*edges} for edge in s.operands} == {
                *edges
            }

        by_tree = zip(query.trees, query.jobs_at(self._node), strict=True)
        if trees := [tree for tree, stages in by_tree if are_new_jobs(stages)]:
            query.trees = trees
            for edge in edges:
                self._lose(query, edge, "buffer")
        return bool(trees)

    def _logged(self, reason: str) -> list[tuple[OpenQuery, list[str]]]:
        """The operands that are here, and that the log loses for that reason."""
        context, edges = self._context, defaultdict(list)
        for name, tag in self._losses.logged(self._node, reason, "X"):
            kind = context.kinds[name]
            query = context.queries[kind.stream].get(tag)
            if query and kind.site == self._node and kind.edge in self._edges(query):
                edges[query.id].append(kind.edge)
        return [(context.queries[stream][tag], own) for (stream, tag), own in edges.items()]

    def _in_jobs(self, query: OpenQuery, has_begun: bool | None) -> set[str]:
        stages = (stage for stages in query.jobs_at(self._node) for stage in stages)
        return {e for s in stages if self.cpu.has_begun(query, s) is has_begun for e in s.operands}

    def _edges(self, query: OpenQuery) -> list[str]:
        return [edge for edge, operand in query.operands.items() if operand.site == self._node]

    def _class(self, query: OpenQuery, edge: str) -> str:
        return class_name(query.stream, edge, self._node)

    def _lose(self, query: OpenQuery, edge: str, reason: str) -> None:
        self._remove(query, edge)
        self.cpu.notice(query)
        self._losses.lose(self._node, self._class(query, edge), query.tag, reason, "X")

    def _remove(self, query: OpenQuery, edge: str) -> None:
        del query.operands[edge]
        self.lengths[self._class(query, edge)] -= 1
        self._count_jobs(query)

    def _count_jobs(self, query: OpenQuery) -> None:
        if self._buffer is None:
            return
        counts = [*map(len, query.jobs_at(self._node))]
        fewest, most = self._jobs.pop(query.id, (0, 0))
        self._fewest += min(counts) - fewest
        self._most += max(counts) - most
        if max(counts):
            self._jobs[query.id] = min(counts), max(counts)

    def _report(self, rule: str, message: str) -> None:
        self._context.report(rule, self._node, message)
