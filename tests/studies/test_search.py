"""The search for the highest rate that a policy sustains."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.scenario import dump_scenario
from headrace.studies import search
from headrace.studies.search import Attempt
from tests.networks import line, scenario, stream
from tests.support import headrace

DIAMOND = {"links": [["a", "d", 3], ["a", "b", 7], ["b", "d", 7]]}


def diamond(**more):
    """It carries 10, and its shortest path 3."""
    return scenario(DIAMOND, {}, stream(["a"], "d", 1, None), **more)


def test_a_fixed_path_sustains_its_own_capacity_whatever_fails_after_the_run():
    cut = [{"at": 100, "link": ["a", "d"], "capacity": 0}]
    found = api.search(diamond(events=cut), "static", seeds=1, jobs=1)
    assert found.rate == pytest.approx(10 * found.load)
    assert 2.8 <= found.rate <= 3 * (1 + found.margin)
    assert 0.3 < found.fails_at <= 0.35


def thin(capacity, *events, **more):
    """One link, with constant arrivals."""
    steady = stream(["a"], "b", 0, None) | {"arrivals": {"constant": 1}}
    keys = {"events": list(events), "policy": "static", "slots": 2_000}
    return scenario({"links": [["a", "b", capacity]]}, {}, steady, **(keys | more))


def link_event(at, **keys):
    return {"at": at, "link": ["a", "b"], **keys}


def flapping(*levels):
    return thin(1, *(link_event(at, capacity=levels[at // 10 % 2]) for at in range(0, 2_000, 10)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("network", "rate"),
    [
        (thin(4, link_event(10, capacity=1)), 1),
        (thin(60, link_event(1_980, capacity=1)), 1),
        (thin(1, link_event(10, capacity=2)), 2),
        (thin(1, link_event(0, down=True), link_event(20, down=False)), 1),
        (thin(1, link_event(1_990, down=True), link_event(2_010, down=False)), 1),
        (flapping(0, 2), 1),
        (flapping(3, 1), 2),
        (thin(2, {"at": 500, "stream": "s1", "rate": 2}), 1),
    ],
    ids=[
        "thins",
        "thins late",
        "widens",
        "starts cut",
        "ends cut",
        "flaps",
        "dips",
        "rate doubles",
    ],
)
def test_the_search_keeps_the_events(network, rate):
    assert api.search(network, seeds=1, jobs=1).rate == pytest.approx(rate, rel=0.05)


def test_nothing_is_sustained_where_the_network_ends_cut_for_good(tmp_path):
    (file := tmp_path / "cut.yaml").write_text(dump_scenario(thin(1, link_event(1_990, down=True))))
    *_, row, note = headrace("capacity", file, "--search", "--jobs", 1).stdout.splitlines()
    assert row.split() == ["static", "–", "–", "–"]
    assert note.endswith("At its end the bound is 0.")


def test_a_stream_that_begins_later_is_searched_from_then_on():
    later = thin(1, {"at": 20, "stream": "s1", "rate": 5})
    silent = later.change({"streams.s1.arrivals.constant": 0})
    assert api.search(silent, seeds=1, jobs=1).rate == pytest.approx(1, rel=0.02)


def test_the_command_finds_that_planned_nearly_reaches_the_bound(tmp_path):
    (file := tmp_path / "line.yaml").write_text(dump_scenario(line(policy="pi3")))
    words = ["capacity", file, "--policy", "planned", "--seeds", 1, "--jobs", 1]
    [found] = json.loads(headrace(*words, "--search", "--json").stdout)["search"]
    assert (found["policy"], found["load"], found["rate"]) == ("planned", 0.99, 1.98)
    assert "needs --search" in headrace(*words, status=2).stderr


@given(st.integers(0, 100), st.integers(0, 100), st.integers(0, 40))
def test_undecided_loads_neither_count_as_sustained_nor_hide_those_that_are(held, gap, slow):
    """Below `slow` a gradient has not yet built up, and in the gap nobody can tell."""
    held = held if held > 2 * slow else 0

    def attempt(_scenario, _label, load, *_):
        step = round(100 * load)
        finding = "sustained" if slow < step <= held else "undecided"
        return Attempt(load, 1, "failed" if step > held + gap else finding)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_attempt", attempt)
        found = search.search_load(line(), "planned", [1], None, False)
    assert found.load == (min(held, 99) / 100 or None)
    assert found.fails_at == ((held + gap + 1) / 100 if held + gap < 99 else None)


def test_the_search_needs_no_data_follows_a_first_event_and_doubts_a_rare_stream(tmp_path):
    (tmp_path / "few.csv").write_text("v\n1\n2\n")
    links = {"links": [["a", "b", 4]]}
    large, small = (stream(["a"], "b", 0, None) | {"arrivals": {"constant": 1}} for _ in "12")
    large["sources"]["x1"] = {"node": "a", "file": str(tmp_path / "few.csv"), "column": "v"}
    first = [{"at": 0, "stream": "s1", "rate": 9}]
    found = api.search(scenario(links, {}, large, small, events=first), "static", seeds=1, jobs=1)
    assert (found.load, found.rate) == (0.99, 3.96)
    assert found.margin == pytest.approx(2 / (0.396 * 1_000) ** 0.5)


@pytest.mark.parametrize(
    ("events", "most"),
    [
        ([{"at": 500, "stream": "s1", "rate": 0.1}], 0.4),
        (
            [
                {"at": 1_900, "link": ["a", "b"], "capacity": 0.2},
                {"at": 1_960, "link": ["b", "c"], "capacity": 3},
            ],
            0.2,
        ),
    ],
    ids=["a lull after the peak", "an event elsewhere after a lasting drop"],
)
def test_no_rate_is_tried_that_the_run_could_not_keep_up(events, most, monkeypatch):
    monkeypatch.setattr(search, "_attempt", lambda *given: Attempt(given[2], 2_000, "sustained"))
    links = {"links": [["a", "b"], ["b", "c"]], "capacity": 0.4}
    link = scenario(links, {}, stream(["a"], "b", 1, None), events=events, slots=2_000)
    assert 0.97 * most < search.search_load(link, "planned", [1], None, False).rate < most
