"""The commands say what the API gives, and each type has one name."""

import ast
import json
from collections import Counter
from dataclasses import asdict

import pytest

import headrace as api
from tests.runs.folders import LINE, simulate
from tests.support import ROOT, headrace

EDGES = "source,target,capacity\na,b,5\nb,c,2\nc,d,5\n"
GREEDY = """from headrace.policies import Pi3Bar

class Greedy(Pi3Bar):
    name = "greedy"

    def work(self, capacity, held):
        return capacity + 1
"""


def test_every_public_name_can_be_had():
    assert all(getattr(api, name).__name__ == name for name in api.__all__)


def test_trace_gives_what_its_command_prints(tmp_path):
    journey = api.trace(simulate(tmp_path, LINE), 0)
    assert headrace("trace", tmp_path, 0).stdout == f"{journey}\n"
    printed = json.loads(headrace("trace", tmp_path, 0, "--json").stdout)
    assert printed == json.loads(json.dumps(journey.as_json()))


def test_topology_and_init_give_what_their_commands_do(tmp_path):
    (file := tmp_path / "net.csv").write_text(EDGES)
    found = api.topology(file, draw=tmp_path / "net.svg")
    assert "<svg" in (tmp_path / "net.svg").read_text()
    assert headrace("topology", file, "--json").stdout == json.dumps(asdict(found)) + "\n"

    text = api.init(file, out=tmp_path / "net.yaml")
    assert text == headrace("init", file, "--out", "-", cwd=tmp_path).stdout
    assert api.load_scenario(tmp_path / "net.yaml").model.nodes == found.nodes
    with pytest.raises(api.InputError, match="exists already"):
        api.init(file, out=tmp_path / "net.yaml")


@pytest.mark.parametrize("options", [{"engine": "sim"}, {"workers": 1, "timeout": 60}])
def test_a_policys_fault_is_a_policy_error_on_both_engines(options, tmp_path):
    (tmp_path / "greedy.py").write_text(GREEDY)
    api.load_plugin(tmp_path / "greedy.py")
    with pytest.raises(api.PolicyError, match=r'policy "greedy" at node .* refused'):
        api.run(api.load_scenario("triangle", {"policy": "greedy"}), out=tmp_path / "r", **options)


def test_no_two_types_have_one_name():
    names = Counter()
    for file in (ROOT / "node").rglob("*.py"):
        for statement in ast.parse(file.read_text()).body:
            match statement:
                case ast.ClassDef(name) | ast.Assign([ast.Name(name)]):
                    names[name] += name.lstrip("_")[0].isupper() and not name.isupper()
    assert names["Network"] == 1
    assert [name for name, count in names.items() if count > 1] == []
