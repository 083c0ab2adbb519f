"""`check` on graphs, copies, replicas and late adverts: it passes right runs, and names faults."""

import shutil

import pytest

import headrace
from headrace import check
from headrace.core.adverts import Advert
from headrace.policies import Pi3Bar, registry
from headrace.runs import files
from tests.live.test_keep import KEEP, cutting
from tests.networks import example
from tests.runs.folders import edited, log_file, named, simulate
from tests.runs.mixed_graphs import mixed_graph
from tests.runs.test_check_refuses_workloads import PAIR, misrecorded, played
from tests.runs.test_check_workloads import Fitful

POLICIES = ("pi3-bar", "biased", "planned", "static", "pi1", "pi2", "pi3")
BRANCHES = [
    {"name": "B", "op": "max", "of": [{"name": "A", "op": "sum", "at": ["c"], "of": ["x", "x"]}]},
    {"name": "C", "op": "sum", "destination": "e", "of": [{"from": "A", "size": 2}]},
]
FORK = {
    "topology": {
        "links": [["a", "c"], ["b", "c"], ["c", "m"], ["m", "d"], ["m", "e"]],
        "capacity": 4,
    },
    "compute": {"c": 4, "m": 4},
    "streams": {
        "s": {
            "sources": {"x": {"nodes": ["a", "b"]}},
            "operation": {"op": "sum", "of": BRANCHES},
            "destination": ["d", "e"],
            "arrivals": {"constant": 1},
        }
    },
    "policy": "planned",
    "slots": 20,
}
"""A feeds B and C. C is an output too, and the result is copied at m."""
COPIES = {
    "topology": {"links": [["a", "m"], ["m", "d"], ["m", "e"]], "capacity": 3},
    "streams": {
        "s": {"sources": {"x": "a"}, "destination": ["d", "e"], "arrivals": {"constant": 2}}
    },
    "policy": "pi3-bar",
    "slots": 20,
}
LATE = {"adverts": {"delay": 2, "loss": 0.3}, "policy": "pi3-bar"}


@pytest.fixture
def plugins():
    registry._policies[Fitful.name] = Fitful


@pytest.mark.parametrize(
    "seed", [*range(14), *(pytest.param(n, marks=pytest.mark.long) for n in range(14, 70))]
)
def test_every_rule_holds_on_random_graphs_with_all_else(tmp_path, seed):
    keys = mixed_graph(seed, POLICIES[seed % len(POLICIES)], tmp_path)
    run = simulate(tmp_path / "run", keys, logs="busy" if seed % 2 else "all")
    findings = check(run)
    assert findings.violations == ()
    assert findings.values == run.summary["queries"]["delivered"]


@pytest.mark.parametrize("policy", ["pi3-bar", "planned"])
def test_the_rest_of_a_kept_graph_passes_wherever_it_begins(tmp_path, policy):
    keys = FORK | LATE | {"policy": policy, "buffer": 2, "live": KEEP}
    with cutting(3, 3):
        run = played(tmp_path, {"streams.s.arrivals": {"poisson": 1.5}}, keys)
    assert run.summary["queries"]["dropped"]
    assert run.summary["queries"]["delivered"]
    for part in sorted((run.path / "parts").iterdir())[:7]:
        assert check(run).violations == ()
        shutil.rmtree(part)


@pytest.mark.parametrize(
    ("name", "rules"), [("fork-join", {"once", "copy"}), ("butterfly", {"copy"})]
)
def test_the_examples_pass_by_the_rules_that_they_use(tmp_path, name, rules):
    run = headrace.run(example(name).change(slots=100), engine="sim", out=tmp_path, logs="all")
    findings = check(run)
    assert (findings.violations, findings.notes[1:]) == ((), ())
    assert {"once", "copy", "split", "lateness"}.intersection(findings.rules) == rules


def test_a_plugin_may_split_dummies(plugins, tmp_path):
    run = simulate(tmp_path, FORK, policy="fitful")
    splits = (own for slot in run.records() for record in slot for own in record.get("split", ()))
    assert any(split.get("dummies") for split in splits)
    assert check(run).violations == ()


