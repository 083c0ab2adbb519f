"""`headrace topology` and `headrace init`."""

import gzip
import json
from pathlib import Path

import pytest

from headrace.bound.capacity import capacity
from headrace.cli.main import main
from headrace.scenario import load_scenario
from tests.support import headrace
from tests.topology.samples import CSV, PUBLIC


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text(CSV + "Bonn,Bonn,1\n", encoding="utf-8")


def test_topology_shows_names_parts_attributes_and_notes(capsys):
    assert main(["topology", "net.csv"]) == 0
    shown = capsys.readouterr().out
    assert shown.startswith("net.csv: 4 nodes, 2 links, 2 parts")
    for line in ("New York  – Köln, Oslo", "without links: Bonn", "capacity: 3 to 7", "self-loop"):
        assert line in shown


def test_topology_says_why_a_capacity_column_is_of_no_use(capsys):
    Path("net.csv").write_text("from,to,capacity\na,b,#REF!\nb,c,5\n")
    assert main(["topology", "net.csv"]) == 0
    assert 'net.csv:2: "capacity" is "#REF!"' in capsys.readouterr().out


def test_topology_prints_json_alone_on_standard_output_and_draws():
    shown = json.loads(headrace("topology", "net.csv", "--json", "--draw", "net.png").stdout)
    assert shown["nodes"] == ["Köln", "New York", "Oslo", "Bonn"]
    assert shown["links"] == [["Köln", "New York"], ["New York", "Oslo"]]
    assert Path("net.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["topology", "nett.csv"], 'Did you mean "net.csv"'),
        (["topology", "net.csv", "--draw", "net.csv"], "must end in .png"),
        (["topology", "net.csv", "--draw", "net.csv/net.png"], "cannot write it"),
        (["init", "net.csv", "--out", "net.csv"], "exists already"),
        (["init", "net.csv", "--out", "net.csv/net.yaml"], "cannot write it"),
        (["init", "topozoo/Abilen"], 'Did you mean "topozoo/Abilene"'),
    ],
)
def test_a_wrong_path_is_bad_input_and_nothing_is_lost(capsys, words, message):
    before = Path("net.csv").read_bytes()
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_init_names_the_scenario_for_the_file_or_prints_it(capsys):
    assert main(["init", "net.csv", "--out", "-"]) == 0
    printed = capsys.readouterr().out
    assert main(["init", "net.csv"]) == 0
    assert Path("net.yaml").read_text(encoding="utf-8") == printed


def test_init_names_the_scenario_for_what_a_compressed_file_holds():
    Path("map.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    assert main(["init", "map.csv.gz"]) == 0
    assert load_scenario(Path("map.yaml")).model.nodes == ("Köln", "New York", "Oslo")


def test_a_scenario_moves_with_its_topology(tmp_path):
    Path("before").mkdir()
    Path("net.csv").rename("before/a: #net.csv")
    assert main(["init", "before/a: #net.csv", "--out", "before/new/first.yaml"]) == 0
    Path("before").rename("after")
    assert "Oslo" in load_scenario(tmp_path / "after/new/first.yaml").model.nodes


def test_the_speed_lines_work_once_their_comment_marks_are_gone():
    Path("net.csv").write_text("from,to,bandwidth\na,b,100e6\nb,c,1e9\n")
    assert main(["init", "net.csv"]) == 0
    text = Path("net.yaml").read_text().replace("# speed", "speed").replace("# per_", "per_")
    Path("net.yaml").write_text(text)
    assert [link.capacity for link in load_scenario(Path("net.yaml")).model.links] == [10, 100]


def starts_and_runs(source):
    assert main(["init", str(source), "--out", "first.yaml"]) == 0
    scenario = load_scenario(Path("first.yaml"))
    assert 0 < scenario.rates["total"] < 0.61 * capacity(scenario).capacity
    assert main(["run", "first.yaml", "--engine", "sim", "--slots", "20", "--out", "run"]) == 0
    queries = json.loads(Path("run/summary.json").read_text())["queries"]
    assert queries["delivered"] == queries["created"] > 0


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n",
        'NO,007\n007,"say ""a"": b\\"\n007,*x 🙂\n~,*x 🙂\n',
        "from,to,capacity\na,b,1\nb,c,1\nc,d,0\nd,e,1\n",
        "from,to,capacity\na,b,1e10\nb,c,4e11\n",
    ],
)
def test_init_copes_with_tiny_networks_odd_names_and_odd_capacities(text):
    Path("net.csv").write_text(text, encoding="utf-8")
    starts_and_runs("net.csv")


def test_init_takes_a_topohub_name():
    starts_and_runs("sndlib/polska")


@pytest.mark.parametrize("name", PUBLIC)
def test_init_then_run_works_on_a_public_file(shared, name):
    starts_and_runs(shared / "data" / "topologies" / name)
