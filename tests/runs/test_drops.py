"""The figures of runs whose queries may be dropped or filtered, and the age of information."""

from collections import Counter
from statistics import fmean

import pytest
from hypothesis import given, settings

import headrace
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from tests.lossy_networks import coin_link, sieve
from tests.networks import line, scenario, simulated, stream
from tests.workloads import workloads

pytestmark = pytest.mark.filterwarnings("ignore:.*offered")


def played(scenario):
    sink = MemorySink(scenario)
    Simulation.of(scenario, sink).run()
    return sink


def age_of(results, measured):
    def newest(slot):
        return max((r["born"] for r in results if r["delivered"] <= slot), default=0)

    return fmean(slot - newest(slot) for slot in measured)


@settings(max_examples=40)
@given(workloads(events=False))
def test_the_figures_are_those_of_the_lines_counted_one_by_one(keys):
    run = played(headrace.build_scenario(keys))
    summary = summarize(run)
    measured, queries = range(summary["warmup"], summary["slots"]), summary["queries"]
    ends = ("delivered", "refused", "dropped", "filtered", "stranded")
    assert queries["created"] == sum(queries[end] for end in ends)
    lost = [d for d in run.drops() if d["born"] in measured and d["reason"] != "filter"]
    assert {(x["node"], x["reason"]): x["queries"] for x in summary["losses"]} == Counter(
        (drop["node"], drop["reason"]) for drop in lost
    )
    for own in run.scenario.model.streams:
        figures = summary["streams"][own.name]
        results = [r for r in run.results() if r["stream"] == own.name]
        drops = [d for d in run.drops() if d["stream"] == own.name]
        delays = [r["delivered"] - r["born"] for r in results if r["born"] in measured]
        reasons = Counter(d["reason"] for d in drops if d["born"] in measured)
        dropped, born = reasons["buffer"] + reasons["late"], len(delays) + reasons.total()
        assert figures["dropped"] == dropped / (born or 1)
        assert figures["filtered"] == reasons["filter"] / (born or 1)
        if own.deadline and (judged := len(delays) + dropped):
            assert figures["on_time"] == sum(d <= own.deadline for d in delays) / judged
        useful = fmean(sum(r["born"] <= t < r["delivered"] for r in results) for t in measured)
        in_vain = fmean(sum(d["born"] <= t < d["slot"] for d in drops) for t in measured)
        assert figures["under_way"]["mean"] == pytest.approx(useful + in_vain)
        if figures["throughput"]:
            assert figures["under_way"]["delay"] == pytest.approx(useful / figures["throughput"])
        if results or drops:
            assert figures["age"] == pytest.approx(age_of(results, measured))


def test_the_age_behind_a_link_that_works_by_chance_is_that_of_its_markov_chain():
    """From seed to seed, a run of this length has a standard deviation of 0.065."""
    summary = summarize(played(coin_link(0.25, 100_000)))
    assert summary["age"] == summary["streams"]["s1"]["age"] == pytest.approx(5.5, abs=0.2)


def test_a_starved_stream_ages_from_the_start_and_an_idle_one_has_no_age():
    topology = {"links": [["a", "d", 1], ["b", "d", 1]]}
    quick = stream(["a"], "d", operation=None) | {"arrivals": {"constant": 1}}
    starved, idle = (stream(["b"], "d", rate, None) for rate in (0.5, 0))
    cut = [{"at": 0, "link": ["b", "d"], "capacity": 0}]
    summary = summarize(played(scenario(topology, {}, quick, starved, idle, events=cut, warmup=20)))
    assert [own["age"] for own in summary["streams"].values()] == [1, 59.5, None]
    assert summary["age"] == 30.25


def test_the_digest_covers_the_drops_in_a_folder_as_in_memory(tmp_path):
    lossy = sieve(2, slots=200, buffer=2)
    run = simulated(lossy, tmp_path)
    assert list(run.drops()) == list(played(lossy).drops())
    assert run.digest() == run.summary["digest"] == played(lossy).digest()
    path = tmp_path / "dropped.jsonl"
    path.write_text(path.read_text().replace("buffer", "late", 1))
    assert run.digest() != run.summary["digest"]


def test_a_run_that_can_lose_nothing_has_no_drops(tmp_path):
    run = simulated(line(), tmp_path)
    assert (list(run.drops()), run.summary["losses"], run.summary["dropped"]) == ([], [], 0)
