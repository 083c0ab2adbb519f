"""Faults in runs with workloads, each named with its rule.

Most are planted by running one scenario and recording another. The files then agree with one
another, as those of a faulty core would.
"""

import json
import shutil
from copy import deepcopy

import pytest

import headrace
from headrace import Run, build_scenario, check
from headrace.policies import load_plugin
from headrace.scenario import dump_scenario
from tests.runs.folders import edited, log_file, named, replace_text
from tests.support import ROOT

STREAM = "streams.s"
OPERATION = f"{STREAM}.operation"
PAIR = {
    "topology": {"links": [["a", "c"], ["b", "m"], ["m", "c"], ["c", "d"]], "capacity": 2},
    "compute": {"c": 2},
    "streams": {
        "s": {
            "sources": {"x": {"node": "a"}, "y": {"node": "b"}},
            "operation": {"op": "sum", "cost": 1, "of": ["x", "y"]},
            "destination": "d",
            "arrivals": {"poisson": 3},
        }
    },
    "policy": "static",
    "slots": 30,
}
"""Overloaded. x has one hop to the site, y has two, and the result one."""
TIMED = {
    "slot": "1ms",
    "topology": {"links": [["a", "d"]], "capacity": "2MB/s"},
    "streams": {
        "s": {
            "sources": {"x": {"node": "a", "size": {"exponential": "1kB"}}},
            "destination": "d",
            "arrivals": {"poisson": "3000/s"},
        }
    },
    "policy": "static",
    "slots": 30,
}
SKEWED = {"levels": [0.5, 5.5], "chances": [0.9, 0.1]}
MIRRORED = {"levels": [5.5, 0.5], "chances": [0.1, 0.9]}
"""The same law, with other draws."""
HARD = {f"{STREAM}.late": "drop"}
BATCHES = {"compute": {"c": 1}, f"{OPERATION}.cost": 4, f"{OPERATION}.batch": {"max": 3, "each": 1}}


def played(folder, changes, keys=PAIR):
    return headrace.run(build_scenario(keys).change(changes), engine="sim", out=folder)


def misrecorded(folder, ran, said, keys=PAIR):
    """The violations of a run with the changes `ran`, whose folder has `said` on top of them."""
    run = played(folder, ran, keys)
    assert check(run).violations == ()
    (folder / "scenario.yaml").write_text(dump_scenario(run.scenario.change(said)))
    return check(folder).violations


def cpu(**keys):
    return {"compute": {"c": {"speed": 1, **keys}}}


def deadline(slots):
    return HARD | {f"{STREAM}.deadline": slots}


def when(formula):
    return {f"{OPERATION}.pass": {"when": formula, "share": 0.5}}


def event(**keys):
    return {"events": [{"at": 10, "link": ["a", "c"], **keys}]}


FAULTS = {
    # name: (rule, its words, what the run did, what it should have done)
    "queue too long": ("buffer", "the buffer was full", {"buffer": 5}, {"buffer": 4}),
    "queue unbounded": ("buffer", "the buffer was full", {}, {"buffer": 4}),
    "drop with room": ("buffer", "had room", {"buffer": 4}, {"buffer": 5}),
    "drop without a buffer": ("buffer", "had room", {"buffer": 4}, {"buffer": None}),
    "too many jobs": ("buffer", "held 4 jobs", cpu(buffer=4), cpu(buffer=3)),
    "job dropped with room": ("buffer", "dropped a job with 3", cpu(buffer=3), cpu(buffer=4)),
    "delivered late": ("deadline", "in Q beyond", deadline(900), deadline(8)),
    "kept a slot longer": ("deadline", "beyond its deadline", deadline(7), deadline(6)),
    "discarded early": ("deadline", "as late", deadline(6), deadline(7)),
    "landed late": ("deadline", "on landing", {"topology.latency": 9, "slots": 1}, deadline(5)),
    "ended late": (
        "deadline",
        "after its job",
        {f"{OPERATION}.cost": 20, f"{STREAM}.arrivals": {"constant": 0.05}} | deadline(900),
        deadline(8),
    ),
    "jobs kept off the cores": (
        "deadline",
        "in X beyond",
        {"topology.capacity": 30, f"{OPERATION}.cost": 20} | deadline(900),
        deadline(8),
    ),
    "jobs kept out of a batch": (
        "deadline",
        "in X beyond",
        BATCHES | {"topology.capacity": 30},
        deadline(12),
    ),
    "passed against the draw": (
        "filter",
        "passed tag",
        {f"{OPERATION}.pass": 0.5},
        {f"{OPERATION}.pass": 0.3},
    ),
    "filtered against the draw": (
        "filter",
        "filtered tag",
        {f"{OPERATION}.pass": 0.5},
        {f"{OPERATION}.pass": 0.7},
    ),
    "filtered without a filter": (
        "filter",
        "filtered tag",
        {f"{OPERATION}.pass": 0.5},
        {f"{OPERATION}.pass": 1},
    ),
    "passed against the formula": (
        "filter",
        "`value > 120` stops",
        when("value > 90"),
        when("value > 120"),
    ),
    "filtered against the formula": (
        "filter",
        "`value > 60` passes",
        when("value > 90"),
        when("value > 60"),
    ),
    "other sizes": (
        "sizes",
        "logged the sizes",
        {f"{STREAM}.sources.x.size": SKEWED},
        {f"{STREAM}.sources.x.size": MIRRORED},
    ),
    "means for sizes": ("sizes", "logged the sizes", {}, {f"{STREAM}.sources.x.size": SKEWED}),
    "link too full": (
        "sizes",
        "where the link had",
        {f"{STREAM}.sources.x.size": SKEWED},
        event(capacity=0.4),
    ),
    "other work": (
        "work",
        "the seed gives",
        {f"{OPERATION}.cost": SKEWED},
        {f"{OPERATION}.cost": MIRRORED},
    ),
    "means for work": ("work", "had not begun", {}, {f"{OPERATION}.cost": SKEWED}),
    "latency unchanged": ("latency", "as arriving at once", {}, event(latency=3)),
    "latency not lowered": (
        "latency",
        "did not log the arrival",
        {"topology.latency": 3},
        {"events": [{"at": 0, "link": ["a", "c"], "latency": 2}]},
    ),
    "loss unchanged": ("loss", "logged the attempts", {}, event(loss=0.5)),
    "H without the batches": ("advert", "logged H", {}, {f"{OPERATION}.batch": {"max": 2}}),
}


