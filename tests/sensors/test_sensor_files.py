"""`match.within`, `hold` and `window` on data files, and the keys' refusals."""

import json

import pytest

import headrace as api
from headrace import InputError, build_scenario, load_scenario
from headrace.scenario import dump_scenario
from headrace.scenario.data.pairing import queries


def plan(sources, **more):
    stream = {
        "sources": {n: {"node": "a", **own} for n, own in sources.items()},
        "destination": "d",
    }
    if any("file" in own for own in sources.values()):
        stream["arrivals"] = {"constant": 1}
    return build_scenario(
        {
            "topology": {"links": [["a", "d"]], "capacity": 9},
            "compute": {"d": 5},
            "streams": {"s": stream | {"operation": "sum"} | more},
            "policy": "planned",
        }
    )


@pytest.fixture
def file(tmp_path):
    def write(name, rows, **keys):
        """Each row is `time=value`, or a value alone."""
        lines = [row.replace("=", ",") for row in rows.split()]
        path = tmp_path / f"{name}.csv"
        path.write_text("\n".join(["t,v" if "=" in rows else "v", *lines]))
        return {"file": path, "column": "v", **({"key": "t"} if "=" in rows else {}), **keys}

    return write


def rows(scenario):
    return list(queries(scenario.workloads["s"]))


def test_rows_are_matched_in_order_of_time_whatever_their_order_and_spelling(file):
    a = file("a", "2025-03-01T12:00:02Z=3 2025-03-01T13:00:00+01:00=1 2025-03-01T12:00:09Z=9")
    b = file("b", "1740830399400=10 1740830400137=20 1740830401900=30")
    scenario = plan({"a": a, "b": b}, match={"within": "1s"})
    assert rows(scenario) == [("2025-03-01T13:00:00+01:00", 1, 20), ("2025-03-01T12:00:02Z", 3, 30)]
    assert scenario.notes == (
        'a.csv, column v: unmatched rows, left out: 1 (at "2025-03-01T12:00:09Z").',
        'b.csv, column v: rows that were nearest to none, left out: 1 (at "1740830399400").',
    )


@pytest.mark.parametrize(
    ("match", "advice"), [(None, "`match: {"), ({"within": 0.1}, "from 0.1 s")]
)
def test_files_that_never_match_show_their_nearest_keys(file, match, advice):
    sources = {"a": file("a", "10=1 11=2"), "b": file("b", "3=0 10.137=1 11.2=2")}
    with pytest.raises(InputError) as caught:
        plan(sources, match=match)
    assert '"10" in a (a.csv) and "10.137" in b (b.csv), 0.137 s apart' in str(caught.value)
    assert advice in str(caught.value)


def test_files_that_match_by_chance_alone_get_a_note(file):
    scenario = plan({"a": file("a", "1=1 2=2 3=3"), "b": file("b", "1=1 2.1=2 3.1=3")})
    assert 'Most rows have no partner. The nearest keys are "2" in a' in scenario.notes[-1]


def test_a_held_row_serves_from_its_own_time_on(file):
    limit = file("limit", "2=20 4=25 9=99", hold=True)
    scenario = plan({"limit": limit, "a": file("a", "1=1 2=2 3=3 4=4 5=5")})
    assert rows(scenario) == [(2, 20, 2), (3, 20, 3), (4, 25, 4), (5, 25, 5)]
    assert "for which a held source had no value, left out: 1" in scenario.notes[0]


def test_without_a_key_a_held_file_is_a_constant_or_fills_forward(file):
    keyed, limits = file("a", "1=1 2=2"), file("limits", "NA 20 NA 25", hold=True)
    assert rows(plan({"a": keyed, "h": file("h", "7", hold=True)})) == [(1, 1, 7), (2, 2, 7)]
    filled = rows(plan({"a": file("b", "1 2 3 4 5"), "h": limits}))
    assert [row[1:] for row in filled] == [(2, 20), (3, 20), (4, 25), (5, 25)]
    with pytest.raises(InputError, match=r"limits.csv:5: the held value changes here"):
        plan({"a": keyed, "h": limits})


def test_windows_join_files_of_different_rates_and_the_run_can_be_checked(file, tmp_path):
    fast = " ".join(f"{1740830400 + n}={n}" for n in range(25))
    slow = "2025-03-01T12:00:07Z=100 2025-03-01T12:00:21Z=300"
    scenario = plan(
        {
            "a": file("a", fast, window="10s"),
            "b": file("b", slow, window={"every": 10, "take": "max"}),
        }
    )
    run = api.run(scenario, engine="sim", out=tmp_path / "run")
    assert [(result["key"], result["value"]) for result in run.results()] == [
        ("2025-03-01T12:00:00Z", 104.5),
        ("2025-03-01T12:00:20Z", 322),
    ]
    findings = api.check(run)
    assert (findings.ok, findings.values) == (True, 2)


