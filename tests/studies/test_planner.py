"""The planner, on networks whose answers are known."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

import headrace as api
from benchmarks.planner import ONE_CPU
from headrace import InputError
from headrace.bound.bottlenecks import Component
from headrace.cli.main import main
from headrace.scenario import dump_scenario
from headrace.studies.planner.doubling import doubled
from headrace.studies.planner.evidence import WorstFigure
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.samples import sample
from headrace.studies.planner.wording import PlanWords
from headrace.studies.points import Trial
from tests.support import headrace

QUICK = {"seeds": 2, "jobs": 1}


def flow(start, end, rate, **more):
    return {"sources": {"x": start}, "destination": end, "arrivals": {"constant": rate}, **more}


def network(links, *streams, **more):
    named = {f"s{number}": stream for number, stream in enumerate(streams, 1)}
    keys = {"topology": {"links": links}, "streams": named, "policy": "static", "slots": 2_000}
    return api.build_scenario(keys | more)


def wire(capacity=1.05, rate=0.25, **more):
    return network([["a", "b", capacity]], flow("a", "b", rate), **more)


def outage(start, end):
    return [{"at": at, "link": ["a", "b"], "down": at == start} for at in (start, end)]


def saved(scenario, folder):
    (file := folder / "net.yaml").write_text(dump_scenario(scenario))
    return file


def said(plan, scenario):
    return "\n".join(text for _, text in PlanWords.of(plan, scenario).rows())


def assert_finds(plan, truth):
    assert plan.is_precise
    assert plan.low <= truth <= plan.high
    assert plan.value == pytest.approx(truth, rel=0.05)
    assert (plan.low, plan.high) == pytest.approx((plan.value, plan.value), rel=0.05 + 1e-9)


@pytest.mark.long
def test_one_cpu_holds_a_p99_of_half_a_second_up_to_the_rate_of_its_formula():
    plan = api.search(api.build_scenario(ONE_CPU), p99="500ms")
    assert_finds(plan, 30.79e-3)
    assert plan.rate == plan.value


@pytest.mark.long
def test_a_cpu_with_room_for_five_jobs_drops_its_known_share_at_eight_a_second():
    changes = {
        "slot": "4ms",
        "compute.a.buffer": 5,
        "streams.jobs.operation.cost.exponential": "0.1s",
    }
    assert_finds(api.search(api.build_scenario(ONE_CPU).change(changes), loss="8.882%"), 8 * 4e-3)


@pytest.mark.long
def test_the_cameras_of_the_video_site_are_those_that_a_long_run_bears_out(tmp_path):
    key = "streams.video.copies"
    words = ["capacity", "video-site", "--search", "--p99", "2s", "--over", key, "--json"]
    found = json.loads(headrace(*words, cwd=tmp_path).stdout)
    [plan] = found["search"]
    assert plan["low"] == plan["value"] == plan["high"]
    assert (tmp_path / found["plot"]).read_bytes().startswith(b"\x89PNG")
    on_time = []
    for cameras in (plan["value"], plan["value"] + 1):
        changes = {key: cameras, "streams.video.deadline": "2s", "slots": "1.5h", "seed": 999}
        scenario = api.load_scenario("video-site", changes)
        run = api.run(scenario, engine="sim", logs=False, out=tmp_path / str(cameras))
        on_time.append(run.summary["on_time"]["share"])
    assert on_time[0] >= 0.99 > on_time[1]


def test_a_queue_that_loses_nothing_does_not_meet_a_goal_for_loss_beyond_the_bound():
    plan = api.search(wire(), loss="20%", **QUICK)
    assert_finds(plan, 1.05)
    assert plan.high <= 1.05 * 1.015


def test_with_a_buffer_a_goal_for_loss_allows_more_than_the_bound():
    assert_finds(api.search(wire(1, buffer=5), loss=0.2, **QUICK), 1.25)


@pytest.mark.parametrize("shedding", [{"buffer": 5}, {"admission": "fair", "policy": "planned"}])
@pytest.mark.parametrize("goal", [{"p99": 500}, {"mean": 500}])
def test_what_is_dropped_or_refused_never_passes_for_quick(shedding, goal):
    assert api.search(wire(1, **shedding), **goal, **QUICK).value == pytest.approx(1, rel=0.05)


def test_a_filtered_query_is_not_late_and_one_that_never_arrives_is():
    stage = {"op": "sum", "of": ["x"], "at": "a", "pass": 0.5}
    cut = [{"at": 1_000, "link": ["a", "b"], "down": True}]
    scenario = network(
        [["a", "b", 1]], flow("a", "b", 1, operation=stage), compute={"a": 1}, events=cut
    )
    [own] = sample((), scenario, Trial("static", 1, 1)).streams.values()
    assert own.owed == pytest.approx(1_000, abs=80)
    assert sum(own.delays.values()) == pytest.approx(500, abs=60)


@pytest.mark.parametrize(
    ("key", "goal", "truth", "is_most"),
    [
        ("streams.s1.copies", {"p99": 20}, 4, True),
        ("topology.links.0.capacity", {"p99": 20}, 0.25, False),
        ("topology.links.0.latency", {"mean": 12.5}, 11, True),
        ("streams.s1.sources.x.size", {}, 4.2, True),
    ],
)
def test_any_key_is_searched_in_the_direction_that_is_harder(key, goal, truth, is_most):
    plan = api.search(wire(), over=key, **goal, **QUICK)
    assert_finds(plan, truth)
    assert plan.is_most == is_most
    assert type(plan.value) is type(truth)


def test_a_key_that_the_bound_ignores_gets_its_direction_from_runs():
    bursts = network([["a", "b", 2]], flow("a", "b", 0.2, copies=6), buffer=1)
    plan = api.search(bursts, over="buffer", **QUICK)
    assert (plan.is_most, plan.low, plan.value, plan.high) == (False, 6, 6, 6)


def test_a_value_keeps_the_unit_in_which_the_key_is_written(tmp_path):
    stream = flow({"node": "a", "size": "1kB"}, "b", "50/s")
    scenario = network([["a", "b", "1Mbit/s"]], stream, slot="10ms")
    plan = api.search(scenario, mean="1s", over="topology.links.0.capacity", **QUICK)
    assert_finds(plan, 0.4)
    assert f"at least {plan.value:g}Mbit/s" in said(plan, scenario)


def test_a_rare_stream_decides_if_it_is_the_one_that_suffers():
    links = [["a", "b", 100], ["c", "d", 0.25]]
    scenario = network(links, flow("a", "b", 1.99), flow("c", "d", 0.01), buffer={"c": 3})
    plan = api.search(scenario, p99=50, over="streams.s2.arrivals.constant", **QUICK)
    assert_finds(plan, 0.25 / 0.99)
    assert "late or lost (s2)" in said(plan, scenario)


def test_an_outage_keeps_its_share_of_the_run_however_much_work_the_answer_takes():
    plan = api.search(wire(1, events=outage(500, 600)), mean=6, **QUICK)
    # The 100 slots are worked off in 100 r / (1 - r) more, and those queries wait 50 on average.
    assert_finds(plan, 1 - 100 * 50 / (2_000 * (6 - 1)))
    assert {probe.slots for probe in plan.attempts} <= {0, 2_000}


def test_a_story_that_ends_before_its_queues_settle_says_so():
    scenario = wire(1, events=outage(500, 550))
    near_the_bound, well_within = (api.search(scenario, mean=m, **QUICK) for m in (500, 2))
    assert "end before the queues settle" in said(near_the_bound, scenario)
    assert "end before the queues settle" not in said(well_within, scenario)


@pytest.mark.parametrize("key", ["streams.s1.arrivals.constant", None])
def test_the_answer_is_no_worse_than_the_scenario_itself_if_that_meets_the_goal(key):
    """Backpressure is slow at low rates, and from 0.2 up the outage overflows the buffer."""
    links = [[a, b, 1.3] for a, b in pairwise("abcde")]
    scenario = network(
        links, flow("a", "e", 0.13), buffer={"a": 10}, events=outage(500, 550), policy="pi3"
    )
    plan = api.search(scenario, p99=65, loss=0.001, over=key, effort=1e-6, **QUICK)
    assert 0.13 <= plan.value <= 0.2


def test_constant_streams_that_seldom_fall_into_step_are_tried_on_seeds_enough_to_see_it():
    """Two cameras collide in one run of 28, and then half of its frames are late."""
    camera = {
        "arrivals": {"constant": "5/s"},
        "operation": {"op": "sum", "of": ["x"], "cost": "25ms"},
    }
    changes = {f"streams.jobs.{key}": value for key, value in camera.items()}
    scenario = api.build_scenario(ONE_CPU).change(changes | {"slot": "5ms"})
    plan = api.search(scenario, p99="45ms", over="streams.jobs.copies", effort=0.01, jobs=1)
    assert plan.low == 1


def test_a_file_of_sizes_is_run_to_its_end(tmp_path):
    (file := tmp_path / "sizes.csv").write_text("n\n" + "1\n" * 1_600 + "4\n" * 400)
    sized = wire(1).change({"streams.s1.sources.x.size": {"file": str(file), "column": "n"}})
    assert_finds(api.search(sized, p99=20, **QUICK), 0.25 / (1 - 16 / 1_520))


def test_of_a_file_too_long_to_run_whole_the_answer_says_that_it_has_only_the_start(tmp_path):
    (file := tmp_path / "sizes.csv").write_text("n\n" + "1\n" * 120_000)
    sized = wire(1).change({"streams.s1.sources.x.size": {"file": str(file), "column": "n"}})
    plan = api.search(sized, p99=20, **QUICK)
    assert {probe.slots for probe in plan.attempts} <= {0, 2_000}
    assert "only the start of a long file" in said(plan, sized)


@pytest.mark.parametrize(
    "rarity",
    [
        {"topology.links.0.capacity": {"levels": [0, 1], "chances": [1e-5, 1 - 1e-5], "hold": 20}},
        {"streams.s1.sources.x.size": {"levels": [1, 5_000], "chances": [1 - 1e-6, 1e-6]}},
        {"streams.s1.sources.x.size": {"lognormal": 1, "cv": 6}},
    ],
)
def test_no_goal_is_surely_met_before_what_is_rare_has_had_its_chance(rarity):
    plan = api.search(wire().change(rarity), mean=50, effort=0.002, **QUICK)
    assert plan.value is not None
    assert (plan.low, plan.is_precise) == (None, False)
    assert plan.nearest.value == pytest.approx(plan.value, rel=0.1)


def test_an_event_after_the_run_changes_nothing_and_a_last_overload_is_not_carried():
    never, surge = {"at": 10**6, "link": ["a", "b"], "down": True}, {"at": 1_900, "stream": "s1"}
    assert api.search(wire(events=[never]), p99=500, **QUICK) == api.search(
        wire(), p99=500, **QUICK
    )
    assert_finds(api.search(wire(1, events=[surge | {"rate": 2.5}]), p99=500, **QUICK), 0.1)


def test_a_run_whose_queries_all_come_in_its_warm_up_shows_nothing():
    with pytest.raises(InputError, match="no query is offered after the warm-up"):
        api.search(
            wire(events=[{"at": 500, "stream": "s1", "rate": 0}], warmup=1_000), p99=9, **QUICK
        )


def test_the_command_says_what_the_floor_is_and_draws_it(tmp_path):
    file = saved(wire().change({"topology.links.0.latency": 30}), tmp_path)
    words = ["--search", "--p99", 20, "--over", "streams.s1.copies", "--seeds", 2, "--jobs", 1]
    text = headrace("capacity", file, *words, "--plot", "floor.svg", cwd=tmp_path).stdout
    assert "missed even with streams.s1.copies at 1" in text
    assert "At best  99% within 31 slots, 100% late or lost" in text
    assert "an empty network would take at least 31 slots" in text
    assert "99th percentile of the delay" in (tmp_path / "floor.svg").read_text()


def test_a_figure_that_is_close_to_its_limit_shows_on_which_side_it_is():
    scenario = wire(slots=200)
    plan = api.search(scenario, p99=0.5, **QUICK)
    words = PlanWords.of(replace(plan, goal=Goal(p99=123.4, mean=2, loss=0.001)), scenario)

    def told(p99, *others):
        late, mean, lost = (WorstFigure("s1", own, own, own) for own in others)
        return words.figures(replace(plan.nearest, p99=p99, late=late, mean=mean, lost=lost))

    assert told(123.44, 0.010002, 2.0004, 0.0009999) == (
        "99% within 123.44 slots, 1.0002% late or lost, 2.0004 slots on average, 0.09999% lost"
    )
    assert told(123.4, 0.012345, 2, 0) == (
        "99% within 123.4 slots, 1.23% late or lost, 2 slots on average, 0% lost"
    )


def test_a_goal_that_no_value_misses_is_said_to_be_met_to_the_end():
    scenario = wire(10**6)
    plan = api.search(scenario, p99=20, over="streams.s1.weight", **QUICK)
    assert (plan.is_last, plan.is_precise, plan.high) == (True, True, None)
    assert "where the search ends" in said(plan, scenario)


def test_an_answer_that_the_work_cannot_settle_says_so():
    scenario = api.build_scenario(ONE_CPU).change({"slot": "10ms"})
    plan = api.search(scenario, mean="200ms", effort=1e-6, **QUICK)
    assert not plan.is_precise
    assert "the answer is not within 5%" in said(plan, scenario)


def test_upgrades_are_ranked_by_the_search_where_the_bound_sees_only_one():
    """Doubling the slow link halves its 10 slots, though only the CPU could ever be full."""
    stage = {"op": "sum", "of": ["x"], "at": "b"}
    scenario = network(
        [["a", "b", 0.1], ["b", "c", 50]],
        flow("a", "c", 0.09, operation=stage),
        compute={"b": {"speed": 0.5}},
    )
    plan = api.search(scenario, mean=30.5, over="topology.links.1.latency", upgrades=True, **QUICK)
    gains = {own.parts[0].name: own.value - plan.value for own in plan.upgrades}
    assert list(gains.items()) == [("a – b", 5), ("b", 1)]
    assert "link a – b helps most" in PlanWords.of(plan, scenario).advice()


def test_two_equal_links_in_a_row_are_also_tried_together(tmp_path):
    scenario = network([["a", "b", 0.5], ["b", "c", 0.5]], flow("a", "c", 0.1))
    words = ["--search", "--upgrades", "--p99", 50, "--seeds", 2, "--jobs", 1, "--json"]
    ran = headrace("capacity", saved(scenario, tmp_path), *words, cwd=tmp_path)
    [plan] = json.loads(ran.stdout, parse_constant=pytest.fail)["search"]
    assert [len(own["parts"]) for own in plan["upgrades"]] == [2, 1, 1]
    assert [own["rate"] for own in plan["upgrades"]] == pytest.approx([1, 0.5, 0.5], rel=0.05)


@pytest.mark.parametrize("name", ["video-site", "camera-yard", "link-failure", "wireless-grid"])
def test_with_everything_doubled_the_bound_is_twice_as_high_at_every_time(name):
    scenario = api.load_scenario(name)
    parts = [Component("link", (link.b, link.a)) for link in scenario.model.links]
    parts += [Component("cpu", (node,)) for node in scenario.model.compute]
    before, after = (api.capacity(own).periods for own in (scenario, doubled(scenario, parts)))
    assert [own.capacity for own in after] == pytest.approx([2 * own.capacity for own in before])


def test_a_doubled_trace_carries_twice_as_much_in_a_run():
    scenario = api.load_scenario("video-site", {"buffer": None})
    uplink, trial = Component("link", ("gateway", "cloud")), Trial("planned", 0, 1)
    before, after = (sample(parts, scenario, trial).busy[uplink] for parts in ((), [uplink]))
    assert after == pytest.approx(before / 2, rel=0.03)


def test_several_processes_give_the_answer_of_one():
    scenario = wire().change({"streams.s1.arrivals": {"poisson": 1}})
    one, two = (api.search(scenario, mean=2, seeds=2, effort=1e-6, jobs=n) for n in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--p99 500", "needs its unit: 500ms or 500slots?"),
        ("--p99 0ms", "expected a time above 0"),
        ("--mean 5kB", "is for a size"),
        ("--loss 1", "below 100%, such as 1% or 0.01"),
        ("--over streams.video.copys", 'Did you mean "copies"?'),
        ("--over topology.links.1.capacity", "Give it a first value with --set"),
        ("--over streams.vidoe.copies", "no such stream. The scenario has video"),
        ("--over events.0.at", "it is a moment"),
        ("--over seed", "a setting of the run"),
        ("--over rate", "Without one, the rate is searched"),
        ("--p99 1s --seeds 1", "at least 2, for an interval"),
        ("--p99 1s --effort 0", "a factor above 0"),
        ("--p99 1s --plot nowhere/plan.png", "a folder that exists"),
        ("--p99 1s --plot notes.txt", "must end in .png"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused_before_any_run(words, cause, capsys):
    assert main(["capacity", "video-site", "--search", *words.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_key_without_effect_is_refused():
    with pytest.raises(InputError, match="every value of it gives the same scenario"):
        api.search("triangle", over="topology.capacity")


def test_a_network_of_one_node_is_recorded_so_that_it_opens_again(tmp_path):
    scenario = api.build_scenario(ONE_CPU).change({"topology.links": []}, slots=200)
    assert api.check(api.run(scenario, engine="sim", out=tmp_path).path).ok