def test_a_kept_replay_does_not_call_a_cpu_idle_for_work_that_it_only_granted(tmp_path):
    changes = {"compute": {"c": 3}, "streams.s.operation.cost": 2, "policy": "pi3-bar"}
    with cutting(1, 1):
        run = played(tmp_path, changes | {"slots": 12, "live": KEEP}, PAIR)
    for part in sorted((run.path / "parts").iterdir())[:10]:
        assert check(run).violations == ()
        shutil.rmtree(part)


@pytest.mark.parametrize("seed", range(3))
def test_both_ends_of_a_lossy_link_agree_on_it_by_late_adverts(tmp_path, seed):
    def stream(source, size, destination):
        sources = {"x": {"node": source, "size": size}}
        return {"sources": sources, "destination": destination, "arrivals": {"poisson": 2}}

    keys = {
        "topology": {"links": [["a", "b"], ["b", "c"]], "capacity": 14.5, "loss": 0.6},
        "streams": {"there": stream("a", 1, "c"), "back": stream("c", 0.7, "a")},
    }
    assert check(simulate(tmp_path, keys | LATE, slots=100, seed=seed)).violations == ()


RELOCATED_BATCH = {
    "topology": {"links": [["a", "c", 1], ["a", "d", 9], ["c", "d", 9]]},
    "compute": {"c": 9, "a": 1},
    "streams": {
        "s": {
            "sources": {"x": "a"},
            "operation": {"op": "max", "batch": {"max": 2, "each": 0.5}},
            "destination": "d",
            "arrivals": {"poisson": 4},
        }
    },
    "events": [{"at": at, "node": "c", "compute": at % 2 * 9} for at in range(6, 60, 3)],
    "policy": "biased",
    "slots": 60,
}


def test_a_relocated_job_has_the_turn_of_those_that_came_in_the_slot_before(tmp_path):
    assert check(simulate(tmp_path, RELOCATED_BATCH)).violations == ()


def first(run, field, name=None):
    """The slot and the node of the first record with that field, and that name in it."""
    records = (record for slot in run.records() for record in slot if field in record)
    return next((r["slot"], r["node"]) for r in records if not name or name in str(r[field]))


@pytest.mark.parametrize("later", [0, 1])
@pytest.mark.parametrize("site", ["c", "m"])
def test_a_fork_that_is_computed_twice_is_named_at_either_site(tmp_path, site, later):
    run = simulate(tmp_path, FORK)
    slot, _ = first(run, "computed", "s/A")
    with edited(log_file(run, site)) as records:
        record = records[slot + later]
        record.setdefault("computed", {}).setdefault("s/A", []).append(0)
        for edge in ("A>B", "A>C"):
            record.setdefault("born", {}).setdefault(f"s/{edge}@m", []).append(0)
    [found] = check(run.path).violations
    assert (found.rule, found.slot, found.node) == ("once", slot + later, site)
    assert found.message == "computed s/A for tag 0, which c had computed"


def born(edge, change):
    def alter(record):
        name = next(name for name in record["born"] if name.startswith(edge))
        record["born"] |= change(name, record["born"].pop(name))

    return "born", edge, alter


def split(**changes):
    return "split", None, lambda record: record["split"][0].update(changes)


def delivered(tags, name="s"):
    return "delivered", "'s'", lambda record: record["delivered"].update({name: tags})


