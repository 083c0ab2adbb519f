"""Pages tell where queries wait and where they are lost, and stay true with filters."""

from collections import Counter
from itertools import compress
from statistics import fmean

import pytest
from hypothesis import assume, given, settings
from playwright.sync_api import expect

import headrace
from headrace.runs.log_format import packet_count
from headrace.web.drops import where_they_were_dropped
from headrace.web.map_data import FrameBuilder, scene_of
from headrace.web.monitor import Monitor
from headrace.web.sampling import sample_logs
from headrace.web.study_answer import study_conclusion
from tests.networks import example, line
from tests.runs.folders import scratch_run, simulate
from tests.web.viewing import PHONE, SITE
from tests.workloads import workloads


def chain(operation, source="a", rate=0.1, **more):
    """From a to the site over a link that takes 2 slots and has a latency of 3, and on to d."""
    stream = {
        "sources": {"x": {"node": source, "size": 2}},
        "operation": {"op": "sum", "of": ["x"], **operation},
        "destination": "d",
        "arrivals": {"constant": rate},
    }
    links = [{"ends": ["a", SITE], "capacity": 1, "latency": 3}, [SITE, "d", 1]]
    keys = {"topology": {"links": links}, "compute": {SITE: 1}, "streams": {"s": stream}}
    return keys | {"policy": "static", "slots": 400, "warmup": 200} | more


def overloaded(**more):
    """Of 1 query a slot, the link takes a half, and the CPU a half of those."""
    compute = {SITE: {"speed": 1, "buffer": 2}}
    return chain({"cost": 4, "pass": 0.5}, rate=1, buffer={"a": 5}, compute=compute, **more)


def stays(run):
    found = sample_logs(run, run.summary, ()).stays
    return {stay.place.replace(SITE, "c"): stay.slots for stay in found}


def rows(page, question):
    card = page.locator("article", has_text=question)
    return [row.split("\t") for row in card.locator("tbody tr").all_inner_texts()]


def test_the_stays_of_a_lone_query_are_its_slots_at_each_place(tmp_path):
    batched = simulate(tmp_path / "1", chain({"cost": 3, "batch": {"max": 2, "each": 1}}))
    links = {"on the link a → c": 5, "on the link c → d": 1}
    assert stays(batched) == links | {"in the CPU of c": 4}
    assert batched.summary["delay"]["mean"] == 10
    plain = simulate(tmp_path / "2", chain({"cost": 3}, buffer=9))
    assert stays(plain) == links | {"before and in the CPU of c": 3}


def test_the_stays_behind_full_buffers_add_up_to_the_delay(tmp_path):
    run = simulate(tmp_path, overloaded())
    assert sum(stays(run).values()) == pytest.approx(run.summary["delay"]["mean"])


def test_a_report_shows_each_place_that_drops_beside_the_verdict_and_on_the_map(tmp_path, read):
    page = read(headrace.write_report(simulate(tmp_path, overloaded()).path), **PHONE)
    expect(page.locator("h2 .dropping")).to_have_text("75% dropped")
    assert rows(page, "Where were queries dropped?") == [
        ["in the queue at a", "full buffer", "100", "50%"],
        [f"before the CPU of {SITE}", "full buffer", "50", "25%"],
    ]
    assert rows(page, "Where do queries wait?")[0][0] == "in the queue at a"
    assert page.locator(".names .drops").all_text_contents() == ["drops 50%", "drops 25%"]
    expect(page.locator(".chart", has_text="Dropped")).to_contain_text("full buffer 0.75")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.locator("g.node", has_text="buffer 5 packets").click()
    expect(page.locator(".pane table")).to_contain_text("5 of 5")
    expect(page.get_by_role("region", name="Details")).to_contain_text("to 399: 10 dropped.")


def test_without_logs_a_report_still_names_the_buffers_that_drop(tmp_path, read):
    page = read(headrace.write_report(simulate(tmp_path, overloaded(), logs=False).path))
    places = [row[0] for row in rows(page, "Where were queries dropped?")]
    assert places == ["in the queue at a", f"before the CPU of {SITE}"]
    expect(page.locator(".names .drops")).to_have_count(2)


def test_a_query_is_dropped_only_where_it_lost_its_first_packet(tmp_path):
    """At each deadline x waits at the site, and y is on its way there."""
    keys = chain({"of": ["x", "y"]})
    sources = {"x": SITE, "y": "a"}
    keys["streams"]["s"] |= {"sources": sources, "deadline": 2, "late": "drop"}
    run = simulate(tmp_path, keys)
    found = where_they_were_dropped(run, run.summary, sample_logs(run, run.summary, ()).drops)
    assert found.rows[1:] == [[f"before the CPU of {SITE}", "deadline", "20", "100%"]]


def test_a_study_whose_stable_rows_all_drop_says_so_in_its_headline(tmp_path):
    scenario = headrace.build_scenario(overloaded(slots=2000))
    figures = headrace.sweep(scenario, rates=[0.5, 1], seeds=1, out=tmp_path, jobs=1).figures
    headline = study_conclusion(figures, figures["points"]).headline
    assert headline == "2 of 2 rows were stable, but dropped 50% to 75% of the queries."


def test_a_filtered_query_is_no_shortfall_against_the_bound(tmp_path, read):
    run = simulate(tmp_path, chain({"pass": 0.2}, rate=0.25, slots=4000))
    page = read(headrace.write_report(run.path))
    expect(page.locator("h2")).to_have_text(
        "stable The network kept up with 0.25 queries per slot."
    )
    closeness = page.locator("article", has_text="How close")
    expect(closeness).to_contain_text("offered 50% of that")
    expect(closeness).to_contain_text(f"delivered {run.summary['throughput'] / 0.1 * 100:.3g}% of")
    expect(page.locator("#answer")).to_contain_text(f"Filtered{run.summary['filtered']:.1%}")