@pytest.mark.parametrize(("rule", "words", "ran", "said"), FAULTS.values(), ids=FAULTS)
def test_a_run_that_breaks_its_scenario_is_named_with_the_rule(tmp_path, rule, words, ran, said):
    found = misrecorded(tmp_path, ran, said)
    assert any(fault.rule == rule and words in fault.message for fault in found), found


@pytest.mark.parametrize(("size", "words"), [("4kB", "was full"), ("6kB", "had room")])
def test_a_buffer_of_a_size_is_held_to_the_real_sizes(tmp_path, size, words):
    found = misrecorded(tmp_path, {"buffer": "5kB"}, {"buffer": size}, TIMED)
    assert {(fault.rule, fault.node) for fault in found} == {("buffer", "a")}
    assert any(words in fault.message for fault in found)


def test_a_link_is_held_to_each_row_of_its_trace(tmp_path):
    def trace(name, rows):
        (tmp_path / name).write_text("\n".join(["rate", *rows]) + "\n")
        keys = {"file": str(tmp_path / name), "column": "rate", "unit": "MB/s", "every": "2.5ms"}
        return {"topology": {"links": [{"ends": ["a", "d"], "capacity": keys}]}}

    fault, *_ = misrecorded(
        tmp_path / "run", trace("ran.csv", "1331"), trace("said.csv", "1313"), TIMED
    )
    assert (fault.rule, fault.slot, fault.node) == ("sizes", 5, "a")


def test_no_packet_overtakes_when_the_latency_falls(tmp_path):
    changes = [{"at": at, "link": ["a", "c"], "latency": n} for at, n in [(9, 5), (10, 0)]]
    run = played(tmp_path, {"events": changes})
    assert not named(run)
    with edited(log_file(run, "a")) as records:
        del records[10]["sent"][0]["under_way"]
    assert named(run) == {("latency", 10, "a")}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    prices = {"compute": {"c": {"speed": 1, "price": 2}}, "topology.price": 1}
    changes = {
        "lossy": {"buffer": {"b": 3}, f"{OPERATION}.pass": 0.5} | deadline(9),
        "batches": BATCHES | prices | {f"{STREAM}.sources.x.size": SKEWED, f"{STREAM}.copies": 2},
    }
    return {name: played(tmp_path_factory.mktemp(name), own) for name, own in changes.items()}


@pytest.fixture
def lossy(originals, tmp_path):
    return Run(shutil.copytree(originals["lossy"].path, tmp_path / "copy"))


@pytest.fixture
def batches(originals, tmp_path):
    return Run(shutil.copytree(originals["batches"].path, tmp_path / "copy"))