FAULTS = {
    "an edge without a packet": ("birth", *born("s/A>B", lambda *_: {})),
    "an edge with two": ("birth", *born("s/A>B", lambda name, tags: {name: tags * 2})),
    "an output without a packet": ("birth", *born("s/C>e", lambda *_: {})),
    "a datum for two sites": ("birth", *born("s/x", lambda _, t: {"s/x@c": t, "s/x@m": t})),
    "a missing copy": ("copy", *split(into=["s/result>d", "s/result>d"])),
    "a copy too many": ("copy", *split(into=["s/result>d+e", "s/result>d"])),
    "a copy of another item": ("copy", *split(into=["s/result>d", "s/C>e"])),
    "a packet split twice": ("copy", *split(tags=[0, 0])),
    "a split of one destination": ("copy", *split(**{"class": "s/result>d"})),
    "a split into no class": ("format", *split(into=["s/result>d", "s/result>m"])),
    "a copy delivered twice": ("delivery", *delivered([0, 0])),
    "a copy not delivered": ("delivery", *delivered([])),
    "an output at another's destination": ("delivery", *delivered([0], "s/C")),
    "an output of a stage that has none": ("delivery", *delivered([0], "s/B")),
    "a delivery where it is copied": ("delivery", "split", None, delivered([0])[2]),
    "a public advert without lateness": (
        "lateness",
        "sent",
        None,
        lambda record: record.update(public={"queues": record["queues"], "H": 0}),
    ),
}


@pytest.mark.parametrize(("rule", "field", "name", "alter"), FAULTS.values(), ids=FAULTS)
def test_a_fault_in_a_graphs_log_is_named_with_its_rule(tmp_path, rule, field, name, alter):
    run = simulate(tmp_path, FORK)
    slot, node = first(run, field, name)
    with edited(log_file(run, node)) as records:
        records[slot].setdefault("delivered", {})
        alter(records[slot])
    assert (rule, slot, node) in named(run)


def test_a_query_is_born_at_one_replica_and_nowhere_else(tmp_path):
    run = simulate(tmp_path, FORK)
    assert first(run, "born") == (0, "a")
    with edited(log_file(run, "b")) as records:
        records[0]["born"] = {"s/x@c": [0]}
    assert named(run) == {("birth", 0, "b")}
    said = {"streams.s.sources.x.nodes": ["d", "b"]}
    found = misrecorded(tmp_path / "other", {}, said, FORK)
    assert str(found[0]) == "slot 0, node a: birth: created s/x@c, whose source is at d or b"


def test_a_source_cannot_leave_out_a_destination(tmp_path):
    run = simulate(tmp_path, COPIES)
    with edited(log_file(run, "a")) as records:
        records[0]["born"] = {"s/x>d": [0, 1]}
    assert ("birth", 0, "a") in named(run)


