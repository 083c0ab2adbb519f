"""For each rule, a folder that breaks it makes `check` name the rule, the slot and the node."""

import json
import shutil
from contextlib import suppress

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from headrace import InputError, Run, check
from headrace.runs.log_text import describe_slot
from headrace.runs.trace.tracking import Tracker
from tests.runs.folders import LINE, SUM, edited, log_file, named, replace_text, simulate
from tests.support import headrace


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("original"))


@pytest.fixture
def run(original, tmp_path):
    return Run(shutil.copytree(original.path, tmp_path / "copy"))


def load(record):
    return record["sent"][0]


def size(entry):
    return len(entry["tags"]) + entry["dummies"]


def is_full(record):
    return size(load(record)) == 3


def add(fields, key, amount=1):
    fields[key] = fields.get(key, 0) + amount


def first(fields):
    return next(iter(fields.values()))


def swap(tags):
    tags[0], tags[1] = tags[1], tags[0]


ALTERATIONS = {
    # name: (rule, which record, what is done to it)
    "overfull link": ("link-capacity", is_full, lambda r: load(r)["tags"].append(999)),
    "no link": (
        "link-capacity",
        lambda r: r["node"] == "a" and load(r),
        lambda r: load(r).update(to="d"),
    ),
    "no CPU": (
        "cpu-capacity",
        lambda r: r["node"] == "a",
        lambda r: r.update(computed={"total": [0]}),
    ),
    "foreign tag": (
        "holding",
        lambda r: load(r)["tags"],
        lambda r: load(r)["tags"].__setitem__(0, 999),
    ),
    "foreign result": (
        "holding",
        lambda r: first(r["released"])["tags"],
        lambda r: first(r["released"])["tags"].append(999),
    ),
    "Q": ("advert", lambda r: r["queues"], lambda r: add(r["queues"], next(iter(r["queues"])))),
    "X": ("advert", lambda r: r["X"], lambda r: r["X"].clear()),
    "Y": ("advert", lambda r: r["Y"], lambda r: add(r["Y"], "total")),
    "H": ("advert", lambda r: r["H"], lambda r: add(r, "H", -1)),
    "differential": ("advert", load, lambda r: add(load(r), "differential")),
    "unpaired": ("pairing", lambda r: r["computed"], lambda r: r["computed"].update(total=[999])),
    "paired twice": (
        "pairing",
        lambda r: r["computed"],
        lambda r: first(r["computed"]).append(first(r["computed"])[0]),
    ),
    "unborn": ("birth", lambda r: r["born"], lambda r: first(r["born"]).pop()),
    "born twice": (
        "birth",
        lambda r: r["born"],
        lambda r: first(r["born"]).append(first(r["born"])[0]),
    ),
    "assigned": ("birth", lambda r: r["assigned"], lambda r: add(r["assigned"], "total")),
    "delivered twice": (
        "delivery",
        lambda r: r["delivered"],
        lambda r: first(r["delivered"]).append(first(r["delivered"])[0]),
    ),
    "undelivered": ("delivery", lambda r: r["delivered"], lambda r: r.pop("delivered")),
    "dropped": ("dummies", lambda r: r["dropped"], lambda r: add(r, "dropped")),
    "raw dummy": ("dummies", lambda r: "/x" in load(r)["class"], lambda r: add(load(r), "dummies")),
    "detour": (
        "drain",
        lambda r: r["draining"] and r["node"] == "e" and load(r)["to"] == "d",
        lambda r: load(r).update(to="b"),
    ),
    "early drain": ("drain", lambda r: True, lambda r: r.update(draining=True)),
    "idle link": ("backpressure", load, lambda r: r.pop("sent")),
    "half a link": (
        "backpressure",
        lambda r: is_full(r) and load(r)["tags"],
        lambda r: load(r)["tags"].pop(),
    ),
    "other class": ("backpressure", load, lambda r: load(r).update({"class": "total/result@c"})),
    "overtaking": ("fifo", lambda r: len(load(r)["tags"]) > 1, lambda r: swap(load(r)["tags"])),
    "too many": (
        "regulator",
        lambda r: first(r["released"])["dummies"],
        lambda r: add(first(r["released"]), "dummies", 50),
    ),
    "none": ("regulator", lambda r: r["released"], lambda r: r.pop("released")),
    "idle CPU": ("oldest-first", lambda r: r["computed"], lambda r: r.pop("computed")),
    "unknown class": ("format", load, lambda r: load(r).update({"class": "total/x9@c"})),
    "wrong type": ("format", load, lambda r: load(r).update(tags="many")),
    "wrong node": ("format", lambda r: True, lambda r: r.update(node="z")),
}


