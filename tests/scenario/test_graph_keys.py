"""The keys for forks, several destinations, replicas and late adverts."""

import jsonschema
import pytest

import headrace
from headrace.core.errors import InputError
from headrace.core.model import Lateness
from headrace.scenario import build_scenario, dump_scenario, load_scenario
from headrace.scenario.loading import check_default_policy
from headrace.scenario.recording import as_mapping
from headrace.scenario.schema import scenario_schema
from tests.graphs import complicated, random_graph_scenario
from tests.networks import scenario, stream

TEXT = """\
topology: {links: [[a, b], [b, c], [c, d], [d, e], [e, f]], capacity: 5}
compute: {b: 2, c: 2}
streams:
  s:
    sources: {x: a}
    operation:
      op: sum
      of:
        - {name: A, op: sum, of: [x]}
        - {name: B, op: max, of: [A]}
    destination: d
    arrivals: {poisson: 0.1}
policy: planned
slots: 100
"""
A, B = "{name: A, op: sum, of: [x]}", "{name: B, op: max, of: [A]}"


@pytest.fixture
def load(tmp_path):
    def loaded(*replacements):
        text = TEXT
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (file := tmp_path / "s.yaml").write_text(text)
        return load_scenario(file)

    return loaded


def test_a_stage_may_be_named_before_it_is_written(load):
    assert load(A, "A", "of: [A]", f"of: [{A}]").model == load().model


def test_each_consumer_has_an_edge_and_only_a_sized_one_has_its_own_draw(load):
    [own] = load(
        "of: [A]", "of: [{from: A, size: 0.2}]", "name: A,", "name: A, destination: f,"
    ).model.streams
    assert [(edge.name, edge.size, edge.drawn_as) for edge in own.all_edges()] == [
        ("x", 1, "x"),
        ("A>B", 0.2, "A>B"),
        ("A>result", 1, "A"),
        ("A>", 1, "A"),
        ("B", 1, "B"),
        ("result", 1, "result"),
    ]


def test_a_stage_that_is_written_twice_alike_is_one(load):
    assert load(A, f"&a {A}", "of: [A]", "of: [*a]").model == load().model


@pytest.mark.parametrize("written", ["[a, e]", "{node: [a, e]}", "{nodes: [a, e]}"])
def test_a_list_of_nodes_is_replicas(load, written):
    assert load("x: a", f"x: {written}").model.streams[0].homes == {"x": ("a", "e")}


def test_equivalent_trees_may_take_a_source_in_different_sizes(tmp_path):
    """The link carries 4, and the CPU 9. Thumbnails cost 3 there, and frames 1."""
    thumbnail = {"op": "sum", "cost": 3, "of": [{"from": "x1", "size": 0.5}]}
    frame = {"op": "sum", "of": [{"from": "x1", "size": 2}]}
    either = stream("a", "b", 3.4, {"one_of": [thumbnail, frame]})
    built = scenario({"links": [["a", "b", 4]]}, {"b": 9}, either, policy="planned", slots=3000)
    run = headrace.run(built, engine="sim", out=tmp_path)
    assert run.summary["capacity"] == pytest.approx(28 / 11 + 15 / 11)
    assert run.summary["verdict"] == "stable" and headrace.check(run.path).ok


def test_a_list_of_one_is_that_node(load):
    listed = load("destination: d", "destination: [d]", "x: a", "x: {nodes: [a]}")
    assert dump_scenario(listed) == dump_scenario(load())


def test_the_lateness_of_adverts_may_be_a_time():
    late = load_scenario(
        "camera-yard", {"adverts": {"delay": "20slots", "every": "1s", "loss": "30%"}}
    )
    assert late.model.adverts == Lateness(20, round(1 / late.model.units.slot), 0.3)


