"""The balancing rule of π3: no other plan has a shorter sum of queues than the one chosen."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf, isclose
from typing import NamedTuple

from headrace.core.queries import RESULT, Stream
from headrace.runs.check.adverts import HeardAdverts
from headrace.runs.check.births import Cohort
from headrace.runs.check.context import Context
from headrace.runs.check.graphs import Graph

HasPath = Callable[[str, str], bool]


class _StreamFacts(NamedTuple):
    homes: Mapping[str, Sequence[str]]
    is_plain: bool
    """Whether it is a tree without `at`, replicas, copies or sizes of single edges."""
    shares: Mapping[int, float]
    """By the `id` of each stage: the part of the queries that go on from it."""

    @classmethod
    def of(cls, context: Context, stream: Stream) -> "_StreamFacts":
        is_tree = all(edge.name == edge.item for edge in stream.all_edges())
        is_plain = is_tree and not (stream.is_pinned or stream.replicas or stream.also_to)
        shares = {id(s): stream.reach(s) * s.share for s in context.stages_of(stream.name)}
        return cls(stream.homes, is_plain, shares)


class ShortestSumRule:
    def __init__(self, context: Context) -> None:
        model = context.model
        self._context = context
        self._result_weight = 1 + model.policy.epsilon * context.is_regulated
        self._dispatcher = next(iter(model.streams[0].sources.values()))
        self._past: deque[HeardAdverts] = deque(maxlen=model.policy.staleness + 1)
        """The latest slots. The balancer acts on the oldest of them."""
        self._streams = {stream.name: _StreamFacts.of(context, stream) for stream in model.streams}
        self.knows_past = True
        """False if the replay begins after slot 0."""

    def check(self, heard: HeardAdverts, cohorts: Sequence[Cohort]) -> None:
        self._past.append(dict(heard))
        if not (self.knows_past or len(self._past) == self._past.maxlen):
            return
        for cohort in cohorts:
            stream, trees = cohort.stream, self._context.trees[cohort.stream.name] or [()]
            if not (cohort.placements and (stream.trees or stream.replicas)):
                continue
            for sites, paths in self._options(stream):
                least = min(self._least(stream, tree, sites, paths, {}) for tree in trees)
                if least < inf:
                    break
            chosen = min(self._least(stream, t, sites, paths, at) for t, at in cohort.placements)
            if not isclose(chosen, least, rel_tol=1e-12):
                placed = cohort.placements[0][1]
                chosen_items = placed.keys() - (stream.sources.keys() - stream.replicas.keys())
                to = ", ".join(sorted({placed[item] for item in chosen_items}))
                why = f"the sum is {chosen:g}, and the shortest {least:g}"
                cause = "a site is dead or cut off" if chosen == inf else why
                message = f"sent new queries of {stream.name} to {to}, where {cause}"
                self._context.report("shortest-sum", self._dispatcher, message)

    def _options(self, stream: Stream) -> Iterator[tuple[list[str], HasPath]]:
        """The sites that dispatch may use, and the paths. Later ones are for a cut.

        It skips the sites that cannot compute, and then those that are most cut off. With
        directions, or beyond a plain tree, a plan must have all its paths: now if any has, or else
        at some time.
        """
        network, sites = self._context.network, self._context.network.sites(stream)
        if self._context.uses["direction"] or not self._streams[stream.name].is_plain:
            yield list(filter(network.compute, sites)), lambda a, b: a in network.hops(b)
            yield sites, lambda a, b: a in network.ever_reaching(b)
            return
        reach = [network.hops(end) for end in (*stream.sources.values(), stream.destination)]
        ranks = {n: (network.compute(n) > 0, sum(n in hops for hops in reach)) for n in sites}
        best = max(ranks.values(), default=None)
        yield [site for site in ranks if ranks[site] == best], lambda *_: True

    def _least(
        self,
        stream: Stream,
        tree: Graph,
        sites: Sequence[str],
        has_path: HasPath,
        fixed: Mapping[str, str],
        beaten: float = inf,
    ) -> float:
        """The shortest sum over the plans of `tree` that have the `fixed` items at their nodes, or
        `beaten` if that is less. It tries each node for one open fork after another."""
        least, forks = self._bound(stream, tree, sites, has_path, fixed)
        if not forks or least >= beaten:
            return min(least, beaten)
        fork, nodes = next(iter(forks.items()))
        for node in nodes:
            if beaten > least:
                beaten = self._least(stream, tree, sites, has_path, {**fixed, fork: node}, beaten)
        return beaten

    def _bound(
        self,
        stream: Stream,
        tree: Graph,
        sites: Sequence[str],
        has_path: HasPath,
        fixed: Mapping[str, str],
    ) -> tuple[float, dict[str, list[str]]]:
        """The shortest sum if only the first to take an item pays for it, and the others find it at
        any of its nodes. That is exact but for the forks that it gives, which have several."""
        terms, context, facts = self._past[0], self._context, self._streams[stream.name]
        one = context.network.work.one
        weight = (one / context.operation) ** 2
        shares = {stage.name: facts.shares[id(stage)] for stage in tree}

        def queue(node: str, edge: str, site: str) -> float:
            kind = context.kinds[name := context.class_of(stream.name, edge, site)]
            for sink in kind.sinks:
                if not has_path(node, sink):
                    return inf
            length = shares.get(kind.item, 1) * terms[node]["queues"].get(name, 0)
            return self._result_weight * length if edge == RESULT else length

        sums: dict[str, dict[str, float]] = {
            source: {node: 0 for node in nodes if fixed.get(source, node) == node}
            for source, nodes in facts.homes.items()
        }
        taken, forks = set[str](), {}
        for stage in tree:
            load = context.load(stage) / one
            own = sums[stage.name] = {
                site: weight * load * terms[site].get("H", 0)
                + context.model.policy.price_weight * context.model.prices.get(site, 0) * load
                + sum(
                    min((s + queue(n, edge, site) for n, s in sums[item].items()), default=inf)
                    for edge, item in zip(stage.operands, stage.makers, strict=True)
                )
                for site in sites
                if fixed.get(stage.name, site) == site and site in (stage.at or [site])
            }
            for site in own if stage.destinations or stage.name == RESULT else ():
                own[site] += queue(site, stage.products[-1], site)
            for item in stage.makers:
                sums[item] = {node: 0 for node, total in sums[item].items() if total < inf}
                if item in taken and len(sums[item]) > 1:
                    forks[item] = list(sums[item])
            taken.update(stage.makers)
        if tree:
            return min(sums[RESULT].values(), default=inf), forks
        [(source, nodes)] = sums.items()
        return min(queue(node, source, stream.destination) for node in nodes), forks
