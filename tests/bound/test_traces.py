"""The bound and the floor with measured traces, rows of a file and copies."""

from dataclasses import replace
from itertools import count
from random import Random

import pytest
from hypothesis import given

import headrace
from headrace.core.network import Network
from tests.networks import scenario, stream
from tests.real_networks import one_link
from tests.runs.folders import scratch_run
from tests.support import headrace as command
from tests.workloads import workloads


@pytest.fixture
def rows(tmp_path):
    """Gives the keys of a new file with these rows."""
    numbers = count()

    def keys(amounts, **more):
        file = tmp_path / f"{next(numbers)}.csv"
        file.write_text("".join(f"{row}\n" for row in ["amount", *amounts]))
        return {"file": str(file), "column": "amount", **more}

    return keys


def on_air(*capacities, slots):
    """A stream over each of some links that all conflict."""
    links = [{"ends": [f"n{n}", "c"], "capacity": own} for n, own in enumerate(capacities)]
    streams = [stream([link["ends"][0]], "c", 0.1, None) for link in links]
    topology = {"links": links, "channel": "air"}
    air = {"channels": {"air": "shared"}, "policy": "planned", "slots": slots}
    return headrace.capacity(scenario(topology, {}, *streams, **air))


def test_a_link_that_works_every_other_second_carries_half(rows):
    trace = rows([2, 0], unit="Mbit/s", every="1s")
    link = one_link({"poisson": "5/s"}, "10kB", capacity=trace, slot="1ms", slots="60s")
    bound = headrace.capacity(link)
    assert (1000 * bound.capacity, bound.floor) == (pytest.approx(12.5), 40)


def test_the_lte_trace_has_its_known_capacity(shared):
    trace = {"mahimahi": str(shared / "data/traces/ATT-LTE-driving-2016.up")}
    link = one_link({"poisson": "5/s"}, "10kB", capacity=trace, slot="1ms", slots="120s")
    assert 1000 * headrace.capacity(link).capacity == pytest.approx(23.88, abs=0.005)


def test_a_trace_counts_over_the_run_and_without_an_end_over_its_rows(rows):
    link = one_link({"poisson": 1}, capacity=rows([9, 3, 0], every=10), slots=10)
    bounds = [headrace.capacity(replace(link, slots=n)) for n in (10, 20, 40, None)]
    assert [bound.capacity for bound in bounds] == [9, 6, 5.25, 4]
    assert [bound.bottlenecks[0].capacity for bound in bounds] == [9, 6, 5.25, 4]
    assert headrace.at_load(link, 0.5).rates == {"s": 4.5}


def test_each_period_has_its_own_part_of_a_trace(rows):
    events = [{"at": at, "stream": "s", "rate": 1} for at in (10, 20)]
    link = one_link({"poisson": 1}, capacity=rows([9, 3, 0], every=10), events=events, slots=30)
    bound = headrace.capacity(link)
    assert [period.capacity for period in bound.periods] == [9, 3, 0]
    assert [found.bottlenecks[0].capacity for found in bound.diagnoses[:2]] == [9, 3]
    assert bound.diagnoses[2].cut_off == ("s",)
    assert bound.capacity == bound.course.mean == bound.baseline.capacity == 4
    assert [upgrade.capacity for upgrade in bound.upgrades()] == [8]
    longer = headrace.capacity(link.change(slots=40))
    assert [period.capacity for period in longer.periods] == [9, 3, 4.5]


def test_the_command_does_not_pass_off_a_traces_mean_as_that_of_the_first_period():
    event = "--set=events=[{at: 10s, link: [gateway, cloud], loss: 0.1}]"
    text = command("capacity", "video-site", event).stdout
    assert "With the settings that hold until 10 s:" in text
    assert "A trace counts with its mean over the whole run" in text


def test_a_failure_leaves_what_the_trace_carries_in_the_run(rows):
    links = [["a", "b", 5], {"ends": ["a", "c"], "capacity": rows([1, 7], every=10)}, ["c", "b", 9]]
    both = scenario({"links": links}, {}, stream(["a"], "b", 3, None), policy="planned", slots=10)
    left = {outage.name: outage.carried for outage in headrace.capacity(both).failures()}
    assert (left["a – b"], left["a – c"]) == (1, 3)


