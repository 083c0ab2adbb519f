"""New queries: their tags at each source, and as much of their plans as the logs show."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from headrace.core.queries import RESULT, Stream
from headrace.runs.check.context import Context, Records
from headrace.runs.check.graphs import Graph, first_edges
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.log_format import LogRecord
from headrace.runs.log_text import packets

Embedding = tuple[Graph, dict[str, str]]
"""A tree, which is empty for plain routing, and the node of each item whose node is known."""
FirstEdges = tuple[tuple[str, str], ...]
"""(class, node) of each packet with which a query sets off."""
Seen = dict[str, dict[int, list[tuple[str, str]]]]
"""Those of one stream, by source and tag."""


@dataclass(frozen=True)
class Cohort:
    """A slot's queries of one stream whose first packets have the same classes and nodes."""

    stream: Stream
    tags: Sequence[int]
    placements: Sequence[Embedding]
    """One for each tree that fits."""
    start: FirstEdges

    def operations(self, site: str, context: Context) -> tuple[int, int]:
        """The least and the most that these queries ask of `site`."""
        least, most = (
            [
                sum(round(context.load(s)) for s in t if at.get(s.name, unknown) == site)
                for t, at in self.placements
            ]
            for unknown in (None, site)
        )
        return min(least, default=0) * len(self.tags), max(most, default=0) * len(self.tags)


class Births:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._dispatcher = next(iter(context.model.streams[0].sources.values()))
        self._homes = {name: stream.homes for name, stream in context.streams.items()}
        self._products = {
            name: stage.products
            for name, (stream, own) in context.stages.items()
            for stage in context.stages_of(stream)
            if stage.name == own != RESULT
        }
        """By inner stage, as the logs name it."""
        self._placements = lru_cache(maxsize=10_000)(partial(_placements, context))
        self.created: Counter[str] = Counter()
        """Refused ones included."""
        self.refused: list[tuple[str, int]] = []
        """In the slot at hand."""

    def admit(self, slot: int, records: Records, arrivals: int) -> list[Cohort]:
        """Opens the slot's new queries. `arrivals` decides where sources disagree on how many."""
        context = self._context
        seen = self._gather(records)
        cohorts: list[Cohort] = []
        self.refused, claimed = [], self._refusals(records)
        for name, stream in context.streams.items():
            new = self._cohorts(stream, records, seen[name], arrivals)
            for cohort in new:
                trees = [tree for tree, _ in cohort.placements if tree]
                context.queries[name] |= {
                    tag: OpenQuery(name, tag, slot, trees, len(cohort.start)) for tag in cohort.tags
                }
                self.created[name] += len(cohort.tags)
            cohorts += new
            if tags := claimed.get(name):
                self._refuse(name, tags)
        return cohorts

    def _refusals(self, records: Records) -> Mapping[str, list[int]]:
        context = self._context
        for node, record in records.items():
            is_allowed = node == self._dispatcher and context.uses["admission"]
            if record.get("refused") and (context.network.draining or not is_allowed):
                context.report("admission", node, "refused queries, which it may not do")
        return records[self._dispatcher].get("refused", {})

    def _refuse(self, stream: str, tags: list[int]) -> None:
        """They must follow the slot's admitted ones, so that no tag is skipped or used twice."""
        due = list(range(self.created[stream], self.created[stream] + len(tags)))
        if tags != due:
            cause = f"refused {packets(tags)} of {stream}, where the next are {packets(due)}"
            self._context.report("admission", self._dispatcher, cause)
        self.created[stream] += len(tags)
        self.refused += ((stream, tag) for tag in tags)

    def _gather(self, records: Records) -> dict[str, Seen]:
        context = self._context
        seen: dict[str, Seen] = defaultdict(dict)
        for node, record in records.items():
            if "born" not in record and "computed" not in record:
                continue
            outputs = []
            for name, tags in record.get("born", {}).items():
                kind = context.kinds[name]
                homes = self._homes[kind.stream].get(kind.item)
                if not kind.site and name != context.class_of(kind.stream, kind.edge, node):
                    context.report("birth", node, f"created {name}, which leaves out a destination")
                elif homes is None:
                    outputs += [(kind.stream, kind.edge, tag) for tag in tags]
                elif node not in homes:
                    cause = f"created {name}, whose source is at {' or '.join(homes)}"
                    context.report("birth", node, cause)
                elif context.network.draining:
                    context.report("drain", node, f"created {name} after arrivals had stopped")
                else:
                    by_tag = seen[kind.stream].setdefault(kind.item, {})
                    for tag in tags:
                        by_tag.setdefault(tag, []).append((name, node))
            self._check_outputs(record, outputs)
        return seen

    def _check_outputs(self, record: LogRecord, outputs: list[tuple[str, str, int]]) -> None:
        """`outputs` has the stream, edge and tag of each packet of a stage that it has set off."""
        context = self._context
        for entry in record.get("lost", ()):
            kind = context.kinds[entry["class"]]
            if entry["queue"] == "cpu" and kind.item != RESULT:
                outputs += [(kind.stream, kind.edge, tag) for tag in entry["tags"]]
        due = [
            (context.stages[name][0], edge, tag)
            for name, tags in record.get("computed", {}).items()
            for edge in self._products.get(name, ())
            for tag in tags
        ]
        if sorted(outputs) != sorted(due):
            cause = "its new packets are not one for each edge of the stages that it computed"
            context.report("birth", record["node"], cause)

    def _starts(self, stream: Stream, seen: Seen, limit: int) -> dict[FirstEdges, list[int]]:
        """The new tags, by how they set off. Empty if some source is at fault."""
        context, groups = self._context, defaultdict(list)
        counts = {len(seen.get(source, ())) for source in stream.sources}
        count = counts.pop() if len(counts) == 1 else min(max(counts), limit)
        due = [self.created[stream.name] + number for number in range(count)]
        faults = len(context.findings.violations)
        for source, node in stream.sources.items():
            if (tags := sorted(seen.get(source, ()))) != due:
                cause = f"created {packets(tags)} of {stream.name}/{source}, not {packets(due)}"
                context.report("birth", node, cause)
            for tag, own in seen.get(source, {}).items():
                if own[1:]:
                    self._check_fork(f"tag {tag} of {stream.name}/{source}", own)
        for tag in () if context.findings.violations[faults:] else due:
            groups[tuple([own for name in stream.sources for own in seen[name][tag]])].append(tag)
        return groups

    def _check_fork(self, told: str, start: Sequence[tuple[str, str]]) -> None:
        """For the several packets of one query that one source has made."""
        context, (_, first), (_, last) = self._context, start[0], start[-1]
        if first != last:
            context.report("birth", last, f"created {told}, which {first} created too")
        elif len({context.kinds[name].edge for name, _ in start}) < len(start):
            context.report("birth", last, f"created {told} twice for one edge")

    def _cohorts(self, stream: Stream, records: Records, seen: Seen, limit: int) -> list[Cohort]:
        faults = len(self._context.findings.violations)
        groups = self._starts(stream, seen, limit)
        if self._context.findings.violations[faults:]:
            return []
        assigned = {
            node: record["assigned"][stream.name]
            for node, record in records.items()
            if "assigned" in record and record["assigned"].get(stream.name)
        }
        root = next(iter(assigned)) if len(assigned) == 1 else None
        cohorts = [
            Cohort(stream, tags, self._allowed(stream, self._placements(start, root)), start)
            for start, tags in groups.items()
        ]
        self._check_plans(stream, cohorts, assigned)
        return cohorts

    def _allowed(self, stream: Stream, placements: list[Embedding]) -> list[Embedding]:
        def misplaced(tree: Graph, sites: Mapping[str, str]) -> list[str]:
            pinned = (stage for stage in tree if stage.at and stage.name in sites)
            return [
                f"{s.name} to {sites[s.name]}" for s in pinned if sites[s.name] not in (s.at or ())
            ]

        allowed = [placement for placement in placements if not misplaced(*placement)]
        if placements and not allowed:
            cause = f"sent {stream.name}/{misplaced(*placements[0])[0]}, which `at` does not allow"
            self._context.report("pinning", next(iter(stream.sources.values())), cause)
        return allowed or placements

    def _check_plans(
        self, stream: Stream, cohorts: Sequence[Cohort], assigned: Mapping[str, int]
    ) -> None:
        report, home = self._context.report, next(iter(stream.sources.values()))
        due: Counter[str | None] = Counter()
        for cohort in cohorts if stream.trees else ():
            if not cohort.placements:
                tags = f"{packets(cohort.tags)} of {stream.name}"
                cause = f"the packets of {tags} are not one for each edge, or cannot meet"
                for node in dict.fromkeys(node for _, node in cohort.start):
                    report("birth", node, cause)
                return
            roots = {sites.get(RESULT) for _, sites in cohort.placements}
            due[roots.pop() if len(roots) == 1 else None] += len(cohort.tags)
        for node in {**assigned, **{node: 0 for node in due if node}}:
            if not due[node] <= (count := assigned.get(node, 0)) <= due[node] + due[None]:
                report("birth", node, f"took on {count} queries of {stream.name}, not {due[node]}")
        if due[None] and (count := sum(assigned.values())) != due.total():
            report(
                "birth", home, f"sites took on {count} of {due.total()} queries of {stream.name}"
            )


