import hashlib
import json
from collections import Counter

import numpy as np
import pytest

from headrace import Run
from headrace.cli.summary_text import summary_text
from headrace.runs.folder import Folder
from headrace.runs.statistics import summarize
from headrace.text import figure
from tests.networks import grid, line, scenario, simulated, stream

pytestmark = pytest.mark.filterwarnings("ignore:.*offered")


def words(run):
    return " ".join(summary_text(run).split())


def test_the_figures_are_those_of_the_files_from_warmup_to_slots(tmp_path):
    run = simulated(grid(slots=400, warmup=150), tmp_path)
    summary, results = run.summary, list(run.results())
    table = np.genfromtxt(tmp_path / "slots.csv", delimiter=",", names=True)
    rows = table[150:400]
    delivered = [r for r in results if 150 <= r["delivered"] < 400]
    delays = [r["delivered"] - r["born"] for r in delivered]
    p50, p99 = np.percentile(delays, [50, 99], method="inverted_cdf")
    sites = Counter(r["at"] for r in delivered)
    files = b"".join((tmp_path / name).read_bytes() for name in ("results.jsonl", "slots.csv"))

    assert summary["throughput"] == len(delivered) / 250
    assert summary["arrived"] == rows["arrivals"].mean()
    assert summary["delay"] == {"mean": np.mean(delays), "p50": p50, "p99": p99, "max": max(delays)}
    waiting = np.mean([sum(r["born"] <= t < r["delivered"] for r in results) for t in rows["slot"]])
    assert summary["under_way"]["mean"] == pytest.approx(waiting)
    assert summary["under_way"]["delay"] == pytest.approx(waiting / summary["throughput"])
    slope = np.polyfit(rows["slot"], rows["backlog"], 1)[0]
    assert summary["backlog"] == pytest.approx({"mean": rows["backlog"].mean(), "growth": slope})
    assert summary["hops"] == rows["hops"].sum() / len(delivered)
    assert summary["shares"] == {site: n / len(delivered) for site, n in sites.items()}
    assert summary["queries"]["created"] == summary["queries"]["delivered"] == len(results)
    assert (summary["drain"], summary["dummies"]) == (len(table) - 400, table["dummies"].sum())
    assert (summary["capacity"], summary["offered"], summary["floor"]) == (8, 6, 7)
    assert summary["digest"] == hashlib.sha256(files).hexdigest()


def test_a_query_in_an_empty_network_takes_the_floor(tmp_path):
    summary = simulated(line(rate=0.1), tmp_path).summary
    assert summary["delay"]["max"] == summary["floor"] == 3


def test_an_unfinished_run_is_summed_up_as_far_as_its_rows_go(tmp_path):
    simulated(line(), tmp_path)
    manifest = json.loads((tmp_path / "run.json").read_text()) | {"ending": None, "slots": None}
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    rows = (tmp_path / "slots.csv").read_text().splitlines(keepends=True)
    (tmp_path / "slots.csv").write_text("".join(rows[:41]) + "40,1,")
    summary = summarize(Run(tmp_path))
    assert (summary["slots"], summary["warmup"], summary["ending"]) == (40, 20, None)
    assert summary["queries"] == {
        "created": 40,
        "delivered": 37,
        "stranded": 0,
        "failed": 0,
        "refused": 0,
        "dropped": 0,
        "filtered": 0,
    }
    assert summary["throughput"] == 1

    (tmp_path / "slots.csv").write_text(rows[0])
    summary = summarize(Run(tmp_path))
    assert (summary["slots"], summary["throughput"], summary["verdict"]) == (0, 0, "undecided")


def test_a_live_run_is_offered_what_it_admitted(tmp_path):
    scripted = simulated(line(rate=1.5), tmp_path / "scripted")
    topics = {name: {"node": "a", "topic": f"plant/{name}"} for name in ("x1", "x2")}
    live = line().change(
        {"streams.s1.sources": topics, "streams.s1.arrivals": None, "slots": None, "live": {}}
    )
    folder = Folder.create(live, tmp_path / "live", engine="mqtt", logs=False)
    for name in ("run.json", "slots.csv", "results.jsonl"):
        folder.replace(name, (scripted.path / name).read_bytes())
    folder.close()
    summary = summarize(Run(folder.path))
    assert (summary["offered"], summary["capacity"], summary["warmup"]) == (1.5, 2, 0)


def test_a_run_that_meets_the_backlog_limit_in_its_warmup_is_unstable(tmp_path):
    run = simulated(line(rate=10, max_backlog=200), tmp_path)
    summary = run.summary
    assert summary["warmup"] < summary["slots"] < run.scenario.warmup
    assert (summary["verdict"], summary["queries"]["stranded"]) == ("unstable", 0)
    assert "stopped at the backlog limit" in words(run)


def test_each_period_is_measured_against_its_own_bound(tmp_path):
    events = [{"at": 40, "node": "b", "compute": 1}, {"at": 75, "stream": "s1", "rate": 0}]
    run = simulated(line(rate=2, events=events, warmup=50), tmp_path)
    periods = [tuple(period.values()) for period in run.summary["periods"]]
    assert periods[2] == (75, 100, 1, 0, 1)
    assert [period[:4] for period in periods[:2]] == [(0, 40, 2, 2), (40, 75, 1, 2)]
    assert run.summary["offered"] == 1
    assert "75 to 99 1 0 1" in words(run)


def test_stranded_queries_are_counted_and_located(tmp_path):
    run = simulated(line(events=[{"at": 90, "link": ["a", "b"], "capacity": 0}]), tmp_path)
    assert run.summary["queries"] == {
        "created": 100,
        "delivered": 89,
        "stranded": 11,
        "failed": 0,
        "refused": 0,
        "dropped": 0,
        "filtered": 0,
    }
    assert "11 queries cut off" in words(run)
    assert "packets at a (11)" in words(run)


def test_failed_operations_are_counted_and_one_is_shown(tmp_path):
    (tmp_path / "data.jsonl").write_text('{"v": 1}\n{"v": "broken"}\n{"v": 3}\n')
    source = {"node": "a", "file": str(tmp_path / "data.jsonl"), "column": "v"}
    run = simulated(line().change({"streams.s1.sources.x1": source}), tmp_path / "run")
    assert run.summary["queries"]["failed"] == 1
    assert "1 result with an error for a value, first s1 1:" in words(run)


def test_a_run_without_a_bound_or_without_queries_still_has_a_summary(tmp_path):
    there = scenario({"links": [["a", "b", 1]]}, {}, stream(["a"], "a", operation=None))
    assert simulated(there, tmp_path / "there").summary["capacity"] is None
    assert "offered Delay 0 slots" in words(Run(tmp_path / "there"))
    assert "none arrived" in words(simulated(line(rate=0), tmp_path / "idle"))


def test_the_closing_summary_gives_commands_that_can_be_pasted(tmp_path):
    text = words(simulated(line(), tmp_path / "my run"))
    assert "1 queries per slot, of 1 offered; the network can carry 2" in text
    assert f"headrace report '{tmp_path}/my run'" in text
    assert "headrace logs" not in text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (7.9996, "8"),
        (0.01234, "0.0123"),
        (100, "100"),
        (16893.4, "16,893"),
        (-1e-15, "0"),
        (8e-9, "0.000000008"),
    ],
)
def test_figures_are_short_and_keep_their_whole_part(value, text):
    assert figure(value) == text
