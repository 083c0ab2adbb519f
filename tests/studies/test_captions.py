"""Where an image puts its captions."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import headrace
from headrace.plots.captions import SAME_SPOT, places, rings
from tests.networks import example

FRAME = np.array([[0.0, 0.0], [400.0, 300.0]])
SIZE = np.array([12.0, 9.0])
CROWDS = st.lists(st.tuples(st.integers(0, 40), st.integers(100, 140)), min_size=1, max_size=6)


@given(CROWDS)
def test_in_a_crowd_at_the_edge_each_caption_is_clear_and_plainly_its_own_marks(crowd):
    marks = np.array(crowd, dtype=float)
    radii = 4.0 + 2 * np.array(rings(marks))
    lines = [marks, marks[:0], np.array([(0, 0), (0, 1e15)])]
    found = list(places(marks, radii, dict.fromkeys(range(len(marks)), SIZE), lines, FRAME))
    assert [place.mark for place in found] == list(range(len(marks)))
    for one, other in combinations(found, 2):
        assert (np.abs(one.centre - other.centre) >= SIZE).any()
    for n, centre, leader in found:
        assert (centre - SIZE / 2 >= 0).all()
        gaps = np.hypot(*np.maximum(np.abs(marks - centre) - SIZE / 2, 0).T) - radii
        assert gaps.min() > 0
        assert leader is not None or np.hypot(*(marks[gaps.argmin()] - marks[n])) < SAME_SPOT


def test_a_mark_that_later_ones_would_hide_is_drawn_larger():
    assert rings(np.array([(0, 0), (50, 0), (1, 1), (0, 0)])) == [2, 0, 1, 0]


def test_an_image_names_each_of_the_points_on_one_spot(tmp_path, no_plots):
    study = headrace.sweep(
        example("priced-grid").change(slots=60),
        policies=["planned", "planned(epsilon=0.5)"],
        vary={"policy.price_weight": [0.25, 5.25]},
        seeds=1,
        jobs=1,
        out=tmp_path,
    )
    image = study.plot("price", "hops", format="svg").read_text()
    assert (image.count("<!-- 0.25 -->"), image.count("<!-- 5.25 -->")) == (2, 2)