@pytest.mark.parametrize("seed", range(20))
def test_a_graph_is_recorded_whole_and_fits_the_schema(seed):
    keys = complicated(random_graph_scenario(seed, stages=(0, 6)), seed)
    recorded = as_mapping(built := build_scenario(keys))
    assert build_scenario(recorded).model == built.model
    if seed < 3:
        jsonschema.validate(keys, scenario_schema())
        jsonschema.validate(recorded, scenario_schema())


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        (
            "of: [x]",
            "of: [x, B]",
            ":10: streams.s.operation.of.1.of.0",
            "a cycle: A takes B takes A",
        ),
        ("of: [x]", "of: [x, A]", ":9: streams.s.operation.of.0.of.1", "a cycle: A takes A"),
        (
            "of: [A]",
            "of: [AA]",
            ":10: ",
            'no source or stage "AA" in this stream. Did you mean "A"?',
        ),
        ("of: [A]", "of: [{from: C}]", "of.1.of.0.from", 'no source or stage "C"'),
        ("of: [A]", "of: [result]", ":10: ", 'no source or stage "result"'),
        ("of: [A]", "of: [A, {from: A, size: 2}]", "of.1.of.1", 'one packet of "A"'),
        ("of: [A]", "of: [{size: 2}]", ":10: ", "give one of: op, formula, from"),
        ("name: B", "name: A", ":10: ", 'the name "A" is taken'),
        ("name: B", "destination: e", ":10: ", "give this stage a `name`"),
        ("      op: sum", "      op: sum\n      destination: e", ":8: ", "to the stream itself"),
        (
            "destination: d",
            "destination: [a, b, c, d, e]",
            ":11: ",
            "5 are too many; the limit is 4",
        ),
        ("name: A,", "name: A, destination: [a, b, c, d, e],", ":9: ", "the limit is 4"),
        ("destination: d", "destination: [d, e, d]", "destination.2", '"d" is listed twice'),
        ("destination: d", "destination: []", ":11: ", "expected at least one"),
        ("x: a", "x: {nodes: [a, g]}", ":5: streams.s.sources.x.nodes.1", 'no node "g"'),
        ("x: a", "x: {node: a, nodes: [b]}", ":5: ", '"nodes" does not go with "node"'),
        ("x: a", "x: {size: 2}", ":5: ", 'the key "node" is missing'),
        (
            "slots:",
            "adverts: {loss: 1}\nslots:",
            ":14: adverts.loss",
            "no node would ever be heard",
        ),
        ("slots:", "adverts: {every: 0}\nslots:", ":14: adverts.every", "at least 1"),
        ("planned", "pi3", ":13: ", "pi3 does not support `forks`"),
        ("planned", "pi1", ":13: ", "pi1 does not support `forks`"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_cause(load, old, new, place, cause):
    with pytest.raises(InputError) as refusal:
        load(old, new)
    assert "s.yaml:" in str(refusal.value)
    assert place in str(refusal.value) and cause in str(refusal.value)


def test_a_fork_that_no_one_site_can_serve_is_refused():
    """A at p reaches only B's site, and A at q only the root's."""
    links = [["s", "p"], ["s", "q"], ["p", "b"], ["q", "c"], ["b", "d"], ["c", "d"]]
    fork = {"name": "A", "op": "sum", "at": ["p", "q"], "of": ["x"]}
    branches = [{"op": "sum", "at": "b", "of": [fork]}, {"op": "sum", "at": "c", "of": ["A"]}]
    own = {"sources": {"x": "s"}, "operation": {"op": "sum", "at": "d", "of": branches}}
    keys = {
        "topology": {"links": links, "capacity": 1, "back": 0},
        "compute": dict.fromkeys("pqbcd", 1),
        "streams": {"s": own | {"destination": "d", "arrivals": {"poisson": 1}}},
        "slots": 9,
    }
    with pytest.raises(InputError, match="a stage runs at one site for all that take it"):
        build_scenario(keys)


def test_the_default_policy_of_the_paper_is_refused_several_destinations():
    with pytest.raises(InputError, match="pi3 does not support several `destinations`"):
        check_default_policy(
            load_scenario("paper-grid", {"streams.total.destination": [12, 15], "policy": None})
        )
