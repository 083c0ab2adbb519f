"""The topology entries of ../shared/cases/files/expected.json. None is let off with a refusal,
unless its format is one that is only named."""

import json

import pytest

import headrace
from headrace.scenario.topology import read_topology

ONLY_NAMED = {"matrix_with_ids.txt": "adjacency matrix", "routers.cch": "Rocketfuel router map"}


@pytest.fixture
def cases(shared, need):
    """`cases("nodes")` gives each entry that has this field, after the path of its file."""
    folder = shared / "cases" / "files"
    need(folder.is_dir(), "the cases in ../shared")
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))

    def having(field):
        found = [(folder / entry["file"], entry) for entry in entries if field in entry]
        assert found
        return found

    return having


def test_each_file_gives_its_nodes_links_and_capacities(cases):
    for path, entry in cases("nodes"):
        if path.name in ONLY_NAMED:
            assert entry["may_refuse"]
            with pytest.raises(headrace.InputError, match=ONLY_NAMED[path.name]):
                headrace.topology(path)
            continue
        found = headrace.topology(path)
        assert sorted(found.nodes) == entry["nodes"], path.name
        assert sorted(map(sorted, found.links)) == sorted(map(sorted, entry["links"])), path.name
        if "capacities" in entry:
            assert [link.capacity for link in read_topology(path).links] == entry["capacities"]


def test_a_file_that_is_no_topology_is_refused(cases):
    for path, entry in cases("must_refuse"):
        if "stream" not in entry:
            with pytest.raises(headrace.InputError, match="not of edges"):
                headrace.topology(path)


def test_a_scenario_gets_its_links_with_their_capacities(cases):
    for path, entry in cases("topology"):
        a, b, _ = entry["links"][0]
        stream = {"sources": {"x": a}, "destination": b, "arrivals": {"poisson": 1}}
        topology = {**entry["topology"], "file": str(path)}
        built = headrace.build_scenario(
            {"topology": topology, "streams": {"s": stream}, "slots": 9}
        )
        assert [[link.a, link.b, link.capacity] for link in built.model.links] == entry["links"]


def test_rocketfuel_runs_with_its_own_latencies(shared, tmp_path):
    path = shared / "data/topologies/rocketfuel-1221.latencies.intra"
    [attribute] = headrace.topology(path).attributes
    assert attribute.link_key == 'latency: {from: "column3", unit: ms}'
    assert attribute.link_key in headrace.init(path, out=tmp_path / "isp.yaml", slot="1ms")
    scenario = headrace.load_scenario(tmp_path / "isp.yaml").change(slots="0.3s")
    rows = map(str.split, path.read_text().splitlines())
    written = {frozenset((a, b)): int(ms) for a, b, ms in rows}
    assert {frozenset((own.a, own.b)): own.latency for own in scenario.model.links} == written
    run = headrace.run(scenario, engine="sim", out=tmp_path / "run")
    assert run.summary["queries"]["delivered"] == run.summary["queries"]["created"] > 10
    assert headrace.check(run).ok
