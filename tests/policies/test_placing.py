"""The searches for a query's places and for its tree, against brute force."""

import random
from itertools import combinations, pairwise, product
from math import inf

import networkx as nx
import pytest

from headrace.core.paths import Digraph, PoolLengths, Trees
from headrace.policies import placing
from headrace.policies.placing import Placer, PriceTable, Variable


def random_tables(seed, variables, nodes, dead):
    draw = random.Random(seed)
    own = [Variable(range(draw.randint(*nodes))) for _ in range(variables)]
    pairs = [pair for pair in combinations(own, 2) if draw.random() < 0.7]
    tables = [PriceTable(scope) for scope in [*zip(own), *pairs, *pairwise(own)]]
    for table in tables:
        for cell in range(len(table.values)):
            table.values[cell] = inf if draw.random() < dead else draw.randint(0, 9)
    return own, tables


def price_of(tables, choices):
    def cell(first, second=None):
        return (
            choices[first]
            if second is None
            else choices[first] * len(second.nodes) + choices[second]
        )

    return sum(table.values[cell(*table.scope)] for table in tables)


def placed(variables, tables):
    placer = Placer(variables, tables)
    placer.solve()
    price = placer.place_all(None)
    assert price == inf or price == price_of(tables, {own: own.choice for own in variables})
    return price


def least(variables, tables):
    every = product(*(own.nodes for own in variables))
    return min(price_of(tables, dict(zip(variables, nodes, strict=True))) for nodes in every)


@pytest.mark.parametrize("seed", range(30))
def test_the_placement_is_the_cheapest_of_all(seed):
    problem = random_tables(seed, 5, (1, 4), 0.1)
    assert placed(*problem) == least(*problem)


def test_with_tables_too_large_it_still_finds_one_that_works_if_any_does(monkeypatch):
    monkeypatch.setattr(placing, "MOST_CELLS", 1)
    problems = [random_tables(seed, 5, (3, 3), 0.25) for seed in range(60)]
    prices = [(placed(*problem), least(*problem)) for problem in problems]
    assert all((found == inf) == (best == inf) for found, best in prices)
    assert any(found > best for found, best in prices) and any(best == inf for _, best in prices)


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_to_several_ends_is_the_cheapest_set_of_arcs_that_reaches_them(seed):
    draw = random.Random(seed)
    arcs = draw.sample([(a, b) for a in range(6) for b in range(6) if a != b], 12)
    lengths, ends = [draw.randint(1, 9) for _ in arcs], draw.sample(range(6), draw.randint(2, 4))
    entering = [[(a, pool) for pool, (a, b) in enumerate(arcs) if b == n] for n in range(6)]
    trees = Trees(Digraph(entering), ends).search(PoolLengths(lengths))

    def reaches(pools):
        graph = nx.DiGraph([(0, 0), *(arcs[pool] for pool in pools)])
        return {0, *nx.descendants(graph, 0)} >= set(ends)

    sets = (own for count in range(6) for own in combinations(range(12), count) if reaches(own))
    cheapest = min((sum(lengths[pool] for pool in own) for own in sets), default=inf)
    assert trees.price(0) == cheapest
    if cheapest < inf:
        assert reaches(trees.pools(0)) and sum(lengths[n] for n in trees.pools(0)) == cheapest