def check_together(context: Context, places: Iterable[tuple[OpenQuery, str, str, str]]) -> None:
    """`places` are as the replay's `whereabouts`. A stage's operands must head for one site."""
    heading: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    for query, _, _, name in places:
        if not (kind := context.kinds[name]).final:
            heading[query.id][kind.edge] = kind.site
    for (stream, tag), sites in heading.items():
        query = context.queries[stream][tag]
        untouched = [tree for tree in context.trees[stream] if first_edges(tree) == sites.keys()]
        query.trees = untouched or query.trees  # it may have taken another
        if not any(
            all(len({sites[own] for own in stage.operands if own in sites}) < 2 for stage in tree)
            for tree in query.trees
        ):
            context.report("relocation", None, f"the operands of tag {tag} of {stream} were parted")


def _placements(context: Context, start: FirstEdges, root: str | None) -> list[Embedding]:
    """A stage that takes a source's packet is where that packet heads."""
    kinds = [context.kinds[name] for name, _ in start]
    homes = {kind.item: node for kind, (_, node) in zip(kinds, start, strict=True)}
    target, trees = {kind.edge: kind.site for kind in kinds}, context.trees[kinds[0].stream]
    placements: list[Embedding] = [] if trees else [((), homes)]
    for tree in trees:
        known = {(s.name, target[edge]) for s in tree for edge in s.operands if edge in target}
        if first_edges(tree) == target.keys() and len(known) == len(placed := dict(known)):
            placements.append((tree, homes | ({RESULT: root} if root else {}) | placed))
    return placements
