import csv
import io
import json
import sys

import pytest

from headrace import InputError
from headrace.runs.tables import Table, write_csv
from tests.runs.folders import LINE, log_file, simulate
from tests.runs.journeys import FORK
from tests.support import headrace


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    events = [{"at": at, "link": ["a", "b"], "capacity": n} for at, n in [(20, 1), (61, 0)]]
    return simulate(tmp_path_factory.mktemp("export"), events=events)


def test_the_series_add_up_to_the_slots(run):
    slots = run.frame("slots")
    links = run.frame("links").groupby("slot").sum(numeric_only=True)
    nodes = run.frame("nodes").groupby("slot").sum(numeric_only=True)
    assert list(links.a_to_b + links.b_to_a) == list(slots.hops)
    assert list(nodes.sent) == list(nodes.received) == list(slots.hops)
    assert list(nodes.Q + nodes.X + nodes.Y)[1:] == list(slots.backlog)[:-1]
    assert list(nodes.born) == list(2 * slots.arrivals)
    for column in ("computed", "delivered", "dummies"):
        assert list(nodes[column]) == list(slots[column])
    assert nodes.released.sum() == len(run.frame("results"))


def test_a_link_shows_its_capacity_as_events_leave_it_in_the_drain_too(run):
    link = run.frame("links").query("a == 'a' and b == 'b'")
    assert list(link.capacity) == [3] * 20 + [1] * 41 + [0] * (len(link) - 61)
    assert len(link) > 62


def test_the_tables_have_each_lost_query_and_each_packets_own_size(tmp_path):
    source = {"node": "a", "size": {"levels": [0.5, 3]}}
    stream = {"sources": {"x": source}, "destination": "b", "arrivals": {"poisson": 2}}
    keys = {"topology": {"links": [["a", "b", 2]]}, "streams": {"s": stream}, "buffer": 3}
    run = simulate(tmp_path, keys, policy="planned", slots=80)
    dropped, nodes = run.frame("dropped"), run.frame("nodes")
    assert len(dropped) == run.summary["queries"]["dropped"] == nodes.lost.sum() > 0
    assert set(zip(dropped.node, dropped.reason, strict=True)) == {("a", "buffer")}
    assert sorted([*dropped.tag, *run.frame("results").tag]) == list(range(nodes.born.sum()))
    lone = run.frame("links").query("a_to_b == 1")
    assert set(lone.size_a_to_b) == {0.5, 3}


@pytest.mark.parametrize("name", ["results", "slots", "links", "nodes"])
def test_the_csv_is_the_data_frame(run, name):
    header, *rows = csv.reader(headrace("export", run.path, name).stdout.splitlines())
    frame = run.frame(name)
    assert header == list(frame.columns)
    assert rows == [["" if cell is None else str(cell) for cell in row] for row in frame.values]


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("-2+3", "'-2+3"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("a;=1+1", "a;'=1+1"),
        ("a-b", "a-b"),
        (-2.5, "-2.5"),
        (True, "true"),
        ({"x": [1, "ü"]}, '{"x": [1, "ü"]}'),
    ],
)
def test_text_stays_text_and_numbers_stay_numbers(value, cell):
    file = io.StringIO()
    write_csv(Table(["value"], iter([[value]])), file)
    assert list(csv.reader(file.getvalue().splitlines())) == [["value"], [cell]]


def test_a_file_is_written_whole_or_not_at_all_and_never_overwritten(tmp_path):
    run, out = simulate(tmp_path / "run", LINE), tmp_path / "out.csv"
    headrace("export", run.path, "results", "--out", out)
    assert "exists already" in headrace("export", run.path, "slots", "--out", out, status=2).stderr
    assert out.read_text().startswith("stream,tag,value,born,delivered,at,key,error\n")
    assert (
        "cannot write" in headrace("export", run.path, "slots", "--out", out / "x", status=1).stderr
    )
    log_file(run, "d").write_text("")
    headrace("export", run.path, "nodes", "--out", tmp_path / "new.csv", status=2)
    assert not (tmp_path / "new.csv").exists()


def test_a_frame_without_pandas_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r"headrace\[pandas\]"):
        run.frame("slots")


def test_the_tables_have_inner_outputs_and_splits(tmp_path):
    run = simulate(tmp_path, FORK)
    [result] = csv.DictReader(headrace("export", tmp_path, "results").stdout.splitlines())
    assert json.loads(result["outputs"]) == {"A": int(result["value"]) // 3}
    assert run.frame("nodes")[["split", "delivered"]].sum().tolist() == [1, 3]
