"""The stream entries of ../shared/cases/files/expected.json, each run to its results."""

import json

import pytest

import headrace

REFUSED = {"isd.csv": "a value and its quality code"}


@pytest.fixture
def cases(shared, need):
    folder = shared / "cases" / "files"
    need(folder.is_dir(), "the cases in ../shared")
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return folder, [entry for entry in entries if "stream" in entry]


def scenario_of(folder, stream):
    sources = {
        name: {**source, "node": 0, "file": folder / source["file"]}
        for name, source in zip("abc", stream["sources"], strict=False)
    }
    own = {**stream, "sources": sources, "destination": 1, "arrivals": {"constant": 1}}
    topology = {"grid": [1, 2], "capacity": 9}
    return headrace.build_scenario({"topology": topology, "compute": {0: 9}, "streams": {"s": own}})


def test_each_stream_gives_its_values(cases, tmp_path):
    folder, entries = cases
    assert entries
    for number, entry in enumerate(entries):
        if entry["file"] in REFUSED:
            assert entry["may_refuse"]
            with pytest.raises(headrace.InputError, match=REFUSED[entry["file"]]):
                scenario_of(folder, entry["stream"])
            continue
        out = tmp_path / str(number)
        headrace.run(scenario_of(folder, entry["stream"]), engine="sim", out=out)
        results = map(json.loads, (out / "results.jsonl").read_text().splitlines())
        values = [result["value"] for result in results]
        assert values == entry["values"], entry["file"]


def test_without_its_where_or_missing_a_stream_is_told_of_them(cases):
    folder, entries = cases
    told = []
    for entry in entries:
        source = entry["stream"]["sources"][0]
        for key in {"where", "missing"} & set(source):
            bare = {name: value for name, value in source.items() if name != key}
            notes = " ".join(scenario_of(folder, {"sources": [bare]}).notes)
            assert f"`{key}: " in notes and str(next(iter(source[key]))) in notes, entry["file"]
            told.append(key)
    assert set(told) == {"where", "missing"}
