"""The bound of graphs the slow way, with nothing of the product's own program.

It has a variable for each placement of a query, for each tree of links from a node to some others,
and with radio for each conflict-free set. It has no flows. Amounts must be plain numbers.
"""

from collections import Counter, defaultdict
from itertools import product
from math import ceil, inf, prod

import networkx as nx
import numpy as np
from scipy import optimize, sparse

from tests.radio_networks import free_sets


class BruteForce:
    """A resource is a link's ends, in its direction if it is duplex, or (node,)."""

    def __init__(self, scenario):
        self.model = model = scenario.model
        self.rates = dict(scenario.rates)
        self.limits = {(site,): speed for site, speed in model.compute.items()}
        self.arcs = {}
        for link in model.links:
            forth, back = (link.a, link.b), (link.b, link.a)
            self.arcs |= {forth: forth, back: forth if link.back is None else back}
            self.limits |= {forth: link.capacity} | ({} if link.back is None else {back: link.back})
        self.arcs = {way: pool for way, pool in self.arcs.items() if self.limits[pool]}
        self._columns, hauls = [], set()
        for one in model.streams:
            for stages, at in self._placements(one):
                column = Counter({("stream", one.name): -1})
                for stage in stages:
                    work = stage.cost / stage.batch + stage.each
                    column[(at[stage.name],)] += _passed(stages, stage, False) * work
                for item, ends, size in _edges(one, stages, at):
                    maker = next((stage for stage in stages if stage.name == item), None)
                    column["haul", at[item], ends] += size * _passed(stages, maker, True)
                    hauls.add((at[item], ends))
                self._columns.append(column)
        for start in sorted({start for start, _ in hauls}):
            ways = list(self._ways_from(start))
            for ends in sorted(ends for own, ends in hauls if own == start):
                reaching = (way for way in ways if all(end in way for end in ends))
                for tree in {frozenset(a for end in ends for a in way[end]) for way in reaching}:
                    self._columns.append({("haul", start, ends): -1, **dict.fromkeys(tree, 1)})

    def capacity(self, changes=()):
        """`changes` gives some resources another capacity."""
        return -self._solve({"rate": -1}, dict(changes))

    def bottlenecks(self):
        rate = self.capacity() * (1 - 1e-10)
        working = {key: limit for key, limit in self.limits.items() if limit}
        return {k for k, limit in working.items() if self.least({k: 1}, rate) > limit - 1e-6}

    def least(self, prices, rate):
        """The least that the resources cost at that total rate."""
        return self._solve(prices, {}, rate)

    def most(self, worths, changes=()):
        """The most that the streams are worth, each at a rate within its offered one."""
        return -self._solve({("stream", n): w for n, w in worths.items()}, dict(changes), None)

    def floor(self, one):
        def hop(size):
            return lambda a, b, _: ceil(size / self.limits[self.arcs[a, b]])

        graph, best, known = nx.DiGraph(list(self.arcs)), inf, {}
        graph.add_nodes_from(self.model.nodes)

        def slots(start, end, size):
            if (start, size) not in known:
                known[start, size] = nx.shortest_path_length(graph, start, weight=hop(size))
            return known[start, size].get(end, inf)

        for stages, at in self._placements(one):
            done, edges = dict.fromkeys(one.sources, 0), _edges(one, stages, at)
            for stage in stages:
                own = [next(edges) for _ in set(stage.inputs)]
                ready = max(done[item] + slots(at[item], end, size) for item, [end], size in own)
                work = (stage.cost + stage.each) / self.limits[(at[stage.name],)]
                done[stage.name] = ready + ceil(work)
            times = (done[n] + slots(at[n], end, size) for n, ends, size in edges for end in ends)
            best = min(best, max(times))
        return best

    def _placements(self, one):
        sites = [site for site, speed in self.model.compute.items() if speed]
        for stages in one.trees or [()]:
            places = {s.name: [n for n in sites if n in (s.at or sites)] for s in stages}
            places |= one.homes
            for chosen in product(*places.values()):
                yield stages, dict(zip(places, chosen, strict=True))

    def _ways_from(self, start):
        """Each choice of a parent for every node, as the pools on the way to those it reaches."""
        others = [node for node in self.model.nodes if node != start]
        choices = ([a for a, b in self.arcs if b == node] or [None] for node in others)
        for parents in product(*choices):
            way = {start: ()}
            for _ in others:
                pairs = zip(parents, others, strict=True)
                way |= {b: (*way[a], self.arcs[a, b]) for a, b in pairs if a in way}
            yield way

    def _solve(self, costs, changes, rate=0):
        """With a `rate` of None the streams need not be in proportion."""
        limits, columns = self.limits | changes, list(self._columns)
        for name, channel in self.model.channels.items():
            own = {(n.a, n.b): limits[n.a, n.b] for n in self.model.links if n.channel == name}
            limits |= {**dict.fromkeys(own, 0), name: 1}
            for links in free_sets(channel.interference, own, list(own)):
                columns.append({name: 1, **{ends: -own[ends] for ends in links}})
        total = sum(self.rates.values())
        if rate is None:
            limits |= {("offer", n): own for n, own in self.rates.items()}
            columns = [
                column | {("offer", n): 1 for n in self.rates if ("stream", n) in column}
                for column in columns
            ]
        else:
            columns.append({"rate": 1, **{("stream", n): r / total for n, r in self.rates.items()}})
        rows, cells = defaultdict(lambda: len(rows)), []
        for number, column in enumerate(columns):
            cells += ((v, rows[k], number) for k, v in column.items() if k != "rate")
        values, *places = zip(*cells, strict=True)
        prices = [
            sum(costs.get(k, 0) * v for k, v in own.items() if k != "rate") for own in columns
        ]
        bounds = np.array([(0, inf)] * len(columns))
        if rate is not None:
            prices[-1], bounds[-1, 0] = costs.get("rate", 0), rate
        matrix, most = sparse.coo_matrix((values, places)), [limits.get(k, 0) for k in rows]
        found = optimize.linprog(prices, matrix, most, bounds=bounds)
        return -inf if found.status == 3 else found.fun


def _edges(one, stages, at):
    """(item, the nodes to reach, size): those into each stage in turn, and then the outputs."""
    sizes = {name: one.sizes.get(name, 1) for name in one.sources}
    sizes |= {stage.name: stage.size for stage in stages}
    for stage in stages:
        for item in set(stage.inputs):
            yield item, (at[stage.name],), dict(stage.input_sizes).get(item, sizes[item])
    yield from ((s.name, s.destinations, s.size) for s in stages if s.destinations)
    yield (last := list(sizes)[-1]), one.destinations, sizes[last]


def _passed(stages, stage, itself):
    """The share of the queries that pass all that comes before a stage, and perhaps it too."""
    if stage is None:
        return 1
    graph = nx.DiGraph((item, own.name) for own in stages for item in own.inputs)
    before = nx.ancestors(graph, stage.name) | ({stage.name} if itself else set())
    return prod(own.share for own in stages if own.name in before)
