from itertools import islice
from math import exp, factorial, sqrt
from statistics import fmean, pvariance

import pytest

from headrace.core.errors import InputError
from headrace.scenario import load_scenario
from headrace.scenario.arrivals import arrivals
from tests.support import GRID


def driven(process, slots, **overrides):
    return load_scenario(GRID, {"streams.total.arrivals": process, "slots": slots, **overrides})


def counts(scenario, stream=0):
    return [batches[stream].count for batches in arrivals(scenario)]


@pytest.mark.parametrize("rate", [0.01, 6, 745.5, 90_000])
def test_poisson_counts_have_the_rate_as_mean_and_variance(rate):
    found = counts(driven({"poisson": rate}, 20_000))
    assert fmean(found) == pytest.approx(rate, abs=4 * sqrt(rate / 20_000))
    assert pvariance(found) == pytest.approx(rate, abs=4 * sqrt((rate + 2 * rate**2) / 20_000))


def test_poisson_counts_have_the_poisson_distribution():
    found = counts(driven({"poisson": 2}, 20_000))
    for k in range(7):
        assert found.count(k) / 20_000 == pytest.approx(exp(-2) * 2**k / factorial(k), abs=0.01)


@pytest.mark.parametrize(("rate", "top", "bottom"), [(0.1, 1, 10), (1 / 3, 1, 3), (7.7, 77, 10)])
def test_a_fractional_constant_rate_accumulates_exactly(rate, top, bottom):
    expected = [(t + 1) * top // bottom - t * top // bottom for t in range(3000)]
    assert counts(driven({"constant": rate}, 3000)) == expected


def test_a_rate_event_holds_from_its_slot_and_loses_no_fraction():
    events = [{"at": at, "stream": "total", "rate": rate} for at, rate in [(3, 0), (4, 2.25)]]
    assert counts(driven({"constant": 0.5}, 7, events=events)) == [0, 1, 0, 0, 2, 3, 2]
    assert counts(driven({"poisson": 50}, 7, events=events))[3] == 0


def test_bursts_keep_the_mean_and_their_lengths():
    found = counts(driven({"bursts": {"rate": 10, "on": 5, "off": 15}}, 40_000))
    bursts = "".join("x" if count else " " for count in found).split()
    assert fmean(found) == pytest.approx(10, rel=0.08)
    assert fmean(map(len, bursts)) == pytest.approx(5, rel=0.08)


def test_arrivals_depend_on_the_seed_and_the_stream_alone():
    scenario = driven({"poisson": 6}, 50)
    other = {"sources": {"x": 1}, "destination": 2, "arrivals": {"poisson": 6}}
    crowded = scenario.change({"streams.other": other}, policy="pi3-bar", slots=80)
    assert counts(crowded)[:50] == counts(scenario) != counts(scenario.change(seed=2))
    assert counts(crowded, 1) != counts(crowded)


def test_counts_are_replayed_scaled_and_repeated(tmp_path):
    (tmp_path / "c.csv").write_text("t,value\n1,3.0\n2,\n3,7\nTotal,10\n")
    replayed = driven({"file": tmp_path / "c.csv", "column": "value"}, None)
    assert counts(replayed) == [3, 0, 7]
    assert counts(replayed.change(rate=5 / 3, slots=6)) == [1, 0, 4, 1, 0, 4]
    assert "replayed again" in replayed.change(slots=6).notes[-1]
    with pytest.raises(InputError, match="one slot could bring 105,000"):
        replayed.change(rate=50_000)


@pytest.mark.parametrize("count", ["-1", "2.5", "many"])
def test_a_count_must_be_a_whole_number(tmp_path, count):
    (tmp_path / "c.csv").write_text(f"value\n3\n{count}\n")
    with pytest.raises(InputError, match=rf'c\.csv:3: "{count}" is not a count'):
        driven({"file": tmp_path / "c.csv", "column": "value"}, None)


@pytest.mark.parametrize("name", ["elb_request_count.csv", "Twitter_volume_AAPL.csv"])
def test_public_counts_are_replayed_as_they_are(shared, name):
    path = shared / "data" / "arrivals" / name
    written = [float(line.split(",")[1]) for line in path.read_text().splitlines()[1:]]
    assert counts(driven({"file": path, "column": "value"}, None)) == written


def test_a_live_stream_has_empty_batches_without_end():
    live = driven(None, None, **{"streams.total.sources.x1.topic": "t"})
    assert [batch.count for (batch,) in islice(arrivals(live), 5000)] == [0] * 5000
