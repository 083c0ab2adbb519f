import math
import os
import subprocess
import sys
from itertools import combinations, pairwise

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from headrace.core.errors import InputError
from headrace.core.model import Link
from headrace.plots.drawing import draw_network
from headrace.plots.layout import layout
from headrace.scenario.topology import from_graph


def path(nodes):
    return [Link(a, b, 1) for a, b in pairwise(nodes)]


def test_coordinates_keep_their_shape():
    points = layout("abc", path("abc"), {"a": (10, 10), "b": (30, 10), "c": (30, 20)})
    assert points == {"a": (0, 0), "b": (1, 0), "c": (1, 0.5)}


def test_a_node_without_coordinates_goes_near_its_neighbours():
    points = layout("abcd", path("abcd"), {"a": (0, 0), "c": (10, 0)})
    assert math.dist(points["a"], points["b"]) == pytest.approx(math.dist(points["b"], points["c"]))
    assert 0.01 < math.dist(points["c"], points["d"]) < 0.1


def test_without_coordinates_links_come_out_short():
    grid = from_graph(nx.grid_2d_graph(6, 6), capacity=1)
    points = layout(grid.nodes, grid.links, {})
    longest = max(math.dist(points[link.a], points[link.b]) for link in grid.links)
    assert longest < math.dist(points["(0, 0)"], points["(5, 5)"]) / 5


NODES = st.sampled_from("abcdefgh")
COORDINATES = st.sampled_from([0.0, 1.0]) | st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.sets(st.tuples(NODES, NODES)), st.dictionaries(NODES, st.tuples(COORDINATES, COORDINATES))
)
def test_every_node_gets_a_spot_of_its_own_in_the_unit_square(pairs, positions):
    points = layout("abcdefgh", [Link(a, b, 1) for a, b in sorted(pairs) if a < b], positions)
    assert all(0 <= value <= 1 for point in points.values() for value in point)
    assert min(math.dist(*pair) for pair in combinations(points.values(), 2)) > 0.005


def test_the_layout_does_not_depend_on_the_process():
    code = """
import networkx as nx
from headrace.plots.layout import layout
from headrace.scenario.topology import from_graph
net = from_graph(nx.gnm_random_graph(40, 40, seed=1), capacity=1)
for positions in ({}, {str(node): (node % 3, node % 2) for node in range(12)}):
    print(layout(net.nodes, net.links, positions))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": n}
        )
        for n in "12"
    )
    assert first == second


def test_roles_differ_in_shape_and_colour_and_names_stay_text(tmp_path):
    nodes = ["$\\frac$", "b", "c", "d"]
    figure = Figure()
    axes = figure.subplots()
    roles = dict(zip(nodes, ["source", "site", "destination"], strict=False))
    draw_network(axes, nodes, path(nodes), {}, roles)
    figure.savefig(tmp_path / "net.png")  # fails if the dollars are taken for mathematics
    assert len({line.get_marker() for line in axes.lines}) == 4
    assert len({line.get_markerfacecolor() for line in axes.lines}) == 4
    assert [text.get_text() for text in axes.get_legend().texts] == list(roles.values())
    assert {text.get_text() for text in axes.texts} == set(nodes)


def test_an_unknown_role_is_refused():
    with pytest.raises(InputError, match='Did you mean "source"'):
        draw_network(Figure().subplots(), "ab", path("ab"), {}, {"a": "sources"})
