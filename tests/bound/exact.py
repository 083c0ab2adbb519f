"""The bound in exact fractions, the slow way, with nothing of the product's own program.

It has a variable for each placement of a query, and a commodity for each pair of nodes.
"""

from fractions import Fraction
from itertools import product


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
            for pair in (trip for trip in trips if trip[0] != trip[1]):
                pairs.add(pair)
                put((pair, pair[1]), (one.name, number), 1)
    for pair, link in product(sorted(pairs), model.links):
        for a, b in ((link.a, link.b), (link.b, link.a)):
            put((link.a, link.b), (pair, a, b), 1)
            # No node but the first of the pair gives away more than it gets.
            for node, sign in ((a, 1), (b, -1)):
                if node != pair[0]:
                    put((pair, node), (pair, a, b), sign)
    limits = {(link.a, link.b): link.capacity for link in model.links}
    limits |= {(site,): model.compute[site] for site in sites}
    return _maximize([(row, limits.get(key, 0) + changes.get(key, 0)) for key, row in rows.items()])


def _placements(stream, sites):
    if not stream.trees:
        yield [(*stream.sources.values(), stream.destination)], []
    for stages in stream.trees:
        for chosen in product(sites, repeat=len(stages)):
            at = {**stream.sources, **{s.name: n for s, n in zip(stages, chosen, strict=True)}}
            trips = [(at[item], at[s.name]) for s in stages for item in s.inputs]
            work = [(at[s.name], s.cost) for s in stages]
            yield [*trips, (at["result"], stream.destination)], work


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
