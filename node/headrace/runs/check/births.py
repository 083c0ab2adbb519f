"""New queries: their tags at each source, and as much of their plans as the logs show."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from headrace.core.queries import RESULT, Stream, Tree
from headrace.runs.check.context import Context, Records
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.log_text import packets

Embedding = tuple[Tree, dict[str, str]]
"""A tree, and the site of each stage whose site is known."""


@dataclass(frozen=True)
class Cohort:
    """A slot's queries of one stream whose sources' packets head for the same sites."""

    stream: Stream
    tags: Sequence[int]
    placements: Sequence[Embedding]
    """One for each tree that fits."""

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
                trees = [tree for tree, _ in cohort.placements]
                context.queries[name] |= {
                    tag: OpenQuery(name, tag, slot, trees, len(stream.sources))
                    for tag in cohort.tags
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

    def _gather(self, records: Records) -> dict[str, dict[str, list[tuple[int, str]]]]:
        """(tag, site) by stream and source."""
        context = self._context
        seen: dict[str, dict[str, list[tuple[int, str]]]] = defaultdict(dict)
        for node, record in records.items():
            if "born" not in record and "computed" not in record:
                continue
            outputs = []
            for name, tags in record.get("born", {}).items():
                kind = context.kinds[name]
                home = context.streams[kind.stream].sources.get(kind.item)
                if home is None:
                    outputs += [(kind.stream, kind.item, tag) for tag in tags]
                elif home != node:
                    context.report("birth", node, f"created {name}, whose source is at {home}")
                elif context.network.draining:
                    context.report("drain", node, f"created {name} after arrivals had stopped")
                else:
                    seen[kind.stream].setdefault(kind.item, []).extend((t, kind.site) for t in tags)
            for entry in record.get("lost", ()):
                kind = context.kinds[entry["class"]]
                if entry["queue"] == "cpu" and kind.item != RESULT:
                    outputs += [(kind.stream, kind.item, tag) for tag in entry["tags"]]
            computed = record.get("computed", {}).items()
            made = [(*context.stages[name], tag) for name, tags in computed for tag in tags]
            if sorted(outputs) != sorted(output for output in made if output[1] != RESULT):
                context.report("birth", node, "its new packets are not the stages that it computed")
        return seen

    def _cohorts(
        self,
        stream: Stream,
        records: Records,
        seen: Mapping[str, list[tuple[int, str]]],
        limit: int,
    ) -> list[Cohort]:
        counts = {len(seen.get(source, ())) for source in stream.sources}
        count = counts.pop() if len(counts) == 1 else min(max(counts), limit)
        due = [self.created[stream.name] + number for number in range(count)]
        faults = len(self._context.findings.violations)
        for source, node in stream.sources.items():
            if (tags := sorted(tag for tag, _ in seen.get(source, ()))) != due:
                cause = f"created {packets(tags)} of {stream.name}/{source}, not {packets(due)}"
                self._context.report("birth", node, cause)
        if len(self._context.findings.violations) > faults:
            return []
        groups = defaultdict(list)
        for row in zip(*(sorted(seen.get(source, ())) for source in stream.sources), strict=True):
            groups[tuple(site for _, site in row)].append(row[0][0])
        assigned = {
            node: record["assigned"][stream.name]
            for node, record in records.items()
            if "assigned" in record and record["assigned"].get(stream.name)
        }
        root = next(iter(assigned)) if len(assigned) == 1 else None
        cohorts = [
            Cohort(stream, tags, self._allowed(stream, list(_placements(stream, sites, root))))
            for sites, tags in groups.items()
        ]
        self._check_plans(stream, cohorts, assigned)
        return cohorts

    def _allowed(self, stream: Stream, placements: list[Embedding]) -> list[Embedding]:
        def misplaced(tree: Tree, sites: Mapping[str, str]) -> list[str]:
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
                for node in dict.fromkeys(stream.sources.values()):
                    report(
                        "birth",
                        node,
                        f"the packets of {tags} head for sites where they cannot meet",
                    )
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
    """`places` are as the replay's `whereabouts`. The inputs of a stage must head for one site."""
    heading: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    for query, _, _, name in places:
        heading[query.id][context.kinds[name].item] = context.kinds[name].site
    for (stream, tag), sites in heading.items():
        query, described = context.queries[stream][tag], context.streams[stream]
        if sites.keys() == described.sources.keys():
            query.trees = described.trees  # it may have taken another
        if not any(
            all(len({sites[item] for item in stage.inputs if item in sites}) < 2 for stage in tree)
            for tree in query.trees
        ):
            context.report("relocation", None, f"the operands of tag {tag} of {stream} were parted")


def _placements(stream: Stream, sites: Sequence[str], root: str | None) -> Iterator[Embedding]:
    """A stage that takes a source's packet is where that packet heads."""
    target = dict(zip(stream.sources, sites, strict=True))
    for tree in stream.trees:
        known = {(s.name, target[item]) for s in tree for item in s.inputs if item in target}
        if len(known) == len(placed := dict(known)):
            yield tree, ({RESULT: root} if root else {}) | placed
