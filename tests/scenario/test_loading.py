import subprocess
import sys
import tracemalloc

import pytest

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.model import ComputeEvent, DownEvent, Link, LinkEvent, RateEvent
from headrace.core.queries import Stage
from headrace.scenario import build_scenario, load_scenario
from headrace.scenario.live_keys import Live
from headrace.scenario.sources import TopicSource
from tests.support import GRID

LINE = """\
topology:
  links: [[a, b], [b, Chicago, 4]]
  capacity: 5
compute: {b: 2}
streams:
  total:
    sources: {x1: a, x2: b}
    operation: sum
    destination: Chicago
    arrivals: {poisson: 1}
policy: pi3-bar
slots: 100
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, overrides=None, encoding="utf-8"):
        (tmp_path / "s.yaml").write_text(text, encoding=encoding)
        return load_scenario("s.yaml", overrides)

    return load


def test_the_bundled_grid_is_found_by_name_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper-grid").mkdir()
    scenario = load_scenario("paper-grid")
    assert scenario == load_scenario(GRID)
    assert (len(scenario.model.nodes), len(scenario.model.links)) == (16, 24)
    assert (scenario.slots, scenario.warmup, scenario.rates) == (2000, 1000, {"total": 6})
    assert scenario.positions["7"] == (3, -1)
    with pytest.raises(InputError, match='Did you mean "paper-grid"'):
        load_scenario("papergrid")


EVENT = "slots: 100\nevents:\n  - "


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slots", "slotts", 's.yaml:12: slotts: unknown key. Did you mean "slots"?'),
        ("slots", "slot", 'needs its unit, as in 1ms. Did you mean "slots"?'),
        (
            "destination: Chicago",
            "destination: chicago",
            's.yaml:9: streams.total.destination: no node "chicago" in the topology. '
            'Did you mean "Chicago"?',
        ),
        ("capacity: 5", "capacity: -5", "3: topology.capacity: expected a number of 0 or more"),
        ("capacity: 5", "capacity: .inf", "topology.capacity: expected a number"),
        ("capacity: 5", "capacity: true", "found true"),
        ("capacity: 5", "capacity: 1e10", "at most 1,000,000,000"),
        ("  capacity: 5\n", "", "2: topology.links.0: the link has no capacity"),
        ("  capacity: 5", "  grid: [2, 2]", '3: topology.grid: "grid" does not go with "links"'),
        ("  capacity: 5", "\tcapacity: 5", "3: not valid YAML"),
        ("{b: 2}", "{b: 2, 'b': 3}", '4: the key "b" is given twice, first on line 4'),
        ("{b: 2}", "{b: 0}", "6: streams.total: no reachable site"),
        ("Chicago, 4", "Chicago, 0", "7: streams.total.sources.x1: no path"),
        ("x1", "result", '7: streams.total.sources.result: "result" names the output'),
        ("x1", "x@b", "could give two classes"),
        ("total", "a/b", "could give two classes"),
        ("x1", '"\\e[2J"', '"\\x1b[2J" has a control character'),
        ("x1", "x" * 201, "from 1 to 200 characters"),
        ("x1: a", "x1: {node: a, file: no.csv, column: t}", "no.csv: no such file"),
        ("x1: a", "x1: {node: a, topic: t}", "10: streams.total.arrivals: the readings of a live"),
        ("x1: a", "x1: {node: a, topic: t/#}", "has a wildcard"),
        ("sum", "summ", '8: streams.total.operation: no operation "summ". Did you mean "sum"?'),
        ("sum", "{op: sum, of: [x1]}", 'the source "x2" is not used'),
        ("sum", "{op: sum, of: [x1, x1]}", 'the source "x2" is not used'),
        ("sum", "{op: sum, cost: 0}", "operation.cost: expected a number of more than 0"),
        ("sum", "{op: sum, of: [" * 17 + "x1, x2" + "]}" * 17, "more than 16 operations deep"),
        ("sum", "{one_of: [" + "sum, " * 101 + "]}", "the limit is 100"),
        ("    operation: sum\n", "", '6: streams.total: the key "operation" is missing'),
        ("poisson: 1", "poisson: .nan", "expected a number"),
        ("poisson: 1", "poisson: 99999", "the limit is 100,000"),
        ("pi3-bar", "pi3bar", '11: policy: no policy "pi3bar". Did you mean "pi3-bar"?'),
        ("slots: 100", "", 'the key "slots" is missing'),
        ("slots: 100", "slots: 100\nwarmup: 100", "13: warmup: 100 leaves none"),
        ("slots: 100", "new: 1\nversion: 2", "13: version: this Headrace reads version 1, not 2"),
        ("slots: 100", "slots: !!python/name:os.getcwd ''", "12: the tag"),
        ("slots: 100", "slots: 100\n---\nseed: 2", "14: a second YAML document"),
        ("slots: 100", "slots: &a [*a]", "no finished anchor"),
        ("slots: 100", EVENT + "{at: 1, link: [a, Chicago], capacity: 0}", "14: events.0.link: no"),
        ("slots: 100", EVENT + "{at: 1, node: a, compute: 1}", "not under `compute`"),
        ("slots: 100", EVENT + "{at: 1, stream: totl, rate: 1}", 'Did you mean "total"?'),
        ("slots: 100", EVENT + "{at: 1, node: a, down: yes}", "expected true or false"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_refused_with_its_place_and_cause(load, old, new, message):
    with pytest.raises(InputError) as refusal:
        load(LINE.replace(old, new))
    assert str(refusal.value).startswith("s.yaml:")
    assert message in str(refusal.value)


@pytest.mark.parametrize("name", ["007", "1.10", "NO", "true", "null", "1e3", "0x1F", "Köln"])
def test_a_node_keeps_the_spelling_of_its_name(load, name):
    model = load(LINE.replace("Chicago", name).replace("{b: 2}", f"{{{name}: 2}}")).model
    assert model.nodes == ("a", "b", name)
    assert model.compute == {name: 2}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_reads_the_same_in_any_usual_encoding(load, encoding):
    text = LINE.replace("Chicago", "Köln")
    assert load(text.replace("\n", "\r\n"), encoding=encoding) == load(text)


@pytest.mark.parametrize(
    "text",
    [
        f"```yaml\n{LINE}```\n",
        LINE.replace("  ", "\t"),
        LINE.replace(" ", "\u00a0"),
        LINE.replace(": 5", ': "5"').replace("100", "'100'").replace(": 1}", ': "1.0"}'),
        LINE.replace(": Chicago", ": \uff23\uff48icago"),
    ],
    ids=["fence", "tabs", "no-break spaces", "quoted numbers", "wide letters"],
)
def test_a_pasted_or_retyped_scenario_reads_like_a_clean_one(load, text):
    assert load(text) == load(LINE)
    with pytest.raises(InputError, match=f":{12 + text.startswith('`')}: slotts: unknown"):
        load(text.replace("slots", "slotts"))


def test_a_no_break_space_within_a_name_is_kept(load):
    for name in ("New\u00a0York", "'York,\u00a0UK'"):
        assert load(LINE.replace("Chicago", name)).model.nodes[2] == name.strip("'")


def test_an_accent_matches_whether_it_is_one_character_or_two(load):
    text = LINE.replace("Chicago", "K\u00f6ln", 1).replace("Chicago", "Ko\u0308ln")
    assert load(text).model.streams[0].destination == "K\u00f6ln"


def test_a_long_file_reads_like_a_short_one(load):
    padding = "# padding\n" * 2000
    assert load(LINE + padding) == load("%YAML 1.2\n---\n" + LINE + padding) == load(LINE)
    with pytest.raises(InputError, match=r"s\.yaml:2012: slotts: unknown key"):
        load(padding + LINE.replace("slots", "slotts"))


def test_inner_stages_are_numbered_through_all_the_trees_of_a_stream(load):
    trees = "{one_of: [{op: max, cost: 2, of: [{op: sum, of: [x1]}, x2]}, TREE]}"
    text = LINE.replace("sum", trees.replace("TREE", "{op: max, of: [x1, {op: sum, of: [x2]}]}"))
    assert load(text).model.streams[0].trees == (
        (Stage("sum#1", "sum", ("x1",)), Stage("result", "max", ("sum#1", "x2"), 2)),
        (Stage("sum#2", "sum", ("x2",)), Stage("result", "max", ("x1", "sum#2"))),
    )
    with pytest.raises(InputError, match=r"s\.yaml:11: policy: pi3 .*pi3-bar"):
        load(text.replace("pi3-bar", "pi3"))
    with pytest.raises(InputError, match='named "sum#2", as a source is'):
        load(text.replace("x2", "sum#2"))


def test_plain_routing_needs_no_site(load):
    text = LINE.replace(", x2: b", "").replace("    operation: sum\n", "")
    assert load(text.replace("compute: {b: 2}", "")).model.streams[0].trees == ()


def test_events_are_sorted_count_towards_reachability_and_are_noted_when_late(load):
    events = """events:
      - {at: 100, stream: total, rate: 2}
      - {at: 9, link: [Chicago, b], capacity: 1}
      - {at: 9, node: b, compute: 1}
      - {at: 3, node: a, down: true}"""
    scenario = load(LINE.replace("{b: 2}", "{b: 0}").replace(", 4]", ", 0]") + events)
    assert scenario.model.events == (
        DownEvent(3, "a", True),
        LinkEvent(9, "b", "Chicago", 1),
        ComputeEvent(9, "b", 1),
        RateEvent(100, "total", 2),
    )
    assert "only act on its drain: 1, the first at slot 100" in scenario.notes[0]


def test_a_site_in_another_part_of_the_network_is_not_reachable(load):
    with pytest.raises(InputError, match="no reachable site"):
        load(LINE.replace("[a, b]", "[a, b], [y, z]").replace("{b: 2}", "{z: 2}"))


def test_parallel_links_add_up_and_self_loops_go(load):
    scenario = load(LINE.replace("[a, b]", "[a, b], [a, b, 1], [a, a]"))
    assert scenario.model.links == (Link("a", "b", 6), Link("b", "Chicago", 4))
    assert len(scenario.notes) == 2


def test_streams_can_share_keys_through_an_anchor(load):
    text = LINE.replace("total:", "total: &first")
    scenario = load(text.replace("policy", "  other: {<<: *first, destination: a}\npolicy"))
    assert [stream.destination for stream in scenario.model.streams] == ["Chicago", "a"]


def test_a_live_scenario_needs_no_end_and_no_warmup(load):
    text = LINE.replace("x1: a", "x1: {node: a, topic: plant/t, field: v}")
    scenario = load(text, {"streams.total.arrivals": None, "slots": None})
    assert (scenario.slots, scenario.warmup, scenario.live) == (None, 0, Live())
    assert scenario.workloads["total"].data == {"x1": TopicSource("plant/t", "v", None)}
    with pytest.raises(InputError, match="feed back"):
        scenario.change({"live.results": "plant/t"})


def test_an_override_spells_out_any_short_form(load):
    text = LINE.replace("{poisson: 1}", "{bursts: 1}") + "live: {keep: 7d}\n"
    overrides = {"live.keep.size": "5MB", "streams.total.arrivals.bursts.on": 3}
    scenario = load(text, overrides | {"topology.links.0.latency": 2, "compute.b.cores": 2})
    assert (scenario.live.keep.age, scenario.live.keep.size) == (7 * 86_400, 5_000_000)
    assert (scenario.workloads["total"].arrivals.on, scenario.model.cores) == (3, {"b": 2})
    assert scenario.model.links[0] == Link("a", "b", 5, latency=2)


@pytest.mark.parametrize(
    ("slots", "note"),
    [(5, "uses only 5 of its 50 rows"), (49, "uses only 49 of"), (50, None), (51, "are used up")],
)
def test_a_run_says_if_it_is_too_short_or_too_long_for_its_rows(load, tmp_path, slots, note):
    (tmp_path / "d.csv").write_text("v\n" + "1\n" * 50)
    text = LINE.replace("x1: a", "x1: {node: a, file: d.csv, column: v}")
    notes = load(text.replace("poisson", "constant"), {"slots": slots}).notes
    assert [note in own for own in notes] == [True] * bool(note)


def test_overrides_reach_into_short_forms_lists_and_names_with_dots(load):
    overrides = {"policy.epsilon": 0.5, "compute.1.10": 7, "topology.links.1.2": 9}
    model = load(LINE.replace("Chicago", "1.10"), overrides).model
    assert (model.policy.name, model.policy.epsilon) == ("pi3-bar", 0.5)
    assert (model.compute, model.links[1].capacity) == ({"b": 2, "1.10": 7}, 9)


@pytest.mark.parametrize(
    "key", ["policy.nam", "slots.x", "topology.links.2", "streams.totl.sorces"]
)
def test_an_error_from_an_override_names_it(load, key):
    with pytest.raises(InputError, match=f"^override {key}=1: "):
        load(LINE, {key: 1})


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
TOWER = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))
CROWDED = LINE.replace("links: [[a, b], [b, Chicago, 4]]", "grid: [20000, 20000]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "more than 1,000,000 values"),
        (TOWER, "nested more than 64 deep"),
        ("[" * 100_000, "nested more than 64 deep"),
        ("#" * (limits.SCENARIO_BYTES + 1), "at most 8 MiB"),
        (CROWDED, "the limit is 20,000"),
    ],
    ids=["bomb", "tower", "brackets", "size", "nodes"],
)
def test_input_beyond_a_limit_is_refused_in_little_memory(load, text, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(text)
        assert tracemalloc.get_traced_memory()[1] < 3 * limits.SCENARIO_BYTES
    finally:
        tracemalloc.stop()


def test_too_many_queues_are_refused():
    overrides = {"topology.grid": [30, 30], "compute": dict.fromkeys(range(900), 1)}
    with pytest.raises(InputError, match="900 nodes with 2,700 packet classes"):
        load_scenario(GRID, overrides)


def test_a_mapping_that_contains_itself_is_refused():
    mapping = {}
    mapping["topology"] = mapping
    with pytest.raises(InputError, match="nested more than"):
        build_scenario(mapping)


def test_loading_a_scenario_imports_no_heavy_library():
    program = (
        "import sys, headrace.scenario as s; s.load_scenario('paper-grid');"
        "sys.exit(' '.join({'numpy', 'networkx', 'scipy'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
