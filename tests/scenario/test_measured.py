"""Traces, sizes and costs from files, and the run folder that keeps their rows."""

import gzip
import json
import shutil
from dataclasses import replace
from statistics import fmean

import jsonschema
import msgspec
import pytest

import headrace as api
from headrace.core.amounts import Measured
from headrace.core.distributions import Playback
from headrace.core.errors import InputError
from headrace.core.network import Network
from headrace.scenario import (
    build_scenario,
    dump_scenario,
    load_recorded,
    load_scenario,
    measured_keys,
)
from headrace.scenario.recording import as_mapping
from headrace.scenario.schema import scenario_schema
from tests.support import headrace

TRACE = {"file": "up.csv", "column": "rate", "unit": "Mbit/s", "every": "2ms"}
SIZES = {"file": "jobs.csv", "column": "bytes", "unit": "B"}
COSTS = {"file": "jobs.csv", "column": "took", "unit": "ms"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "up.csv").write_text("rate\n4\n0\n1.5\n")
    (tmp_path / "up.mm").write_text("1\n1\n3\n4\n")
    (tmp_path / "jobs.csv").write_text("bytes,took\n100,0.5\n300,2.25\n")
    return tmp_path


def linked(capacity=TRACE, size="100B", cost="1ms", **keys):
    stream = {
        "sources": {"x": {"node": "a", "size": size}},
        "operation": {"op": "sum", "cost": cost, "size": "10B"},
        "destination": "b",
        "arrivals": {"poisson": "200/s"},
    }
    top = {"slot": "1ms", "topology": {"links": [["a", "b", capacity]]}, "compute": {"b": "1x"}}
    return build_scenario({**top, "streams": {"s": stream}, "slots": 400, **keys})


def carried(scenario, slots, pool=0):
    network = Network(scenario.model)
    return [network.conditions(n).level(pool, n) / network.grains.size for n in range(slots)]


def drawn(rows, count):
    return [Playback(rows, rows.parts).draw(tag) / rows.parts for tag in range(count)]


@pytest.mark.parametrize(
    ("slot", "keys", "bits"),
    [
        ("1ms", {}, [4000, 4000, 0, 0, 1500, 1500, 4000]),
        ("3ms", {}, [8000, 3000, 8000]),
        ("12ms", {}, [22000, 22000]),
        ("1ms", {"every": "1.5ms"}, [4000, 2000, 0, 1500, 2750]),
        ("1ms", {"unit": "0.5Mbps"}, [2000, 2000, 0, 0, 750]),
        ("1ms", {"unit": "kB"}, [16000, 16000, 0, 0, 6000]),
    ],
)
def test_a_slot_carries_what_the_trace_does_in_its_time_and_the_trace_repeats(slot, keys, bits):
    assert carried(linked(TRACE | keys, slot=slot), len(bits)) == bits


def test_a_mahimahi_trace_has_1500_bytes_for_each_line_and_repeats_after_its_last_stamp(folder):
    trace = {"mahimahi": "up.mm"}
    assert carried(linked(trace), 9) == [12_000 * n for n in (1, 2, 0, 1, 1, 2, 0, 1, 1)]
    assert carried(linked(trace, slot="3ms"), 3) == [12_000 * n for n in (3, 4, 2)]
    assert carried(linked(trace, slot="0.5ms"), 5) == [6000, 6000, 12_000, 12_000, 0]
    (folder / "up.mm").write_text("1\n")
    assert linked(trace).model.links[0].capacity.mean == 12_000


def test_without_units_a_row_is_a_slot_and_small_rows_add_up(folder):
    def plain(**keys):
        link = ["a", "b", {"file": "up.csv", "column": "rate", **keys}]
        stream = {"sources": {"x": "a"}, "destination": "b", "arrivals": {"poisson": 1}}
        return build_scenario({"topology": {"links": [link]}, "streams": {"s": stream}, "slots": 9})

    assert carried(plain(), 4) == [4, 0, 1.5, 4]
    assert carried(plain(every=2), 4) == [4, 4, 0, 0]
    assert carried(plain(every=1 / 300_000), 2) == pytest.approx([5.5 / 3] * 2, rel=1e-4)


