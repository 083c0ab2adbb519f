"""An undecided page says how to get an answer."""

import json
import re

import pytest

import headrace
from headrace.web.advice import advice
from tests.networks import example
from tests.web.viewing import END, SITE, line_of_four

RARE = {"streams.total.arrivals": {"poisson": 0.07}}
OUTAGE = {"events": [{"at": at, "node": SITE, "down": at == 900} for at in (900, 960)]}


def advised(scenario, folder):
    summary = headrace.run(scenario, engine="sim", logs=False, out=folder).summary
    return summary["reason"], advice(summary, scenario)


@pytest.mark.parametrize(
    ("changes", "why", "slots"),
    [
        ({"slots": 50}, "at least 1,000 slots", "2000"),
        ({"slots": 50, **RARE}, "at least 1,000 slots", "5000"),
        ({"slots": 1000, **RARE}, "too few queries", "5000"),
        ({"slots": 1000, **OUTAGE}, "rose, but not steadily", "4000"),
    ],
)
def test_the_slots_that_are_advised_give_a_verdict(tmp_path, changes, why, slots):
    scenario = headrace.load_scenario(line_of_four(tmp_path, policy="static"), changes)
    reason, words = advised(scenario, tmp_path / "first")
    assert why in reason
    assert words == f"To get an answer, run it again with “--slots {slots}”."
    assert advised(scenario.change(slots=int(slots)), tmp_path / "second")[1] == ""


def test_a_page_with_units_advises_a_time_that_the_flag_takes(tmp_path, read):
    yard = example("camera-yard").change(slots="0.2s")
    page = read(headrace.write_report(headrace.run(yard, engine="sim", out=tmp_path).path))
    [time] = re.findall(r"“--slots ([\d.]+s)”", page.locator("#answer").text_content())
    longer = yard.change(slots=time)
    assert longer.slots >= 1000
    assert longer.slots / 2 * sum(longer.rates.values()) > 100


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"at": 400, "stream": "total", "rate": 0}, "needs arrivals up to its end"),
        ({"at": 998, "link": [SITE, END], "capacity": 0}, "end the failure with a later event"),
    ],
)
def test_what_more_slots_would_not_cure_has_its_own_advice(tmp_path, event, words):
    scenario = line_of_four(tmp_path, policy="static", slots=1000, events=[event])
    assert words in advised(headrace.load_scenario(scenario), tmp_path / "run")[1]


def test_a_stored_summary_without_its_cause_still_gets_the_right_advice(tmp_path):
    cut = {"at": 998, "link": [SITE, END], "capacity": 0}
    scenario = line_of_four(tmp_path, policy="static", slots=1000, events=[cut])
    run = headrace.run(scenario, engine="sim", logs=False, out=tmp_path / "run")
    stored = dict(run.summary)
    assert stored.pop("cause") == "stranded"
    (run.path / "summary.json").write_text(json.dumps(stored))
    assert "end the failure with a later event" in headrace.write_report(run.path).read_text()


def test_a_network_that_may_be_filling_is_told_how_long_an_overload_takes_to_show(tmp_path):
    wide = {"links": [["a", SITE], ["b", SITE], [SITE, END], [SITE, "store", 9000]], "capacity": 2}
    scenario = headrace.load_scenario(line_of_four(tmp_path, topology=wide, slots=1000))
    reason, words = advised(scenario.change(policy="pi3", rate=1.6), tmp_path / "run")
    assert "still be filling" in reason
    first, last = map(int, re.findall(r"--slots (\d+)", words))
    assert 4000 == first < last