def find(run, fits):
    for records in run.records(start=10):
        for record in records:
            with suppress(KeyError):
                if fits(record):
                    return record["slot"], record["node"]
    raise AssertionError("the run has no such record")


@pytest.mark.parametrize(("rule", "fits", "alter"), ALTERATIONS.values(), ids=ALTERATIONS)
def test_an_altered_record_is_named_with_its_rule(run, rule, fits, alter):
    slot, node = find(run, fits)
    with edited(log_file(run, node)) as records:
        alter(records[slot])
    assert (rule, slot, node) in named(run)


def test_a_link_is_held_to_its_capacity_in_both_directions_together(run):
    slot, node = find(run, is_full)
    entry = load(next(run.log(node, slot)))
    with edited(log_file(run, entry["to"])) as records:
        records[slot].setdefault("sent", []).append(
            {**entry, "to": node, "tags": [1], "dummies": 0}
        )
    assert ("link-capacity", slot, node) in named(run)


def with_event(run, event):
    replace_text(run.path / "scenario.yaml", "events: []", f"events: [{json.dumps(event)}]")


def test_links_and_cpus_are_held_to_the_events(run):
    slot, node = find(run, lambda r: r["computed"] and load(r))
    with_event(run, {"at": slot, "node": node, "down": True})
    assert {("cpu-capacity", slot, node), ("link-capacity", slot, node)} <= named(run)


@pytest.mark.parametrize("policy", ["pi3-bar", "biased"])
def test_a_job_cannot_end_before_its_cost_is_paid(tmp_path, policy):
    stream = {**SUM, "operation": {"op": "sum", "cost": 3}, "arrivals": {"constant": 4}}
    run = simulate(tmp_path, LINE, streams={"total": stream}, compute={"c": 2}, policy=policy)
    computed = [(r["slot"], r["computed"]["total"]) for r in run.log("c") if "computed" in r]
    assert computed == [(4, [0]), (5, [1]), (7, [2]), (8, [3])]
    assert not named(run)
    with edited(log_file(run, "c")) as records:
        records[6]["computed"] = records[7].pop("computed")
    assert named(run) == {("cpu-capacity", 6, "c")}


def test_a_site_takes_the_oldest_query_first(tmp_path):
    run = simulate(tmp_path, LINE, streams={"total": {**SUM, "arrivals": {"constant": 2}}})
    with edited(log_file(run, "c")) as records:
        records[3]["computed"], records[4]["computed"] = {"total": [1]}, {"total": [0]}
    assert named(run) == {("oldest-first", 3, "c")}


def test_a_site_below_its_threshold_may_not_compute(tmp_path):
    run = simulate(tmp_path, LINE, slots=20)
    slot = next(r["slot"] for r in run.log("c") if "computed" in r)
    replace_text(tmp_path / "scenario.yaml", "threshold: null", "threshold: 50")
    assert named(run) == {("threshold", slot, "c")}


def test_a_stale_regulator_is_held_to_its_staleness(tmp_path):
    run = simulate(tmp_path, LINE, slots=20, policy={"name": "pi2", "staleness": 3})
    assert not named(run)
    replace_text(tmp_path / "scenario.yaml", "staleness: 3", "staleness: 2")
    assert named(run) == {("regulator", 2, "c")}


def test_new_queries_must_join_the_shortest_sum(run):
    def sums(records):
        of = {record["node"]: record for record in records}
        weights = [("a", "x1", 1), ("b", "x2", 1)]
        return [
            of[site]["H"]
            + sum(
                w * of[n]["queues"].get(f"total/{i}@{site}", 0)
                for n, i, w in [*weights, (site, "result", 1.01)]
            )
            for site in "ce"
        ]

    slot = next(
        rs[0]["slot"] for rs in run.records() if "born" in rs[0] and sums(rs)[0] < sums(rs)[1]
    )
    for node, source in [("a", "x1"), ("b", "x2")]:
        with edited(log_file(run, node)) as records:
            records[slot]["born"] = {f"total/{source}@e": first(records[slot]["born"])}
    with edited(log_file(run, "c")) as at_c, edited(log_file(run, "e")) as at_e:
        at_e[slot]["assigned"] = at_c[slot].pop("assigned")
    assert named(run) == {("shortest-sum", slot, "a")}