@pytest.mark.parametrize("slot", ["1us", "0.7ms", "1.234567ms", "5min"])
@pytest.mark.parametrize("every", ["0.1ms", "3.14159ms", "15min"])
def test_any_ratio_of_step_to_slot_keeps_the_mean_to_the_last_slot_of_any_run(slot, every):
    scenario = linked(TRACE | {"every": every}, slot=slot)
    rows, per_slot = scenario.model.links[0].capacity, 1e6 * scenario.model.units.slot
    assert rows.mean == pytest.approx(5.5 / 3 * per_slot, rel=1e-4)
    playback = Playback(rows, rows.parts)
    assert playback.draw(11 * 10**9) == playback.total(11 * 10**9, 11 * 10**9 + 1)


@pytest.mark.parametrize("every", ["1ms", "3ms"])
def test_a_trace_knows_the_mean_wait_for_a_slot_that_carries_anything(folder, every):
    (folder / "up.csv").write_text("rate\n0\n1\n0\n0\n0\n2\n2\n0\n")
    scenario = linked(TRACE | {"every": every})
    levels = carried(scenario, 48)
    waits = [next(n for n, level in enumerate(levels[slot:]) if level) for slot in range(24)]
    assert scenario.model.links[0].capacity.stall == pytest.approx(fmean(waits))


def test_sizes_and_costs_are_taken_by_tag_and_repeat():
    scenario = linked("1Mbit/s", SIZES, COSTS)
    [stream] = scenario.model.streams
    assert drawn(stream.sizes["x"], 3) == [800, 2400, 800]
    assert drawn(stream.trees[0][0].cost, 3) == [0.5, 2.25, 0.5]
    assert (scenario.warmup, linked().warmup) == (200, 0)


def test_a_table_is_read_as_a_data_file_is(folder):
    (folder / "up.csv").write_text("Drive\n\nnet;rate\n;kbit/s\nA;1.000,5\nB;7\nA;2\nA;\n")
    scenario = linked(TRACE | {"where": {"net": "A"}, "unit": "kbit/s", "every": "1ms"})
    assert carried(scenario, 3) == [1000.5, 2, 1000.5]
    (folder / "up.csv").write_text("rate_kbps\n4\n")
    [note] = linked(TRACE | {"column": "rate_kbps"}).notes
    assert note.endswith("it says kbps, but is read in Mbit/s, as `unit` says.")


OTHER = {"mahimahi": "up.mm"}
PLACES = {
    "default": {"topology": {"links": [["a", "b"]], "capacity": TRACE, "duplex": True}},
    "back": {"topology": {"links": [{"ends": ["a", "b"], "capacity": OTHER, "back": TRACE}]}},
    "each way": {"topology": {"links": [["b", "a", OTHER], ["a", "b", TRACE]]}},
    "ways that differ": {
        "topology": {
            "links": [["b", "a", OTHER], {"ends": ["a", "b"], "capacity": TRACE, "loss": 0.1}]
        }
    },
    "file": {"topology": {"file": "net.csv", "capacity": TRACE, "duplex": True}},
    "event": {
        "topology": {"links": [["a", "b", "1Mbit/s"]], "duplex": True},
        "events": [{"at": 0, "link": ["a", "b"], "back": TRACE}],
    },
}


