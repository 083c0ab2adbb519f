"""What is drawn follows its law, and a trace gives each slot its exact share."""

import math
from array import array
from fractions import Fraction
from itertools import accumulate
from statistics import fmean, stdev

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from headrace.core.amounts import Exponential, Levels, Lognormal, Measured
from headrace.core.distributions import distribution, exponential, logarithm

GRAINS = 10**6


def draws(law, *purpose, count=20_000):
    drawn = distribution(law, GRAINS, 1, *purpose)
    return [drawn.draw(tag) / GRAINS for tag in range(count)]


@given(st.floats(1e-300, 1e300))
def test_our_logarithm_is_that_of_the_c_library(number):
    assert logarithm(number) == pytest.approx(math.log(number), rel=1e-14, abs=1e-15)


@given(st.floats(-60, 60))
def test_our_exponential_is_that_of_the_c_library(power):
    assert exponential(power) == pytest.approx(math.exp(power), rel=1e-13, abs=0)


def test_exponential_draws_follow_their_law():
    assert stats.kstest(draws(Exponential(3), "a"), stats.expon(scale=3).cdf).pvalue > 0.01


@pytest.mark.parametrize("cv", [0.1, 0.6, 3])
def test_lognormal_draws_have_the_mean_and_the_variation_that_were_written(cv):
    law = stats.lognorm(math.sqrt(math.log1p(cv**2)), scale=5 / math.hypot(1, cv))
    assert (law.mean(), law.std() / law.mean()) == pytest.approx((5, cv))
    assert stats.kstest(draws(Lognormal(5, cv), "a"), law.cdf).pvalue > 0.01


def test_levels_come_by_their_chances():
    found = draws(Levels((0.5, 5.5), (0.9, 0.1)), "a")
    assert set(found) == {0.5, 5.5}
    assert fmean(found) == pytest.approx(1, abs=3 * stdev(found) / len(found) ** 0.5)


def test_draws_are_independent_from_tag_to_tag_and_from_purpose_to_purpose():
    ours, theirs = draws(Lognormal(1, 0.5), "a"), draws(Lognormal(1, 0.5), "b")
    for other in (ours[1:], theirs[1:], theirs[:-1]):
        assert abs(stats.pearsonr(ours[:-1], other).statistic) < 3 / len(ours) ** 0.5


@given(
    st.lists(st.integers(0, 10**12), min_size=1, max_size=6),
    st.tuples(st.integers(1, 7), st.integers(1, 7)),
    st.integers(0, 10**9),
)
def test_each_slot_has_its_share_of_the_rows_that_it_covers_and_nothing_is_lost(rows, pace, start):
    sums = array("q", accumulate(rows, initial=0))
    trace = distribution(Measured(sums.tobytes(), 1, min(rows), max(rows), pace), 1, 1)

    def before(slot):
        whole, part = divmod(slot * Fraction(*pace), 1)
        laps, row = divmod(whole, len(rows))
        return math.floor(laps * sums[-1] + sums[row] + part * rows[row])

    levels = [trace.draw(slot) for slot in range(start, start + 20)]
    assert levels == [before(slot + 1) - before(slot) for slot in range(start, start + 20)]
    assert trace.total(start, start + 20) == sum(levels)
    assert trace.total(0, start) == before(start)
    assert trace.least <= min(levels) <= max(levels) <= trace.most
