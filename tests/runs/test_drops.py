"""The figures of runs whose queries may be dropped or filtered, and the age of information."""

from collections import Counter
from statistics import fmean

import pytest
from hypothesis import given, settings

import headrace
from headrace.cli.summary_text import summary_text
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.text import percent
from tests.lossy_networks import coin_link, one_cpu, sieve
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


def test_each_copy_has_an_age_of_its_own_in_a_folder_as_in_memory(tmp_path):
    cameras = sieve(0.2, slots=300, warmup=50, stream_keys={"copies": 4})
    run = simulated(cameras, tmp_path)
    by_copy = ([r for r in run.results() if r["copy"] == copy] for copy in range(4))
    expected = fmean(age_of(results, range(50, 300)) for results in by_copy)
    assert run.summary["age"] == summarize(played(cameras))["age"] == pytest.approx(expected)


def test_the_offered_rate_is_that_of_all_copies_also_after_an_event():
    events = [{"at": 100, "stream": "s1", "rate": 0.3}]
    summary = summarize(played(sieve(0.1, 200, stream_keys={"copies": 4}, events=events, warmup=0)))
    assert [period["offered"] for period in summary["periods"]] == [0.4, 1.2]
    assert summary["offered"] == summary["streams"]["s1"]["offered"] == pytest.approx(0.8)


def test_a_run_that_ends_early_counts_the_births_of_queries_that_are_left():
    """Two streams, so the births are drawn again. The drain is cut short."""
    keys = {"deadline": 30, "late": "drop"}
    streams = stream(["a"], "b", 2, None) | keys, stream(["a"], "b", 0.3, None)
    whole = scenario({"links": [["a", "b", 1]]}, {}, *streams, slots=300, policy="static")
    drained, cut = (summarize(played(own)) for own in (whole, whole.change({"max_drain": 1})))
    assert (drained["ending"], cut["ending"]) == ("drained", "drain-limit")
    assert 0 < cut["dropped"] < drained["dropped"]
    for name, figures in cut["streams"].items():
        assert figures["under_way"]["mean"] == drained["streams"][name]["under_way"]["mean"]
        assert figures["age"] == drained["streams"][name]["age"]


def verdicts(scenario, seeds=4):
    return {summarize(played(scenario.change(seed=seed)))["verdict"] for seed in range(seeds)}


@pytest.mark.parametrize("policy", ["planned", "static"])
@pytest.mark.parametrize(("load", "expected"), [(0.9, "stable"), (1.1, "unstable")])
def test_filters_and_batches_are_judged_by_the_side_of_the_bound(policy, load, expected):
    assert verdicts(sieve(1.25 * load, policy=policy)) == {expected}
    assert verdicts(one_cpu(load, 8, {"batch": 8}, policy=policy)) == {expected}


def test_a_condition_that_passes_less_than_its_share_is_no_overload():
    never = {"when": "value < 0", "share": 0.5}
    assert headrace.capacity(sieve(1, passing=never)).headroom == 0.5
    assert verdicts(sieve(1, passing=never)) == {"stable"}


def test_one_long_job_at_the_end_is_not_called_unstable(tmp_path):
    (file := tmp_path / "costs.csv").write_text("cost\n" + "1\n" * 800 + "1600\n" + "1\n" * 1_199)
    cost, steady = {"file": str(file), "column": "cost"}, {"arrivals": {"constant": 0.3}}
    summary = summarize(played(one_cpu(0, cost, stream_keys=steady)))
    assert summary["backlog"]["growth"] > 0 and summary["offered"] < summary["capacity"]
    assert (summary["verdict"], summary["cause"]) == ("undecided", "unclear")


def test_one_long_job_that_passes_a_low_backlog_limit_is_not_called_unstable():
    rare = {"levels": [0.5, 500], "chances": [0.999, 0.001]}
    below, above = (summarize(played(one_cpu(rate, rare, max_backlog=200))) for rate in (0.8, 1.2))
    assert below["ending"] == above["ending"] == "backlog-limit"
    assert (below["verdict"], above["verdict"]) == ("undecided", "unstable")


def test_the_drops_of_one_stream_do_not_hide_the_overload_of_another():
    topology = {"links": [["a", "b", 1], ["c", "b", {"levels": [0, 1]}]]}
    hasty = stream(["c"], "b", 0.05, None) | {"deadline": 1, "late": "drop"}
    both = scenario(topology, {}, stream(["a"], "b", 1.02, None), hasty, slots=4_000)
    assert "stable" not in verdicts(both.change(policy="planned"))


@pytest.mark.parametrize(
    ("every", "rate", "expected"),
    [
        (50, 0.8, "stable"),
        (2_000, 0.8, "undecided"),
        (50, 1.2, "unstable"),
        (2_000, 1.2, "unstable"),
    ],
)
def test_a_trace_is_unstable_only_above_its_mean(every, rate, expected, tmp_path):
    (file := tmp_path / "trace.csv").write_text("level\n2\n0\n")
    trace = {"file": str(file), "column": "level", "every": every}
    links = {"links": [{"ends": ["a", "b"], "capacity": trace}]}
    own = scenario(links, {}, stream(["a"], "b", rate, None), slots=4_000, policy="planned")
    assert verdicts(own, seeds=2) == {expected}


def test_an_overload_that_is_dropped_is_never_a_bare_stable(tmp_path):
    """A third of what passes the filter is too much."""
    run = simulated(sieve(1.875, buffer=10), tmp_path)
    summary, text = run.summary, " ".join(summary_text(run).split())
    assert summary["dropped"] / (1 - summary["filtered"]) == pytest.approx(1 / 3, abs=0.04)
    dropped = percent(summary["dropped"])
    assert f"Verdict stable: the backlog has stopped growing, but {dropped} of the queries" in text
    assert f"not filtered: {summary['losses'][0]['queries']} at a full buffer of b" in text
    assert not summary["under_way"]["misleading"]
    assert "above_bound" not in summary


def test_throughput_is_above_the_bound_once_it_passes_what_filters_leave_of_it():
    always = {"when": "value >= 0", "share": 0.5}
    kind = one_cpu(2, 1, {"pass": always}, slots=400)
    unkind = one_cpu(2, {"levels": [0.5, 1.5]}, {"pass": 0.5}, slots=400)
    assert "above_bound" not in summarize(played(kind)), "nothing was filtered, and 1 delivered"
    found = [summarize(played(unkind.change(seed=seed))) for seed in range(12)]
    assert {own.get("above_bound") for own in found} == {None, "draws"}
    assert all(own["throughput"] > 0.5 for own in found if "above_bound" in own)