@pytest.mark.parametrize(
    ("rule", "field"), [("results", "born"), ("results", "tag"), ("values", "value")]
)
def test_an_altered_result_is_named(run, rule, field):
    with edited(run.path / "results.jsonl") as results:
        add(results[7], field)
    assert named(run) == {(rule, results[7]["delivered"], "d"), ("summary", None, None)}


def test_a_result_beyond_the_logs_is_named(run):
    with edited(run.path / "results.jsonl") as results:
        results.append(results[-1])
    assert ("results", results[-1]["delivered"], None) in named(run)


def test_an_altered_row_of_slots_is_named(run):
    row = list(run.slots())[20]
    old, new = (",".join(map(str, r)) for r in (row, row._replace(backlog=row.backlog + 1)))
    replace_text(run.path / "slots.csv", f"\n{old}\n", f"\n{new}\n")
    assert named(run) == {("slots", 20, None), ("summary", None, None)}


def test_an_altered_digest_is_named(run):
    replace_text(run.path / "summary.json", run.digest(), "0" * 64)
    assert named(run) == {("summary", None, None)}


def test_stranded_queries_must_be_where_the_file_says_and_stuck(tmp_path):
    run = simulate(tmp_path, LINE, events=[{"at": 1, "link": ["m", "c"], "capacity": 0}])
    last = len(list(run.slots())) - 1
    assert run.manifest.ending == "stranded"
    assert not named(run)
    replace_text(tmp_path / "stranded.jsonl", '"node":"b"', '"node":"m"')
    assert named(run) == {("stranded", last, "b"), ("stranded", last, "m")}
    replace_text(tmp_path / "stranded.jsonl", '"node":"m"', '"node":"b"')
    replace_text(tmp_path / "scenario.yaml", "capacity: 0", "capacity: 1")
    assert named(run) == {("stranded", last, "b")}
    replace_text(tmp_path / "run.json", '"stranded"', '"drained"')
    assert named(run) == {("delivery", last, "d")}


@pytest.mark.parametrize(
    ("damage", "slot"),
    [
        (lambda lines: lines[:5] + lines[6:], 5),
        (lambda lines: lines[:5], 5),
        (lambda lines: [*lines[:5], b"\xff\x00{\n", *lines[6:]], 5),
        (lambda lines: [*lines[:5], b'{"x":' + b"[" * 100_000 + b"\n", *lines[6:]], 5),
        (lambda lines: [], 0),
    ],
)
def test_a_damaged_log_is_named_with_its_file_and_line(run, damage, slot):
    file = log_file(run, "b")
    file.write_bytes(b"".join(damage(file.read_bytes().splitlines(True))))
    (violation,) = check(run).violations
    assert (violation.rule, violation.slot, violation.node) == ("format", slot, "b")
    assert f"b.jsonl:{slot + 1}:" in violation.message


def test_the_command_exits_1_and_names_slot_and_node(run):
    with edited(log_file(run, "c")) as records:
        add(records[12], "H")
    assert "slot 12, node c: advert: logged H" in headrace("check", run.path, status=1).stdout
    found = json.loads(headrace("check", run.path, "--json", status=1).stdout)
    assert (found["ok"], found["violations"][0]["node"]) == (False, "c")


def places(value):
    """(container, key) for each part of a record."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


@pytest.mark.long
@settings(max_examples=120)
@given(st.data())
def test_no_change_to_one_field_goes_unnoticed_or_crashes_a_reader(original, data):
    node = data.draw(st.sampled_from("ecabd"))
    file = log_file(original, node)
    before = file.read_bytes()
    names = st.sampled_from(["a", "d", "e", "total", "total/x1@c", "total/result@e"])
    try:
        with edited(file) as records:
            record = data.draw(st.sampled_from(records[3:]))
            fields, key = data.draw(st.sampled_from(list(places(record))[2:]))
            new = data.draw(st.integers(-1, 9) | st.just(2**62) | names | st.none())
            assume(new != fields[key])
            fields[key] = new
        assert not check(original).ok
        with suppress(InputError):
            tracker = Tracker(original.scenario.model)
            for records in original.records():
                texts = [
                    *map(str, tracker.feed(records)),
                    *(describe_slot(r, {}) for r in records),
                ]
                assert all(texts)
            assert all(map(str, tracker.under_way()))
        with suppress(InputError):
            assert all(original.table("nodes").rows)
    finally:
        file.write_bytes(before)