@pytest.mark.parametrize(
    "alter",
    [
        lambda lines: lines[3].update(slot=lines[3]["slot"] + 1),
        lambda lines: lines[3].update(node="m"),
        lambda lines: lines[3].update(born=lines[3]["born"] + 1),
        lambda lines: lines[3].update(reason="late" if lines[3]["reason"] != "late" else "buffer"),
        lambda lines: lines.pop(3),
        lambda lines: lines.pop(),
        lambda lines: lines.insert(3, lines[3]),
        lambda lines: lines.append(lines[-1]),
    ],
    ids=["slot", "node", "born", "reason", "missing", "last missing", "doubled", "last doubled"],
)
def test_an_altered_line_of_the_dropped_is_named(lossy, alter):
    with edited(lossy.path / "dropped.jsonl") as lines:
        alter(lines)
    assert {rule for rule, *_ in named(lossy)} == {"dropped", "summary"}


def test_a_query_that_was_dropped_has_no_result_too(lossy):
    drop = next(lossy.drops())
    with edited(lossy.path / "results.jsonl") as results:
        results.append(results[-1] | {"tag": drop["tag"], "born": drop["born"]})
    assert {rule for rule, *_ in named(lossy)} == {"results", "summary"}


@pytest.mark.parametrize("count", ["dropped", "filtered"])
def test_the_summary_has_the_counts_of_the_lost(lossy, count):
    summary = deepcopy(lossy.summary)
    assert summary["queries"][count]
    summary["queries"][count] -= 1
    (lossy.path / "summary.json").write_text(json.dumps(summary))
    assert named(lossy) == {("summary", None, None)}


def test_what_a_dropped_query_leaves_behind_is_not_stranded(tmp_path):
    cut = [{"at": 0, "link": ["a", "c"], "down": True}]
    run = played(tmp_path, {"buffer": {"b": 3}, "events": cut})
    assert (run.manifest.ending, named(run)) == ("stranded", set())
    count = run.summary["queries"]["stranded"]
    assert count == len(list(run.stranded())) < run.summary["queries"]["created"]
    with edited(tmp_path / "stranded.jsonl") as lines:
        lines.append(
            {**lines[0], "tag": next(run.drops())["tag"], "packets": lines[0]["packets"][:1]}
        )
    assert {rule for rule, *_ in named(run)} == {"stranded"}


def test_the_summary_has_the_count_of_the_stranded(lossy):
    summary = lossy.summary | {"queries": lossy.summary["queries"] | {"stranded": 1}}
    (lossy.path / "summary.json").write_text(json.dumps(summary))
    assert named(lossy) == {("summary", None, None)}


def first_cancelled(run):
    """(slot, entry) of the first operand that a void has cancelled."""
    return next(
        (r["slot"], e) for r in run.log("c") for e in r.get("lost", ()) if e["reason"] == "partner"
    )


def test_a_partner_is_cancelled_only_for_a_query_that_lost_a_packet(lossy):
    with edited(log_file(lossy, "c")) as records:
        assert records[2]["X"]
        records[1]["lost"] = [first_cancelled(lossy)[1] | {"tags": [0]}]
    assert named(lossy) == {("partner", 1, "c")}


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_partner_is_cancelled_in_the_slot_in_which_the_void_comes(tmp_path, shift):
    keys = {"buffer": {"b": 1}, "topology.capacity": 9, f"{STREAM}.arrivals": {"constant": 2}}
    run = played(tmp_path, keys | {"slots": 1, "warmup": 0})
    assert (first_cancelled(run)[0], named(run)) == (2, set())
    with edited(log_file(run, "c")) as records:
        records[2 + shift]["lost"] = records[2].pop("lost")
    assert named(run) == {("partner", min(2, 2 + shift), "c")}


def test_a_job_that_has_begun_is_not_discarded_at_its_deadline(tmp_path):
    slow = {f"{OPERATION}.cost": 20, f"{STREAM}.arrivals": {"constant": 1}, "slots": 1, "warmup": 0}
    run = played(tmp_path, slow | deadline(8))
    assert ([line["slot"] for line in run.drops()], named(run)) == ([12], set())
    with edited(log_file(run, "c")) as records:
        late = {"reason": "late", "queue": "X", "tags": [0], "dummies": 0}
        records[8]["lost"] = [late | {"class": f"s/{source}@c"} for source in "xy"]
    assert named(run) == {("deadline", 8, "c")}


def test_a_tag_too_large_to_have_a_size_is_named(tmp_path):
    run = played(tmp_path, {f"{STREAM}.sources.x.size": {"lognormal": 1, "cv": 1}})
    with edited(log_file(run, "a")) as records:
        sending = next(record for record in records if "sent" in record)
        sending["sent"][0]["tags"][0] = 2**62
    assert ("holding", sending["slot"], "a") in named(run)


def end_early(records, slot):
    ends = next(r for r in records[slot + 1 :] if "computed" in r)
    records[ends["slot"] - 1]["computed"] = ends.pop("computed")


