"""The planner's bracket on evidence that is made up, and its intervals on a queue that is known."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.planner import GOALS, holds, searches, true_rate
from headrace.studies.planner.bracketing import Bracket
from headrace.studies.planner.evidence import Evidence, Scruples, are_stable, weigh
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.samples import Sample, StreamSample

LADDERS = {
    "fine": ([1.01**rung for rung in range(400)], False),
    "whole": (sorted({round(1.01**rung) for rung in range(-80, 600)}), True),
    "short": ([1, 2], True),
}


@given(st.sampled_from(list(LADDERS)), st.booleans(), st.floats(0.5, 30), st.data())
def test_on_sure_evidence_the_interval_holds_the_truth_from_any_start(kind, falls, steep, data):
    ladder, is_whole = LADDERS[kind]
    ladder = ladder[::-1] if falls else ladder
    truth = data.draw(st.integers(-1, len(ladder) - 1))
    looked = set()

    def run(value):
        looked.add(rung := ladder.index(value))
        strain = 1.01 ** (steep * (rung - truth - 0.5))
        return Evidence(strain <= 1, "met" if strain <= 1 else "missed", False, strain)

    found = Bracket(ladder, is_whole, data.draw(st.integers(0, len(ladder) - 1)), run)
    found.refine()
    easy, hard = found.ends
    assert found.is_precise
    assert (-1 if easy is None else easy) <= truth <= (truth if hard is None else hard)
    assert (found.rung < 0) == (truth < 0)
    assert ladder[found.rung] == pytest.approx(ladder[truth], rel=0.053)
    assert len(looked) < 25


def runs(*delays, verdict="stable"):
    streams = (StreamSample(sum(own.values()), Counter(own), verdict == "stable") for own in delays)
    return [Sample(n, {"s": own}, verdict, 1_000, {}, 0) for n, own in enumerate(streams)]


def outcome(samples, **scruples):
    return weigh(samples, Goal(p99=10), Scruples(**scruples)).outcome


def test_late_queries_that_all_come_in_one_run_are_not_taken_for_independent():
    spread, clustered = [{1: 9_950, 11: 50}] * 12, [{1: 9_400, 11: 600}, *[{1: 10_000}] * 11]
    assert (outcome(runs(*spread)), outcome(runs(*clustered))) == ("met", "undecided")


def test_a_few_queries_that_are_all_in_time_show_nothing():
    assert outcome(runs(*[{1: 20}] * 12)) == "undecided"


def test_quick_results_count_only_in_runs_that_are_stable():
    quick = [{1: 10_000}] * 12
    assert outcome(runs(*quick, verdict="unstable")) == "missed"
    assert outcome(runs(*quick, verdict="unstable"), may_fill=True) == "undecided"
    assert are_stable(runs(*quick))
    assert not are_stable(runs(*quick, verdict="undecided"))


@pytest.mark.long
@pytest.mark.parametrize("goal", GOALS, ids=str)
def test_the_intervals_hold_on_a_queue_whose_answer_is_known(goal):
    """At 95%, more than two misses in ten have a chance of about 1%."""
    plans = searches(goal, 10)
    assert sum(holds(plan, true_rate(goal)) for plan in plans) >= 8
    assert [plan.rate for plan in plans] == pytest.approx([true_rate(goal)] * 10, rel=0.1)