def test_a_report_without_workloads_has_none_of_their_parts(tmp_path, read):
    page = read(headrace.write_report(headrace.run(line(), engine="sim", out=tmp_path).path))
    expect(page.locator("article").first).to_contain_text("How close to the bound?")
    expect(page.locator(".chart")).to_have_count(4)


def test_the_live_view_counts_drops_and_filtered_queries_as_they_come(tmp_path):
    scenario, seen = headrace.build_scenario(overloaded()), []
    monitor = Monitor(scenario, engine="sim", logs=True)
    observers = [monitor, lambda progress: seen.append((monitor.state(), progress.outcomes))]
    headrace.run(scenario, engine="sim", out=tmp_path, observers=observers)
    state, outcomes = seen[0]
    assert state.answer.dropping == f"{100 * outcomes.dropped / outcomes.created:.3g}% dropped"
    assert state.answer.tiles[-1].note == f"{outcomes.filtered} in all"
    assert list(state.drops) == ["a", SITE]
    assert sum(state.curves.dropped[0][1]) == outcomes.dropped


def test_the_map_follows_events_of_latency_and_loss_and_each_packets_size(tmp_path):
    keys = chain({}, events=[{"at": 100, "link": ["a", SITE], "latency": 1, "loss": 0.25}])
    keys["streams"]["s"]["sources"]["x"]["size"] = {"levels": [1, 7]}
    run = simulate(tmp_path, keys)
    scene = scene_of(run.scenario, name="", engine="sim", logs=True, periods=[], floor=None)
    words = f"link a – {SITE} has a latency of 1 slot and loses 25% of its attempts"
    assert scene.events == [(100, words)]
    slots = list(run.records(start=100, stop=130))
    link = FrameBuilder(run.model).frame(slots).links[0]
    [(kind, there, _)] = link.flows
    sent = run.frame("links").query("a == 'a' and 100 <= slot < 130")
    assert there * scene.sizes[kind] == sent.size_a_to_b.sum() != 4 * sent.a_to_b.sum()
    assert link.loss == 0.25


def test_video_site_shows_its_drops_in_the_dip_of_its_uplink_and_a_dropped_frame(tmp_path, read):
    run = headrace.run(example("video-site"), engine="sim", out=tmp_path)
    drop = next(drop for drop in run.drops() if drop["reason"] == "buffer")
    page = read(headrace.write_report(run.path, [drop["tag"]]))
    assert rows(page, "Where do queries wait?")[0][0] == "in the queue at gateway"
    assert [row[0] for row in rows(page, "Where were queries dropped?")] == [
        "in the queue at gateway"
    ]
    expect(page.locator("#findings")).to_contain_text(
        f"dropped between {drop['slot'] / 500:g} s and"
    )
    expect(page.locator("option:checked").last).to_contain_text("dropped at gateway (asked for)")
    expect(page.get_by_role("region", name="Details")).to_contain_text("was dropped at gateway")

    curves = page.evaluate("pageData().state.curves")
    [(label, capacity)], [(_, dropped)] = curves["traces"], curves["dropped"]
    uplink = run.frame("links").query("b == 'cloud'").capacity
    width = round(curves["slots"][2] - curves["slots"][1])
    first = round(curves["slots"][1] - (width - 1) / 2)
    assert (label, capacity[1]) == ("gateway → cloud", pytest.approx(uplink[first:][:width].mean()))
    assert fmean(compress(capacity, dropped)) < fmean(capacity) / 3

    link = FrameBuilder(run.model).frame(list(run.records(start=9000, stop=9100))).links[1]
    assert link.capacity == pytest.approx(uplink[9000:9100].mean())


def test_a_study_has_the_share_dropped_beside_each_verdict(tmp_path, read):
    scenario = headrace.build_scenario(overloaded(slots=2000))
    study = headrace.sweep(scenario, rates=[0.05, 1], seeds=1, out=tmp_path, jobs=1)
    page = read(headrace.write_report(study.path))
    assert page.locator("td:last-child").last.text_content().endswith(", dropping 75%")
    assert {"Dropped (%)", "Filtered (%)"} <= set(page.locator("th").all_text_contents())
    expect(page.locator(".lead")).to_contain_text("1 row dropped 1% or more of a stream's")
    expect(page.locator("main")).to_contain_text("fell behind, or refused or dropped queries")


@pytest.mark.long
@given(workloads())
@settings(max_examples=25)
def test_any_workload_has_a_report(keys):
    with scratch_run(keys) as run:
        assert headrace.write_report(run.path).stat().st_size


@given(workloads())
@settings(max_examples=25)
def test_the_places_of_any_workload_hold_all_its_packets_and_drops(keys):
    with scratch_run(keys) as run:
        seen, measured = sample_logs(run, run.summary, ()), run.summary
        slots = list(run.records(start=measured["warmup"], stop=measured["slots"]))
    assert seen.damage is None
    dropped = Counter()
    for (node, reason, _), queries in seen.drops.items():
        dropped[node, reason] += queries * (reason != "filter")
    assert +dropped == {(own["node"], own["reason"]): own["queries"] for own in measured["losses"]}
    assume(seen.stays)
    held = sum(sum(r.get(q, {}).values()) for s in slots for r in s for q in ("queues", "X", "Y"))
    sent = sum(packet_count(entry) for s in slots for r in s for entry in r.get("sent", ()))
    at_nodes = sum(stay.packets for stay in seen.stays if "link" not in stay.place)
    assert at_nodes * len(slots) == pytest.approx(held - sent)