LINES = {
    "before the last delivery": ("results", lambda line: {"delivered": line["delivered"] - 1}),
    "from another site": ("results", lambda line: {"at": {"c": "m", "m": "c"}[line["at"]]}),
    "a wrong output": ("values", lambda line: {"outputs": {"C": line["outputs"]["C"] + 1}}),
    "a missing output": ("values", lambda line: {"outputs": {}}),
    "an output too many": ("values", lambda line: {"outputs": line["outputs"] | {"B": 1}}),
    "an input taken once": ("values", lambda line: {"value": line["value"] // 2}),
}


@pytest.mark.parametrize(("rule", "change"), LINES.values(), ids=LINES)
def test_a_result_is_held_to_its_last_delivery_and_to_its_graph(tmp_path, rule, change):
    run = simulate(tmp_path, FORK)
    with edited(run.path / files.RESULTS) as lines:
        slot = lines[0]["delivered"]
        lines[0] |= change(lines[0])
    assert named(run) - {("summary", None, None)} == {(rule, slot, "d")}


def with_edge(size):
    branches = [BRANCHES[0], BRANCHES[1] | {"at": ["m"], "of": [{"from": "A", "size": size}]}]
    return {"streams.s.operation.of": branches}


@pytest.mark.parametrize(
    ("rule", "words", "ran", "said"),
    [
        ("sizes", "A>C", with_edge(2), with_edge(5)),
        ("sizes", "logged the sizes", with_edge({"exponential": 2}), with_edge({"exponential": 1})),
        ("lateness", "that of slot", LATE, {"adverts.delay": 3}),
        ("lateness", "that of slot", LATE, {"adverts.loss": 0}),
        ("lateness", "the one that stands", LATE, {"adverts.loss": 0.9}),
        ("lateness", "the one that stands", LATE, {"adverts.every": 4}),
        ("backpressure", "not downhill", {"policy": "pi3-bar"}, LATE),
    ],
)
def test_sizes_and_adverts_are_held_to_the_scenario(tmp_path, rule, words, ran, said):
    found = misrecorded(tmp_path, ran, said, FORK)
    assert any(fault.rule == rule and words in fault.message for fault in found), found


def as_pi3_bar(folder, keys, **methods):
    """The violations of a π̄3 that has these methods in place of its own."""
    registry._policies["bent"] = type(
        "Bent", (Pi3Bar,), {"name": "bent", "supports": Pi3Bar.supports, **methods}
    )
    return misrecorded(folder, {"policy": "bent"}, {"policy": "pi3-bar"}, keys)


def test_a_move_against_the_public_differential_is_named(tmp_path):
    def route(self, adverts):
        held = [number for number, length in enumerate(self.view.lengths) if length]
        return [(0, held[0], 1)]

    found = as_pi3_bar(tmp_path, COPIES | LATE, route=route)
    assert (found[0].rule, found[0].slot) == ("backpressure", 1)
    assert "on differential 0, but that is not downhill" in found[0].message


def test_a_bid_by_the_true_queues_is_named(tmp_path):
    def weigh(self, adverts):
        return dict.fromkeys(self.view.radio, sum(self.view.lengths))

    topology = COPIES["topology"] | {"channel": "air"}
    keys = COPIES | LATE | {"topology": topology, "channels": {"air": {"interference": "node"}}}
    [found] = as_pi3_bar(tmp_path, keys, weigh=weigh)
    assert (found.rule, found.slot) == ("backpressure", 1)
    assert "where backpressure gives 0" in found.message


@pytest.mark.parametrize("lateness", [{}, LATE])
def test_dispatch_to_the_longer_replica_is_named(tmp_path, lateness):
    def prices(self, terms):
        return Pi3Bar.prices(self, {**terms, 0: self.view.network.empty_advert})

    found = as_pi3_bar(tmp_path, FORK | lateness, prices=prices)
    assert {fault.rule for fault in found} == {"shortest-sum"}


def test_dispatch_of_a_fork_to_the_dearer_site_is_named(tmp_path):
    """This policy does not see the H of c, which is too slow for A."""

    def prices(self, terms):
        site = self.view.network.index["c"]
        return Pi3Bar.prices(self, {**terms, site: Advert(terms[site].lengths, 0, None)})

    fork = {"name": "A", "op": "sum", "cost": 6, "of": ["x"]}
    root = {"op": "sum", "at": ["m"], "of": [{"op": "max", "at": ["m"], "of": [fork]}, "A"]}
    keys = FORK | {"streams": {"s": FORK["streams"]["s"] | {"operation": root}}}
    [found] = as_pi3_bar(tmp_path, keys | {"compute": {"c": 4, "m": 20}}, prices=prices)
    assert found.rule == "shortest-sum"


@pytest.mark.parametrize(
    ("count", "words"),
    [(0, "it split none, where"), (9, "it split 2 packets into s/x>d and s/x>e, where")],
)
def test_backpressure_splits_neither_more_nor_less_than_its_rule(tmp_path, count, words):
    def split(self, number):
        return [(self.view.classes[number].parts[0][0].number, count)]

    [found] = as_pi3_bar(tmp_path, COPIES, split=split)
    assert (found.rule, found.slot, found.node) == ("split", 0, "a")
    assert words in found.message


@pytest.mark.parametrize("node", ["a", "m"])
def test_the_drain_splits_just_where_the_quickest_tree_branches(tmp_path, node):
    keys = COPIES | {"policy": "planned", "slots": 1, "warmup": 0}
    run = played(tmp_path, {"streams.s.arrivals": {"constant": 4}}, keys)
    with edited(log_file(run, node)) as records:
        if not records[1].pop("split", None):
            records[1]["split"] = [{"class": "s/x>d+e", "into": ["s/x>d", "s/x>e"], "tags": [3]}]
    assert named(run) == {("drain", 1, node)}
