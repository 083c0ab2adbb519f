from collections import Counter

import numpy as np
import pytest

from headrace import at_load
from headrace.core.network import Network
from headrace.runs.files import SlotRow
from headrace.runs.sums import Sums
from headrace.runs.verdict import Scale, judge
from tests.networks import example, geant, grid, simulated

GRID = grid()
SLOTS = np.arange(8_000)


def verdict(backlog, arrivals=None, stock=100):
    arrivals = np.full(len(backlog), 8) if arrivals is None else arrivals
    series = zip(arrivals.tolist(), backlog.astype(int).tolist(), strict=True)
    rows = (SlotRow(slot, came, 0, 0, held, 0, 0) for slot, (came, held) in enumerate(series))
    return judged(rows, len(backlog), Scale(packets=1, stock=stock))


def judged(rows, slots, scale):
    sums = Sums.of(GRID, slots)
    sums.add_rows(rows)
    return judge(sums.backlog_blocks(), slots, scale).verdict


def single_queue(arrivals, service=8):
    walk = np.cumsum(arrivals - service)
    return verdict(walk - np.minimum(0, np.minimum.accumulate(walk)), arrivals)


def poisson_queues(load, seeds=30):
    draws = (np.random.default_rng(seed).poisson(8 * load, len(SLOTS)) for seed in range(seeds))
    return Counter(map(single_queue, draws))


@pytest.mark.parametrize(
    ("load", "expected"), [(0.05, "stable"), (0.97, "stable"), (1.05, "unstable")]
)
def test_a_single_queue_is_judged_by_the_side_of_its_capacity_that_it_is_on(load, expected):
    assert set(poisson_queues(load)) == {expected}


def test_a_random_walk_without_drift_is_not_called_unstable():
    assert not poisson_queues(1.0, seeds=100)["unstable"]


def test_bursts_are_not_taken_for_growth():
    rng = np.random.default_rng(1)
    bursts = (rng.poisson(28, 8_000) * np.repeat(rng.random(400) < 0.25, 20) for _ in range(30))
    verdicts = Counter(map(single_queue, bursts))
    assert verdicts["stable"] >= 27
    assert not verdicts["unstable"]


@pytest.mark.parametrize(
    ("backlog", "expected"),
    [
        (0 * SLOTS, "stable"),
        (5_000 * (1 - np.exp(-SLOTS / 100)), "stable"),
        (np.minimum(3 * SLOTS, 8_000 - SLOTS), "stable"),
        (SLOTS, "unstable"),
        (SLOTS**2 / 1_000, "unstable"),
        (np.maximum(0, SLOTS - 4_500), "unstable"),
        (100 * np.sqrt(SLOTS), "undecided"),
        (5_000 * (1 - np.exp(-SLOTS / 4_000)), "undecided"),
        (5_000 * (SLOTS > 6_000), "undecided"),
        (SLOTS / 100, "undecided"),
    ],
    ids=[
        *("empty", "levelled", "recovering", "linear", "quickening", "overloaded late"),
        *("root", "levelling", "one jump", "creeping"),
    ],
)
def test_the_shape_of_the_backlog_decides(backlog, expected):
    assert verdict(backlog) == expected


def test_a_network_that_may_still_be_filling_is_undecided():
    assert verdict(SLOTS, stock=10_000) == "undecided"


def test_too_few_slots_or_queries_are_undecided():
    assert verdict(100 * SLOTS[:999]) == verdict(0 * SLOTS[:999]) == "undecided"
    assert verdict(0 * SLOTS, arrivals=1 * (SLOTS % 100 == 0)) == "undecided"


@pytest.mark.filterwarnings("ignore:.*offered")
@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (grid, "stable"),
        (lambda: grid(rate=1), "stable"),
        (lambda: grid(rate=8.5, slots=4_000), "unstable"),
        (lambda: example("spur"), "stable"),
        (lambda: example("spur").change(rate=1.9), "unstable"),
    ],
    ids=["paper grid", "light load", "overload", "spur", "spur overloaded below its bound"],
)
def test_real_runs_get_their_verdicts(scenario, expected, tmp_path):
    assert simulated(scenario(), tmp_path).summary["verdict"] == expected


def test_a_backbone_that_is_filling_its_queues_is_never_called_unstable(shared, tmp_path):
    run = simulated(at_load(geant(shared), 0.95).change(slots=2_000), tmp_path)
    assert run.summary["backlog"]["growth"] > 0
    rows, scale = list(run.slots()), Scale.of(Network(run.scenario.model))
    assert {judged(rows, n, scale) for n in range(200, 2_001, 100)} == {"undecided"}


def test_a_slight_overload_shows_over_the_whole_run():
    draws = (np.random.default_rng(seed).poisson(1.1, 2_000) for seed in range(40))
    walks = ((arrivals, np.cumsum(arrivals - 1)) for arrivals in draws)
    verdicts = Counter(verdict(np.maximum(0, walk), arrivals, stock=2) for arrivals, walk in walks)
    assert verdicts["unstable"] >= 28