def end_in_part(records, slot):
    next(r for r in records[slot + 1 :] if "computed" in r)["computed"]["s"].pop()


def never_end(records, slot):
    del next(r for r in records[slot + 1 :] if "computed" in r)["computed"]


def with_batch(tags, work=None):
    """`tags` makes the batch's new tags of its own, and `work` is then what it takes."""

    def alter(records, slot):
        [batch] = records[slot]["begun"]
        batch["tags"] = tags(batch["tags"])
        batch["work"] = work or 4 + len(batch["tags"])

    return alter


def begin_another(records, slot):
    [batch] = records[slot]["begun"]
    records[slot]["begun"].append(batch | {"tags": [tag + 3 for tag in batch["tags"]]})


CPU_FAULTS = {
    "over max": ("batch", "`max` is 3", with_batch(lambda tags: [*tags, tags[-1] + 1])),
    "not full": ("batch", "which fitted", with_batch(lambda tags: tags[:2])),
    "not ready": ("batch", "not a set of ready", with_batch(lambda tags: [*tags[:2], 170])),
    "a job twice": ("batch", "not a set of ready", with_batch(lambda tags: [tags[0]] * 3)),
    "wrong time": ("work", "the seed gives 7", with_batch(list, work=6)),
    "younger first": ("oldest-first", "before", with_batch(lambda tags: [t + 1 for t in tags])),
    "younger rider": ("oldest-first", "before", with_batch(lambda t: [*t[:2], t[2] + 1])),
    "idle": ("work", "idled", lambda records, slot: records[slot].pop("begun")),
    "two at once": ("cpu-capacity", "without a free core", begin_another),
    "too quick": ("cpu-capacity", "1 of its work to do", end_early),
    "too slow": ("work", "did not end", never_end),
    "in part": ("batch", "only a part", end_in_part),
}


@pytest.mark.parametrize(("rule", "words", "alter"), CPU_FAULTS.values(), ids=CPU_FAULTS)
def test_an_altered_batch_is_named(batches, rule, words, alter):
    with edited(log_file(batches, "c")) as records:
        alter(records, next(record["slot"] for record in records[20:] if "begun" in record))
    fault, *_ = check(batches).violations
    assert (fault.rule, fault.node, words in fault.message) == (rule, "c", True), fault


def test_a_batch_has_jobs_of_one_stage(tmp_path):
    inner = {"op": "max", "name": "inner", "cost": 2, "batch": {"max": 2}, "of": ["x", "y"]}
    outer = {"op": "sum", "cost": 2, "batch": {"max": 3}, "of": [inner]}
    run = played(tmp_path, {OPERATION: outer, "compute": {"c": 1}})
    assert not named(run)
    with edited(log_file(run, "c")) as records:
        begun = ((r["slot"], batch) for r in records[10:] for batch in r.get("begun", ()))
        slot, batch = next(found for found in begun if found[1]["stage"] == "s")
        batch["tags"][-1] += 4
    assert check(run).violations[0].rule == "batch"
    assert check(run).violations[0].slot == slot


def test_a_ranked_job_may_overtake_but_takes_its_whole_work(tmp_path):
    load_plugin(ROOT / "scenarios" / "service_orders.py")
    run = played(tmp_path, {f"{OPERATION}.cost": 6, "policy": "last-come"})
    tags = [result["tag"] for result in run.results()]
    assert tags != sorted(tags)
    assert not named(run)
    with edited(log_file(run, "c")) as records:
        end_early(records, 10)
    assert check(run).violations[0].rule == "cpu-capacity"


@pytest.mark.parametrize("meter", ["cpus", "links"])
def test_the_meters_have_the_real_work_and_sizes(batches, meter):
    with edited(batches.path / "meters.jsonl") as lines:
        readings, key = (lines[-1]["cpus"], "c") if meter == "cpus" else (lines[-1]["links"][0], 2)
        readings[key] -= 0.5
    assert {rule for rule, *_ in named(batches)} == {"meters"}


@pytest.mark.parametrize("payee", ["links", "cpus"])
def test_the_prices_are_those_of_the_real_work_and_sizes(batches, payee):
    row = next(row for row in batches.prices() if row.links and row.cpus)
    old, new = (
        ",".join(map(str, own)) for own in (row, row._replace(**{payee: getattr(row, payee) - 0.5}))
    )
    replace_text(batches.path / "prices.csv", f"\n{old}\n", f"\n{new}\n")
    assert named(batches) == {("prices", row.slot, None), ("summary", None, None)}


def test_a_result_is_from_one_of_its_streams_copies(batches):
    with edited(batches.path / "results.jsonl") as results:
        results[4]["copy"] = 2
    assert ("results", results[4]["delivered"], "d") in named(batches)