@pytest.mark.parametrize("keys", PLACES.values(), ids=PLACES)
def test_a_trace_may_stand_wherever_a_capacity_may_and_is_recorded(folder, keys):
    (folder / "net.csv").write_text("source,target\na,b\n")
    scenario = linked(size=SIZES, cost=COSTS, **keys)
    assert carried(scenario, 5, pool=1) == [4000, 4000, 0, 0, 1500]
    (file := folder / "again.yaml").write_text(dump_scenario(scenario))
    assert load_scenario(file).model == scenario.model
    jsonschema.validate(json.loads(json.dumps(as_mapping(scenario))), scenario_schema())


def test_parallel_links_with_a_trace_are_refused_and_not_added_up_wrongly(folder):
    (folder / "net.csv").write_text("source,target\na,b\na,b\n")
    for topology in ({"links": [["a", "b"], ["a", "b"]]}, {"file": "net.csv"}):
        with pytest.raises(InputError, match="traces cannot be added up"):
            linked(topology=topology | {"capacity": TRACE})


def test_a_file_is_read_once_for_all_links_and_all_changes(folder, monkeypatch):
    hashed, hash_of = [], measured_keys.hash_of
    monkeypatch.setattr(measured_keys, "hash_of", lambda *own: hashed.append(1) or hash_of(*own))
    scenario = linked(topology={"links": [["a", "b", TRACE], ["b", "c", TRACE]]})
    (folder / "up.csv").unlink()
    changed = scenario.change({"topology.latency": "2ms"}, rate="5/s")
    links = [*scenario.model.links, *changed.model.links, *replace(changed).change().model.links]
    assert (len(hashed), len({id(link.capacity) for link in links})) == (1, 1)


def test_measured_rows_travel_as_they_are():
    rows = linked().model.links[0].capacity
    assert {msgspec.msgpack.decode(msgspec.msgpack.encode(rows), type=Measured)} == {rows}


@pytest.mark.parametrize(
    ("keys", "text", "cause"),
    [
        (TRACE, "", ": the file is empty"),
        (TRACE, "rate\n", ': the column "rate" has no numbers'),
        (TRACE, "rate\n0\n0\n", ': the column "rate" has only zeros'),
        (TRACE, "rate\n1\n-2\n", ':3: expected a number of 0 or more, found "-2"'),
        (TRACE, "rate\n1\n2\ndown\n", ':4: expected a number of 0 or more, found "down"'),
        (TRACE, "rate\n1\ntrue\n", ":3: expected a number of 0 or more"),
        (TRACE, "t,rate\n0,1\n1,\n2,3\n", ':3: "rate" has no value here. Write 0'),
        (TRACE, "rate\n1\nNaN\n3\n", ':3: "rate" has no value here'),
        (TRACE, "rate\n1e300\n", ": its largest number, 1e.300, is too large"),
        (TRACE, "rate\n1e-300\n", ": its mean, 1e-300, is too small"),
        (OTHER, "\n", ": the file is empty"),
        (OTHER, "0\n0\n", ": it has no stamp above 0"),
        (OTHER, "1\n5\n\n4\n", ":4: the stamp 4 comes after 5"),
        (OTHER, "1\n-5\n", ':2: expected a whole number of milliseconds, found "-5"'),
        (OTHER, "1711846799000\n", ":1: the stamp 1711846799000 is beyond the limit"),
    ],
)
def test_a_bad_trace_is_refused_with_its_file_line_and_cause(folder, keys, text, cause):
    (folder / (name := next(iter(keys.values())))).write_text(text)
    with pytest.raises(InputError, match=rf"topology\.links\.0\.2\.\w+: .*{name}{cause}"):
        linked(keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"capacity": TRACE | {"every": None}}, 'the key "every" is missing'),
        ({"capacity": TRACE | {"every": "0ms"}}, "every: expected a time from"),
        ({"capacity": TRACE | {"unit": "Mb/s"}}, 'unit: the unit "Mb/s" is unknown'),
        ({"capacity": TRACE | {"unit": "0kB"}}, "unit: expected a factor of more than 0"),
        (
            {"capacity": TRACE | {"unit": None}},
            r"this has a unit, and topology\.links\.0\.2 has none",
        ),
        ({"capacity": TRACE | {"sha256": "ab"}}, "up.csv has changed since"),
        ({"capacity": TRACE | {"file": "upp.csv"}}, 'no such file. Did you mean "up.csv"'),
        ({"capacity": OTHER, "slot": None}, "mahimahi: its stamps are milliseconds"),
        ({"capacity": OTHER | {"every": "1ms"}}, '"every" does not go with "mahimahi"'),
        ({"size": SIZES | {"unit": "ms"}}, 'the unit "ms" is for a time'),
        ({"cost": COSTS | {"file": "up.csv", "column": "rate"}}, "csv:3: .* of more than 0"),
    ],
)
def test_keys_that_leave_a_file_unclear_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        linked(**keys)


