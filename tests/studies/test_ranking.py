"""Who wins a study, in its headline and in its bars."""

import pytest

import headrace
from headrace.studies.bars import bar_chart
from headrace.studies.points import UNKNOWN
from headrace.studies.quantities import quantity
from headrace.studies.ranking import standing
from headrace.web.study_answer import study_conclusion
from tests.networks import line

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.fixture
def figures_of(tmp_path):
    """A study of a line that carries 2 queries per slot, with the given figures for each policy."""
    real = headrace.compare(line(1, slots=20), policies=["planned"], jobs=1, out=tmp_path).figures

    def point(policy, verdict="stable", rate=1, **means):
        given = {"throughput": 1, "price": 0} | means
        estimates = {name: UNKNOWN | {"mean": mean} for name, mean in given.items()}
        own = {"policy": policy, "verdict": verdict, "rate": rate, "load": rate / 2}
        return real["points"][0] | own | estimates | {"misleading": False}

    return lambda **policies: real | {"points": [point(p, **own) for p, own in policies.items()]}


def headline(figures):
    return study_conclusion(figures, figures["points"]).headline


def honours(figures):
    return list(map(standing(figures["points"]).honour, figures["points"]))


def test_the_best_buy_is_the_quickest_near_the_lowest_price_of_those_that_kept_up(figures_of):
    figures = figures_of(
        quick={"delay": 8, "price": 102},
        cheap={"delay": 300, "price": 87},
        both={"delay": 11, "price": 87.5},
        broken={"delay": 5, "price": 40, "verdict": "unstable"},
    )
    assert headline(figures) == (
        "3 of 4 policies kept up. Among them, quick had the least delay, 8 slots, at a price of "
        "102 per slot. The best buy is both: 11 slots, at 87.5 per slot."
    )
    assert honours(figures) == ["least delay", "", "best buy", ""]


def test_work_that_is_left_undone_makes_no_best_buy(figures_of):
    short = {"verdict": "undecided"}
    policies = {
        "quick": short | {"delay": 8, "price": 100},
        "thrifty": short | {"delay": 11, "price": 85},
        "lagging": short | {"delay": 975, "price": 74, "throughput": 0.4},
        "idle": short | {"delay": None, "price": 0, "throughput": 0},
    }
    assert honours(figures_of(**policies)) == ["least delay", "best buy", "", ""]
    free = {name: own | {"price": 0} for name, own in policies.items()}
    assert honours(figures_of(**free)) == ["least delay", "", "", ""]


def test_one_policy_may_win_on_both_and_equal_prices_decide_nothing(figures_of):
    figures = figures_of(a={"delay": 8, "price": 0}, b={"delay": 9, "price": 5})
    assert headline(figures).endswith("at a price of 0 per slot. It is also the best buy.")
    assert honours(figures) == ["least delay, best buy", ""]
    figures = figures_of(a={"delay": 8, "price": 5.01}, b={"delay": 9, "price": 5})
    assert honours(figures) == ["least delay", ""]


@pytest.mark.parametrize("verdict", ["unstable", "undecided"])
def test_in_overload_the_winners_are_those_that_carried_most(figures_of, verdict):
    overload = {"rate": 3, "verdict": verdict}
    figures = figures_of(
        a=overload | {"throughput": 0.5, "delay": 5},
        b=overload | {"throughput": 1.9, "delay": 50},
        c=overload | {"throughput": 1.9004, "delay": 60},
    )
    assert headline(figures).endswith(
        ". b and c carried the most, 1.9 queries per slot, 95% of the bound."
    )
    assert honours(figures) == ["", "carried most", "carried most"]


def test_nobody_wins_by_delivering_nothing(figures_of):
    dead = {"verdict": "unstable", "throughput": 0, "delay": None}
    figures = figures_of(a=dead, b=dead)
    assert headline(figures) == "No policy kept up. Nothing was delivered."
    assert honours(figures) == ["", ""]


@pytest.mark.parametrize("verdict", ["stable", "unstable"])
def test_the_policy_that_fell_furthest_behind_does_not_set_the_scale(figures_of, verdict):
    figures = figures_of(
        a={"verdict": verdict, "delay": 10},
        b={"verdict": verdict, "delay": 15, "throughput": 0.9},
        c={"verdict": "unstable", "delay": 4000, "throughput": 0.2},
    )
    points = figures["points"]
    chart = bar_chart("delay", quantity(figures, "delay"), points, standing(points))
    assert [bar.is_cut for bar in chart.bars] == [False, False, True]
    assert 15 < chart.end < 20