def test_traces_on_the_air_count_with_the_levels_that_they_have_together(rows):
    early, late = rows([4, 0], every=5), rows([0, 4], every=5)
    others = early, late, {"levels": [0, 4]}
    bounds = [on_air(early, other, slots=100) for other in others]
    assert [(bound.capacity, bound.doubts) for bound in bounds] == [(2, {}), (4, {}), (3, {})]
    assert on_air(early, early, slots=5).capacity == 4


def test_traces_with_very_many_levels_give_an_estimate_that_keeps_them_together(rows):
    rising = [n / 1000 for n in range(4000)]
    up, down = rows(rising, every=1), rows(rising[::-1], every=1)
    bounds = [on_air(up, other, slots=4000) for other in (up, down)]
    assert [bound.capacity for bound in bounds] == pytest.approx([2, 3], rel=0.002)
    assert all(bound.samples for bound in bounds)


def test_a_very_long_run_on_the_air_gives_an_estimate(rows):
    bound = on_air(rows([4, 0], every=5), rows([0, 4], every=5), slots=10**7)
    assert (bound.capacity, bool(bound.samples)) == (pytest.approx(4, rel=0.02), True)


@pytest.mark.parametrize("every", ["1ms", "7ms", "0.3ms", "2.5ms"])
@pytest.mark.parametrize("size", ["100B", "5kB", "300kB"])
def test_the_floor_is_just_below_the_quickest_stretch_of_a_trace(rows, every, size):
    amounts = Random(every).choices([0, 0.3, 1, 9], [5, 5, 5, 1], k=60)
    trace = rows(amounts, unit="Mbit/s", every=every)
    link = one_link({"poisson": "1/s"}, size, capacity=trace, slot="1ms", slots=9)
    network = Network(link.model)
    fader, [needed] = network.initial.faders[0], network.sizes
    quickest = next(
        slots
        for slots in count(1)
        if any(fader.total(range(start, start + slots)) >= needed for start in range(420))
    )
    assert 0.9 * quickest - 1 <= headrace.capacity(link).floor <= quickest


def test_sizes_from_a_file_count_with_their_mean_and_their_whole_slots(rows):
    link = one_link({"poisson": 0.1}, rows([0.5, 0.5, 3]), capacity=1, slots=9)
    bound = headrace.capacity(link)
    assert (bound.capacity, bound.floor) == (0.75, 5 / 3)
    many = one_link({"poisson": 0.001}, rows(range(1, 2000)), capacity=1, slots=9)
    assert 990 < headrace.capacity(many).floor <= 1000


@given(workloads(events=False))
def test_where_queries_may_be_dropped_none_beats_the_floor(mapping):
    with scratch_run(mapping | {"buffer": 3, "events": []}) as run:
        floors = headrace.capacity(run.scenario).floors
        assert all(r["delivered"] - r["born"] >= floors[r["stream"]] for r in run.results())


def test_copies_add_up_in_rates_events_and_claims():
    streams = stream(["a"], "b", 2, None) | {"copies": 3}, stream(["a"], "b", 2, None)
    events = [{"at": 5, "stream": "s1", "rate": 0.5}]
    link = {"links": [["a", "b", 4]]}
    bound = headrace.capacity(scenario(link, {}, *streams, events=events, policy="planned"))
    assert [period.offered for period in bound.periods] == [8, 3.5]
    assert bound.fair == {"s1": 3, "s2": 1}


def test_a_load_is_that_of_all_copies():
    copied = stream(["a"], "b", 2, None) | {"copies": 3}
    events = [{"at": 0, "stream": "s1", "rate": 0.5}]
    link = scenario({"links": [["a", "b", 4]]}, {}, copied, events=events, policy="planned")
    assert headrace.capacity(headrace.at_load(link, 0.75)).offered == 3