class Interrupter:
    def __call__(self, *_):
        raise KeyboardInterrupt


def orphaned(folder):
    """The run folder, moved, and with the files that its scenario names gone."""
    for name in ("up.csv", "up.mm", "jobs.csv"):
        (folder / name).unlink()
    return shutil.move(folder / "run", folder / "moved")


def test_a_moved_run_folder_is_whole_without_the_files_that_its_rows_came_from(folder):
    scenario = linked(size=SIZES, cost=COSTS, **PLACES["back"])
    digest = api.run(scenario, engine="sim", out="run").summary["digest"]
    moved = orphaned(folder)
    assert len(list((moved / "measured").iterdir())) == 4
    assert load_recorded(moved / "scenario.yaml").model == scenario.model
    headrace("check", moved)
    headrace("run", moved / "scenario.yaml", "--workers", "2", "--out", "again")
    assert api.Run("again").summary["digest"] == digest
    headrace(
        "sweep",
        moved / "scenario.yaml",
        "--rate",
        "100/s,200/s",
        "--seeds",
        "1",
        "--jobs",
        "2",
        "--out",
        "sweep",
    )
    assert load_scenario("sweep/scenario.yaml").model.links == scenario.model.links


def test_a_run_resumes_without_those_files(folder):
    scenario = linked(size=SIZES, slots=5000)
    digest = api.run(scenario, engine="sim", out="whole").summary["digest"]
    with pytest.raises(KeyboardInterrupt):
        api.run(scenario, engine="sim", out="run", observers=[Interrupter()])
    moved = orphaned(folder)
    with (moved / "scenario.yaml").open("a") as file:
        file.write("# a remark\n")
    assert api.resume(moved).summary["digest"] == digest


def test_kept_rows_serve_only_the_keys_that_they_were_recorded_with(folder):
    api.run(linked(), engine="sim", out="run")
    (folder / "new.csv").write_text("rate\n9\n")
    file, key = folder / "run/scenario.yaml", "topology.links.0.capacity"
    with pytest.raises(InputError, match=r"new\.csv has changed since"):
        load_scenario(file, {f"{key}.file": "new.csv"})
    assert carried(load_scenario(file, {f"{key}.unit": "kbit/s"}), 3) == [4, 4, 0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda packed: packed[:-9], "these rows are damaged"),
        (lambda packed: b"", "these rows are damaged"),
        (lambda packed: gzip.compress(gzip.decompress(packed)[:-3]), "these rows are damaged"),
        (lambda packed: gzip.compress(b'{"format": 2}\n'), "format 2 is not one of this Headrace"),
    ],
)
def test_kept_rows_that_cannot_be_read_are_refused_by_name(folder, spoil, cause):
    scenario = api.run(linked(), engine="sim", out="run").scenario
    [kept] = (folder / "run/measured").iterdir()
    kept.write_bytes(spoil(kept.read_bytes()))
    with pytest.raises(InputError, match=f"{kept.name}: {cause}"):
        load_recorded("run/scenario.yaml")
    kept.unlink()
    assert load_recorded("run/scenario.yaml").model == scenario.model
