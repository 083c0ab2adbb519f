"""Values that are bytes: in a run's files, in its digest, and under `check`."""

import csv
import hashlib
import json
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.engine.simulation import Simulation
from headrace.runs.references import Reference, references_in, resolved, written
from headrace.runs.sinks import MemorySink
from headrace.runs.tables import save_csv
from tests.faults.power import VolatileDisk, lay_out

PLUGIN = """
from headrace.policies import Operation

class Render(Operation):
    name = "render"

    def __call__(self, inputs):
        frame = bytearray([255, inputs["x"]]) * 500
        return {"frame": frame, "rows": [memoryview(frame)[:2]], "x": inputs["x"]}

class Forge(Operation):
    name = "forge"

    def __call__(self, inputs):
        return {"$bytes": inputs["x"], "sha256": "0" * 64}
"""
KEYS = st.sampled_from(["$bytes", "$$bytes", "bytes", "a$bytes", "sha256"])
VALUES = st.recursive(
    st.sampled_from([3, "0" * 64, None]) | st.binary(max_size=2),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


def scenario(folder, operation):
    (plugin := folder / "render.py").write_text(PLUGIN)
    api.load_plugin(plugin)
    stream = {"sources": {"x": "a"}, "operation": operation, "destination": "c"}
    return api.build_scenario(
        {
            "topology": {"links": [["a", "b"], ["b", "c"]], "capacity": 5},
            "compute": {"b": 5},
            "streams": {"s": stream | {"arrivals": {"constant": 1}}},
            "slots": 10,
        }
    )


@pytest.fixture
def rendered(tmp_path):
    return api.run(scenario(tmp_path, "render"), engine="sim", out=tmp_path / "run")


@given(VALUES)
def test_any_value_is_told_back_from_its_line(value):
    store = {}

    def keep(content):
        store[reference := Reference.to(content)] = content
        return reference

    line = json.loads(json.dumps(written(value, keep)))
    assert resolved(line, store.__getitem__) == value
    assert set(references_in(line)) == set(store)


def test_a_result_names_its_bytes_by_size_and_hash_and_python_gets_them(rendered):
    results = list(rendered.results())
    assert len(results) == 10
    for result in results:
        frame = bytes([255, x := result["value"]["x"]]) * 500
        sha256 = hashlib.sha256(frame).hexdigest()
        assert result["value"]["frame"] == {"$bytes": 1000, "sha256": sha256}
        assert (rendered.path / "bytes" / sha256).read_bytes() == frame
        assert rendered.with_bytes(result)["value"] == {"frame": frame, "rows": [frame[:2]], "x": x}
    assert api.check(rendered).ok


def test_a_csv_cell_has_the_reference(rendered, tmp_path):
    save_csv(rendered.table("results"), table := tmp_path / "results.csv")
    cells = [json.loads(row["value"]) for row in csv.DictReader(table.read_text().splitlines())]
    assert cells == [result["value"] for result in rendered.results()]


def test_the_digest_is_the_same_in_memory_and_on_mqtt_and_observers_get_the_bytes(
    rendered, tmp_path, broker
):
    plan, seen = scenario(tmp_path, "render"), []
    Simulation.of(plan, sink := MemorySink(plan)).run()
    assert sink.digest() == rendered.summary["digest"]
    options = {"broker": broker.url, "workers": 2, "timeout": 100}
    run = api.run(plan, out=tmp_path / "mqtt", observers=[seen.append], **options)
    assert run.summary["digest"] == rendered.summary["digest"]
    frames = [result["value"]["frame"] for progress in seen for result in progress.results]
    assert frames == [run.with_bytes(result["value"]["frame"]) for result in run.results()]
    assert set(map(type, frames)) == {bytes}


def test_a_run_goes_on_from_a_power_cut_with_all_its_bytes(tmp_path, monkeypatch):
    def cut(progress):
        cuts.append(disk.remains(tmp_path / "disk", Random(len(cuts))))

    monkeypatch.setattr("headrace.engine.simulation.SNAPSHOT_EVERY", 50)
    cuts, plan = [], scenario(tmp_path, "render").change({"slots": 120})
    with VolatileDisk() as disk:
        whole = api.run(plan, engine="sim", out=tmp_path / "disk", observers=[cut])
    with_checkpoints = [own for own in cuts if "checkpoint" in own["recovery"]]
    assert with_checkpoints
    for number, remains in enumerate([cuts[0], with_checkpoints[0]]):
        run = api.resume(lay_out(remains, tmp_path / str(number)))
        assert run.summary["digest"] == whole.summary["digest"]
        assert api.check(run).ok


def test_a_record_that_looks_like_a_reference_stays_a_record(tmp_path):
    run = api.run(scenario(tmp_path, "forge"), engine="sim", out=tmp_path / "run")
    result = next(run.results())
    assert list(result["value"]) == ["$$bytes", "sha256"]
    assert list(run.with_bytes(result["value"])) == ["$bytes", "sha256"]
    assert api.check(run).ok
    assert not (run.path / "bytes").exists()


@pytest.mark.parametrize("content", [None, b"", b"\0" * 1000], ids=["gone", "empty", "zeroed"])
def test_check_finds_a_file_that_is_not_the_value(rendered, content):
    value = next(rendered.results())["value"]
    file = rendered.path / "bytes" / value["frame"]["sha256"]
    file.unlink() if content is None else file.write_bytes(content)
    [violation] = api.check(rendered).violations
    assert file.name in violation.message
    with pytest.raises(api.InputError, match=file.name):
        rendered.with_bytes(value)


def test_a_reference_names_no_file_outside_the_store(rendered):
    with pytest.raises(api.InputError, match="no run writes the value"):
        rendered.with_bytes({"$bytes": 3, "sha256": "../run.json"})
