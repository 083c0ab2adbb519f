"""Arrivals from a column of times."""

import pytest

from headrace.core.errors import InputError
from headrace.scenario import build_scenario, dump_scenario, load_recorded, load_scenario
from headrace.scenario.arrivals import arrivals

LOG = "t\n10.0\n10.3\n10.3\n10.399\n10.8\n"


@pytest.fixture
def replay(tmp_path):
    def build(text, top=(), **keys):
        (file := tmp_path / "log.csv").write_text(text)
        process = {"file": file, "times": "t", **keys}
        stream = {"sources": {"x": "a"}, "destination": "b", "arrivals": process}
        network = {"slot": "100ms", "topology": {"links": [["a", "b", 5]]}}
        return build_scenario({**network, "streams": {"s": stream}, **dict(top)})

    return build


def births(scenario):
    return [slot for slot, (batch,) in enumerate(arrivals(scenario)) for _ in range(batch.count)]


def test_each_row_is_one_query_in_the_slot_of_its_time_and_all_are_measured(replay):
    scenario = replay(LOG)
    assert births(scenario) == [0, 3, 3, 3, 8]
    assert (scenario.slots, scenario.warmup, scenario.rates) == (10, 0, {"s": 0.5})


@pytest.mark.parametrize("slot", [0.001, 0.003, 0.0007])
def test_a_time_on_the_edge_of_a_slot_never_slips_into_the_one_before(replay, slot):
    text = "t\n" + "".join(f"{n * n * slot:.4f}\n" for n in range(100))
    assert births(replay(text, {"slot": f"{slot}s"}, time_format="s")) == [n**2 for n in range(100)]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t\n2024-03-31T00:59:59Z\n2024-03-31T03:00:01+02:00\n", {}),
        ("t\n2024-03-31 01:59:59\n2024-03-31 03:00:01\n", {"zone": "Europe/Berlin"}),
        ("t\n1711846799000\n1711846801000\n", {}),
        ("t\n500\n2500\n", {"time_format": "ms"}),
        (
            "d,t\n01/02/2024,23:59:59\n02/02/2024,00:00:01\n",
            {"times": ["d", "t"], "day_first": True},
        ),
        ("t,who\n1,a\n2,b\n3,a\n,a\n", {"where": {"who": "a"}}),
        ('{"t": 7.5}\n{"t": 9.5}\n', {}),
    ],
)
def test_times_are_read_as_keys_are_and_the_recording_says_the_same(replay, tmp_path, text, keys):
    scenario = replay(text, **keys)
    assert births(scenario) == [0, 20]
    (file := tmp_path / "scenario.yaml").write_text(dump_scenario(scenario))
    for again in (load_recorded(file), load_scenario(file)):
        assert (births(again), dump_scenario(again)) == ([0, 20], file.read_text())


def test_rows_out_of_order_are_sorted_with_a_note(replay):
    scenario = replay("t\n10.8\n10.0\n10.3\n", time_format="s")
    assert births(scenario) == [0, 3, 8]
    assert scenario.notes == (
        "log.csv, column t: its rows are not in order of time, and were sorted.",
    )


def test_a_longer_run_begins_the_file_again_with_a_note(replay):
    scenario = replay(LOG, {"slots": 15})
    assert births(scenario) == [0, 3, 3, 3, 8, 10, 13, 13, 13]
    assert "log.csv: its 5 times are replayed again." in scenario.notes


def test_another_rate_plays_the_file_faster_or_slower(replay):
    scenario = replay(LOG)
    assert births(scenario.change(rate="10/s")) == [0, 1, 1, 1, 4]
    assert births(scenario.change(rate="2.5/s")) == [0, 6, 6, 7, 16]
    assert len(births(scenario.change(rate=50, slots=4))) == 200
    pause = [{"at": at, "stream": "s", "rate": rate} for at, rate in [(2, 0), (7, "5/s")]]
    assert births(scenario.change({"events": pause}, slots=15)) == [0, 8, 8, 8, 13]


@pytest.mark.parametrize(
    ("text", "top", "keys", "cause"),
    [
        ("t\n1\nsoon\n", {}, {}, r'log\.csv:3: "soon" is not a time'),
        ("t\n", {}, {}, 'the column "t" has no times'),
        ("t\n23:59:58\n00:00:01\n", {}, {}, r"log\.csv:3: .* may pass midnight"),
        ("t_ms\n0\n40\n", {}, {"times": "t_ms"}, "could count milliseconds or seconds"),
        ("t\n0\n1700000000\n", {}, {}, "its file lasts over 1,000,000,000 slots"),
        (LOG, {"slot": None}, {}, r"arrivals\.times: the scenario needs the length of a slot"),
        (LOG, {}, {"zone": "Mars"}, r"arrivals\.zone: "),
        (LOG, {}, {"column": "t"}, "give either `column`, .* or `times`"),
        (LOG, {}, {"times": None}, "give either `column`, .* or `times`"),
        (LOG, {}, {"times": None, "column": "t", "zone": "UTC"}, '"zone" goes with "times"'),
    ],
)
def test_times_that_cannot_be_replayed_are_refused_with_the_cause(replay, text, top, keys, cause):
    with pytest.raises(InputError, match=cause):
        replay(text, top, **keys)