def test_a_row_that_its_stream_cannot_use_is_refused_with_its_line(file):
    with pytest.raises(InputError, match=r'a.csv:3: the key "noon" is not a time'):
        plan({"a": file("a", "1=1 noon=2", window="1s")})
    with pytest.raises(InputError, match=r'b.csv:4: "err": its window needs a number'):
        plan({"a": file("b", "1=1 2=2 3=err", window="1s")})
    with pytest.raises(InputError, match="need a `key`"):
        plan({"a": file("c", "1 2"), "b": file("c", "1 2")}, match={"within": 1})


@pytest.mark.parametrize(
    ("source", "more", "cause"),
    [
        ({"topic": "$share/group/plant/t"}, {}, 'Name the topic itself: "plant/t"'),
        ({"topic": "t", "hold": True}, {}, "all are held"),
        ({"topic": "t", "window": {"every": "1s", "take": "mena"}}, {}, 'Did you mean "mean"'),
        ({"topic": "t", "window": "1s", "type": "text"}, {}, "only `count` or `last`"),
        ({"topic": "t", "decoder": "cbor"}, {}, 'no decoder "cbor"'),
        ({"topic": "t"}, {"publish": "t"}, "would feed back"),
        ({"topic": "t"}, {"publish": {"when": "value > 1"}}, "give it a `topic`"),
        ({"topic": "t"}, {"publish": {"topic": "u", "when": "a > 1"}}, "publish.when: character 1"),
    ],
)
def test_keys_that_cannot_work_are_refused_on_loading(source, more, cause):
    with pytest.raises(InputError, match=cause):
        plan({"a": source}, **more)


def test_a_recorded_scenario_keeps_every_key(tmp_path):
    a = {"topic": "a", "key": ["d", "t"], "where": {"id": ["007", 8]}, "missing": -200}
    b = {"topic": "b", "type": "number", "hold": True, "window": "1min"}
    scenario = plan(
        {"a": a, "b": b}, match={"within": "0s"}, publish={"topic": "c", "when": "value"}
    )
    (path := tmp_path / "again.yaml").write_text(dump_scenario(scenario))
    assert load_scenario(path).workloads == scenario.workloads


@pytest.mark.parametrize(
    ("hold", "due"),
    [
        (True, [(1, 1, 20), (3, 3, 20), (7, 7, 25), (9, 9, 25)]),
        ("always", [(1, 1, 20), (3, 3, 20), (5, 5, 20), (7, 7, 25), (9, 9, 25)]),
        ("2s", [(1, 1, 20, 1), (7, 7, 25, 1)]),
    ],
)
def test_a_held_row_ends_with_a_missing_value_or_by_age_but_not_with_an_empty_cell(
    file, tmp_path, hold, due
):
    limit = file("limit", "0=20 2= 2.5=NA 4=unavailable 6=25", hold=hold)
    scenario = plan({"a": file("a", "1=1 3=3 5=5 7=7 9=9"), "limit": limit})
    assert rows(scenario) == due
    run = api.run(scenario, engine="sim", out=tmp_path / "run")
    assert [own.get("held_age") for own in run.results()] == [1 if row[3:] else None for row in due]
    assert run.scenario.workloads == scenario.workloads
    assert api.check(run).values == len(due)


def test_a_stored_run_that_says_hold_true_holds_over_missing_values(file, tmp_path):
    limit = file("limit", "0=20 2=unavailable", hold="always")
    run = api.run(plan({"a": file("a", "1=1 3=3"), "h": limit}), engine="sim", out=tmp_path / "run")
    stored = run.path / "scenario.yaml"
    stored.write_text(stored.read_text().replace("hold: always", "hold: true"))
    assert "hold: true" in stored.read_text()
    assert rows(api.Run(run.path).scenario) == [(1, 1, 20), (3, 3, 20)]


@pytest.mark.parametrize(
    ("hold", "cause"), [("yes", "true, false, always, or a time"), (0, "0.001"), ("1h", "`key`")]
)
def test_a_hold_that_means_nothing_is_refused(file, hold, cause):
    with pytest.raises(InputError, match=f"hold: .*{cause}"):
        plan({"a": file("a", "1 2"), "h": file("h", "7", hold=hold)})


@pytest.mark.parametrize("is_earlier", [False, True])
def test_a_value_that_an_earlier_release_paired_otherwise_is_a_note(file, tmp_path, is_earlier):
    """Another `take` in the stored scenario stands in for other rules."""
    source = file("a", "1=1 2=2", window={"every": 10, "take": "sum"})
    run = api.run(plan({"a": source}), engine="sim", out=tmp_path / "run")
    stored, manifest = run.path / "scenario.yaml", run.path / "run.json"
    stored.write_text(stored.read_text().replace("take: sum", "take: max"))
    if is_earlier:
        manifest.write_text(
            json.dumps(json.loads(manifest.read_text()) | {"has_todays_rules": False})
        )
    findings = api.check(run.path)
    assert (
        findings.ok == any("is 3, and should be 2" in note for note in findings.notes) == is_earlier
    )
