"""The bound in exact fractions, the slow way, with nothing of the product's own program.

It has a variable for each placement of a query, and a commodity for each pair of nodes. With
radio it has one for every conflict-free set in every state of a channel.
"""

from fractions import Fraction
from itertools import product
from math import prod

from headrace.core.amounts import Exponential, Levels, Lognormal
from tests.radio_networks import free_sets


def exact_bound(scenario, changes=()):
    """None if no rate is too high. `changes` adds to capacities, by a link's ends or (node,)."""
    model, changes = scenario.model, dict(changes)
    rates = {name: Fraction(rate) for name, rate in scenario.rates.items()}
    sites = [site for site, operations in model.compute.items() if operations]
    rows = {}  # each maps variables to coefficients

    def put(row, variable, value):
        rows.setdefault(row, {})
        rows[row][variable] = rows[row].get(variable, 0) + Fraction(value)

    pairs = set()
    for one in model.streams:
        put(one.name, "rate", rates[one.name] / sum(rates.values()))
        for number, (trips, work) in enumerate(_placements(one, sites)):
            put(one.name, (one.name, number), -1)
            for site, cost in work:
                put((site,), (one.name, number), cost)
            for start, end, size in trips:
                if start != end:
                    pairs.add((start, end))
                    put(((start, end), end), (one.name, number), size)
    for pair, link in product(sorted(pairs), model.links):
        for a, b in ((link.a, link.b), (link.b, link.a)):
            pool = (link.a, link.b) if link.back is None else (a, b)
            put(pool, (pair, a, b), 1 / (1 - _exact(link.loss)))
            # No node but the first of the pair gives away more than it gets.
            for node, sign in ((a, 1), (b, -1)):
                if node != pair[0]:
                    put((pair, node), (pair, a, b), sign)
    limits = {(link.a, link.b): _exact(link.capacity) for link in model.links}
    limits |= {(link.b, link.a): _exact(link.back) for link in model.links if link.back}
    limits |= {(site,): _exact(model.compute[site]) * model.cores.get(site, 1) for site in sites}
    for name, channel in model.channels.items():
        own = {(link.a, link.b): link.capacity for link in model.links if link.channel == name}
        limits |= dict.fromkeys(own, 0)
        for number, state in enumerate(product(*map(_levels, own.values()))):
            limits[name, "state", number] = prod(chance for _, chance in state)
            levels = {ends: level for ends, (level, _) in zip(own, state, strict=True)}
            for links in free_sets(channel.interference, own, [n for n in own if levels[n]]):
                put((name, "state", number), (name, number, links), 1)
                for ends in links:
                    put(ends, (name, number, links), -levels[ends])
    return _maximize([(row, limits.get(key, 0) + changes.get(key, 0)) for key, row in rows.items()])


def _levels(amount):
    if isinstance(amount, Levels):
        return [(_exact(a), _exact(p)) for a, p in zip(amount.levels, amount.chances, strict=True)]
    return [(_exact(amount), 1)]


def _exact(amount):
    if isinstance(amount, Levels):
        return sum(level * chance for level, chance in _levels(amount))
    return Fraction(str(amount.mean if isinstance(amount, Exponential | Lognormal) else amount))


def _placements(stream, sites):
    sizes = {name: _exact(stream.sizes.get(name, 1)) for name in stream.sources}
    if not stream.trees:
        yield [(*stream.sources.values(), stream.destination, *sizes.values())], []
    for stages in stream.trees:
        made, costs = dict.fromkeys(stream.sources, 1), {}
        for s in stages:
            begun = prod(made[item] for item in s.inputs)
            made[s.name] = begun * _exact(s.share)
            sizes[s.name] = made[s.name] * _exact(s.size)
            costs[s.name] = begun * (_exact(s.cost) + s.batch * _exact(s.each)) / s.batch
        for chosen in product(*([n for n in sites if n in (s.at or sites)] for s in stages)):
            at = {**stream.sources, **{s.name: n for s, n in zip(stages, chosen, strict=True)}}
            trips = [(at[item], at[s.name], sizes[item]) for s in stages for item in s.inputs]
            work = [(at[s.name], costs[s.name]) for s in stages]
            yield [*trips, (at["result"], stream.destination, sizes["result"])], work


def _maximize(constraints):
    """The most "rate" with each row at most its limit: the simplex method with Bland's rule."""
    order = {}
    rows = [{order.setdefault(v, len(order)): c for v, c in row.items()} for row, _ in constraints]
    basis = [len(order) + n for n in range(len(rows))]
    for row, slack, (_, limit) in zip(rows, basis, constraints, strict=True):
        row |= {slack: Fraction(1), "limit": Fraction(limit)}
    goal = {order["rate"]: Fraction(-1)}
    while better := [v for v, c in goal.items() if v != "limit" and c < 0]:
        entering = min(better)
        able = [n for n, row in enumerate(rows) if row.get(entering, 0) > 0]
        if not able:
            return None
        n = min(able, key=lambda n: (rows[n].get("limit", 0) / rows[n][entering], basis[n]))
        basis[n], rows[n] = entering, {v: c / rows[n][entering] for v, c in rows[n].items()}
        for row in (*rows[:n], *rows[n + 1 :], goal):
            if factor := row.get(entering):
                for variable, value in rows[n].items():
                    row[variable] = row.get(variable, 0) - factor * value
                    if not row[variable]:
                        del row[variable]
    return goal.get("limit", 0)
