import argparse
import pickle
from dataclasses import replace

import pytest

from headrace.cli.scenario_options import add_scenario_arguments, scenario_from
from headrace.core.errors import InputError
from headrace.scenario import build_scenario, dump_scenario, load_recorded, load_scenario
from headrace.scenario.arrivals import arrivals
from tests.support import GRID, headrace


@pytest.fixture
def grid():
    return load_scenario(GRID)


@pytest.fixture
def with_files(grid, tmp_path):
    (tmp_path / "d.csv").write_text("v\n" + "3\n1\n" * 30)
    column = {"file": tmp_path / "d.csv", "column": "v"}
    stream = {"sources.x1.file": column["file"], "sources.x1.column": "v", "arrivals": column}
    return grid.change({"slots": None, **{f"streams.total.{k}": v for k, v in stream.items()}})


def test_a_change_keeps_the_rest_and_leaves_the_original_alone(grid):
    changed = grid.change({"policy.epsilon": 0.2}).change(policy="pi3-bar", slots=50, seed=0)
    assert (changed.model.policy.name, changed.model.policy.epsilon) == ("pi3-bar", 0.2)
    assert (changed.slots, changed.warmup, changed.model.seed) == (50, 25, 0)
    assert grid == load_scenario(GRID) == grid.change()


@pytest.mark.parametrize("change", [{"rate": -1}, {"slots": 0}, {"policy": "x"}, {"warmup": 2000}])
def test_a_change_is_validated(grid, change):
    with pytest.raises(InputError, match=f"^override {next(iter(change))}"):
        grid.change(**change)


def test_a_files_warmup_that_no_longer_fits_gives_way_with_a_note(tmp_path):
    (tmp_path / "s.yaml").write_text(GRID.read_text() + "warmup: 300\n")
    scenario = load_scenario(tmp_path / "s.yaml")
    assert scenario.change(slots=400).warmup == 300
    assert scenario.change(slots=100).warmup == 50
    assert "warmup: 300" in scenario.change(slots=100).notes[0]


def test_the_total_rate_keeps_the_proportions_of_streams_and_their_events(grid):
    other = {"sources": {"x": 1}, "destination": 2, "arrivals": {"bursts": {"rate": 2, "on": 3}}}
    events = [{"at": 5, "stream": "total", "rate": 12}, {"at": 6, "node": 1, "down": True}]
    scenario = grid.change({"streams.other": other, "events": events}, policy="pi3-bar", rate=4)
    assert scenario.rates == {"total": 3, "other": 1}
    assert scenario.model.events[0].rate == 6
    assert scenario.workloads["other"].arrivals.on == 3
    assert grid.change(rate=0).change(rate=5).rates == {"total": 5}


def test_slots_that_came_from_the_rows_follow_the_rate(with_files):
    assert with_files.slots == 30
    slower = pickle.loads(pickle.dumps(with_files)).change(rate=1)
    assert slower.slots == 60
    with pytest.raises(InputError, match="set `slots`"):
        with_files.change(rate=0)


def test_a_change_after_dataclasses_replace_keeps_what_was_replaced(grid):
    replaced = replace(grid, model=replace(grid.model, seed=9))
    assert replaced.change(rate=2).model.seed == 9


def test_a_networkx_graph_is_a_topology_and_its_nodes_are_names():
    import networkx as nx

    stream = {"sources": {"x": (0, 0)}, "operation": "sum", "destination": (1, 1)}
    graph = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(graph, 3, "capacity")
    streams = {"s": {**stream, "arrivals": {"constant": 1}}}
    mapping = {"topology": graph, "compute": {(0, 1): 1}, "streams": streams, "slots": 5}
    scenario = build_scenario(mapping, name="square").change({"topology.capacity": 1})
    assert [link.capacity for link in scenario.model.links] == [3] * 4
    assert (scenario.name, scenario.model.streams[0].destination) == ("square", "(1, 1)")


def test_a_recording_resumes_until_its_data_changes_and_is_read_without_it(with_files, tmp_path):
    recording = tmp_path / "scenario.yaml"
    recording.write_text(dump_scenario(with_files))
    assert list(arrivals(load_scenario(recording))) == list(arrivals(with_files))
    (tmp_path / "d.csv").write_text("v\n1\n")
    with pytest.raises(InputError, match=r"d\.csv has changed"):
        load_scenario(recording)
    with pytest.raises(InputError, match="has changed since the scenario was loaded"):
        list(arrivals(with_files))
    (tmp_path / "d.csv").unlink()
    assert load_recorded(recording) == with_files


def test_a_recording_is_read_without_its_plugins(grid, tmp_path):
    recording = tmp_path / "scenario.yaml"
    recording.write_text(dump_scenario(grid).replace("pi3", "mine").replace("op: sum", "op: own"))
    model = load_recorded(recording).model
    assert (model.policy.name, model.streams[0].trees[0][0].operation) == ("mine", "own")


def from_command_line(*words):
    parser = argparse.ArgumentParser()
    add_scenario_arguments(parser)
    return scenario_from(parser.parse_args(["paper-grid", *words]))


def test_options_apply_in_order_and_notes_go_to_standard_error(capsys):
    scenario = from_command_line(
        *("--set", "compute.5=1", "--set", "compute={6: 4}", "--set", "compute.5=3"),
        *("--set", "events=[{at: 50, node: 1, down: true}]", "--slots", "10", "--seed", "0"),
    )
    assert (scenario.model.compute, scenario.slots) == ({"6": 4, "5": 3}, 10)
    assert scenario.model.seed == 0
    printed = capsys.readouterr()
    assert (printed.out, "only act on its drain" in printed.err) == ("", True)


@pytest.mark.parametrize(
    "words", [("--set", "seed"), ("--set", "seed=[1"), ("--set", "sed=1"), ("--slots", "0")]
)
def test_a_bad_option_is_named(words):
    with pytest.raises(InputError) as refusal:
        from_command_line(*words)
    assert str(refusal.value).replace('"', "").startswith(" ".join(words))


PLUGIN = """
from headrace.policies.paper import Pi3Bar

class Mine(Pi3Bar):
    name = "mine"

    @classmethod
    def refusal(cls, model):
        return None if model.policy.options == {"gain": (1e-9, "007")} else "wrong options"
"""


def test_a_plugin_is_loaded_first_and_its_options_are_recorded(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    setting = "policy={name: mine, options: {gain: [1e-9, '007']}}"
    words = ("--set", setting, "--plugin", tmp_path / "mine.py", "--slots", 5, "--engine", "sim")
    headrace("run", GRID, *words, "--out", tmp_path / "run")
    policy = load_recorded(tmp_path / "run" / "scenario.yaml").model.policy
    assert (policy.name, policy.options) == ("mine", {"gain": (1e-9, "007")})
