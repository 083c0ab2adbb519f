"""The balancing rule of π3: no other plan has a shorter sum of queues than the one chosen."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf, isclose

from headrace.core.queries import RESULT, Stream, Tree
from headrace.runs.check.births import Cohort
from headrace.runs.check.context import Context, Records
from headrace.runs.log_format import class_name

HasPath = Callable[[str, str], bool]


class ShortestSumRule:
    def __init__(self, context: Context) -> None:
        model = context.model
        self._context = context
        self._result_weight = 1 + model.policy.epsilon * context.is_regulated
        homes = [node for stream in model.streams for node in stream.sources.values()]
        self._dispatcher, self._reporting = homes[0], {*homes, *context.sites}
        self._past: deque[Records] = deque(maxlen=model.policy.staleness + 1)
        """The latest slots. The balancer acts on the oldest of them."""
        self.knows_past = True
        """False if the replay begins after slot 0."""

    def check(self, records: Records, cohorts: Sequence[Cohort]) -> None:
        self._past.append({node: records[node] for node in self._reporting})
        if not (self.knows_past or len(self._past) == self._past.maxlen):
            return
        for cohort in cohorts:
            if not cohort.placements:
                continue
            stream = cohort.stream
            for sites, paths in self._options(stream):
                least = min(self._least(stream, tree, sites, paths, {}) for tree in stream.trees)
                if least < inf:
                    break
            chosen = min(self._least(stream, t, sites, paths, at) for t, at in cohort.placements)
            if not isclose(chosen, least, rel_tol=1e-12):
                to = ", ".join(sorted(set(cohort.placements[0][1].values())))
                why = f"the sum is {chosen:g}, and the shortest {least:g}"
                cause = "a site is dead or cut off" if chosen == inf else why
                message = f"sent new queries of {stream.name} to {to}, where {cause}"
                self._context.report("shortest-sum", self._dispatcher, message)

    def _options(self, stream: Stream) -> Iterator[tuple[list[str], HasPath]]:
        """The sites that dispatch may use, and the paths. Later ones are for a cut.

        It skips the sites that cannot compute, and then those that are most cut off. With `at` or
        with directions, a plan must have all its paths: now if any has, or else at some time.
        """
        network, sites = self._context.network, self._context.network.sites(stream)
        if self._context.uses["direction"] or stream.is_pinned:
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
        tree: Tree,
        sites: Sequence[str],
        has_path: HasPath,
        fixed: Mapping[str, str],
    ) -> float:
        """The shortest sum over the plans of `tree` that have the `fixed` stages at their sites."""
        terms, context = self._past[0], self._context
        one = context.network.work.one
        weight = (one / context.operation) ** 2
        shares = {stage.name: stream.reach(stage) * stage.share for stage in tree}

        def queue(node: str, item: str, site: str) -> float:
            if not has_path(node, stream.destination if item == RESULT else site):
                return inf
            length = terms[node]["queues"].get(class_name(stream.name, item, site), 0)
            return shares.get(item, 1) * length

        sums: dict[str, dict[str, float]] = {s: {node: 0} for s, node in stream.sources.items()}
        for stage in tree:
            load = context.load(stage) / one
            sums[stage.name] = {
                site: weight * load * terms[site].get("H", 0)
                + context.model.policy.price_weight * context.model.prices.get(site, 0) * load
                + sum(
                    min((s + queue(n, item, site) for n, s in sums[item].items()), default=inf)
                    for item in stage.inputs
                )
                for site in sites
                if fixed.get(stage.name, site) == site and site in (stage.at or [site])
            }
        totals = (s + self._result_weight * queue(n, RESULT, n) for n, s in sums[RESULT].items())
        return min(totals, default=inf)
