"""The report, opened from a file in Chromium."""

import re
import shutil
from itertools import islice

import pytest
from playwright.sync_api import expect

import headrace
from headrace.web.report import write_report
from tests import support
from tests.runs.folders import mean_split
from tests.web.viewing import END, HOSTILE, SITE, assert_shows, line_of_four, number, tiles

EVENTS = [{"at": 100, "link": [5, 6], "capacity": 0}, {"at": 200, "link": [5, 6], "capacity": 5}]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    scenario = headrace.load_scenario(support.GRID).change({"events": EVENTS}, slots=600)
    run = headrace.run(scenario, engine="sim", out=tmp_path_factory.mktemp("grid"))
    support.headrace("report", run.path, "--trace", 1234, "--out", run.path / "traced.html")
    write_report(run.path)
    return run


def queues_on_map(page):
    nodes = page.locator(".node").evaluate_all(
        "nodes => nodes.map(n => ['title', '.count'].map(s => n.querySelector(s).textContent))"
    )
    return {title.partition(",")[0]: int(count or 0) for title, count in nodes}


def records_at(run, slot):
    return {record["node"]: record for record in next(run.records(start=slot))}


def test_the_answer_equals_the_summary_and_names_the_limit_and_the_waits(grid, read):
    page = read(grid.path / "report.html")
    assert_shows(page, grid.summary)
    expect(page.locator("#findings")).to_contain_text("the CPUs of 5, 6, 9 and 10 are full")
    assert page.locator(".node .halo").count() == 4
    split = mean_split(grid)
    waits = page.locator("#findings article").last.locator(".key b").all_text_contents()
    assert list(map(number, waits)) == pytest.approx(
        [split.transit, split.partner, split.cpu, split.regulator], rel=0.005
    )


def test_the_slider_and_the_filter_show_what_the_logs_hold(grid, read):
    page = read(grid.path / "report.html")
    expect(page.locator("output")).to_have_text("slot 599")
    assert page.locator(".link.failed").count() == 0
    page.get_by_label("Time").fill(str(int(page.get_by_label("Time").input_value()) // 4))
    expect(page.locator(".link.failed title")).to_contain_text("5 – 6")
    slot = int(page.locator("output").text_content().split()[1])
    records = records_at(grid, slot)
    assert queues_on_map(page) == {n: sum(r["queues"].values()) for n, r in records.items()}

    page.get_by_label("Class").select_option("total/x1@9")
    assert queues_on_map(page) == {n: r["queues"].get("total/x1@9", 0) for n, r in records.items()}
    sent = sum(
        len(entry["tags"])
        for record in islice(grid.log("0", slot - 19), 20)
        for entry in record.get("sent", ())
        if (entry["to"], entry["class"]) == ("4", "total/x1@9")
    )
    expect(page.locator(".link title", has_text="0 – 4")).to_contain_text(f": {sent / 20:g} to 4")

    page.get_by_role("button", name="Charts").click()
    expect(page.locator(".events")).to_contain_text("slot 100: link 5 – 6 fails")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("output")).not_to_have_text(f"slot {slot}")


def test_the_keyboard_reaches_a_node_and_its_queues_and_log(grid, read):
    page = read(grid.path / "report.html")
    page.get_by_role("button", name="Fit").focus()
    for key in ("Tab", "ArrowRight", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    record = records_at(grid, 599)["5"]
    assert tiles(page, ".pane") == {
        "Q": sum(record["queues"].values()),
        "X": sum(record["X"].values()),
        "Y": sum(record["Y"].values()),
        "H": record["H"],
    }
    made = sum(
        release["dummies"]
        for earlier in islice(grid.log("5", 580), 20)
        for release in earlier.get("released", {}).values()
    )
    expect(page.get_by_text("Dummies in slots 580 to 599")).to_contain_text(f": {made} made")
    expect(page.get_by_label("The node's log")).to_contain_text("slot 599, node 5")


def test_a_traced_query_is_told_as_the_trace_command_tells_it(grid, read):
    page = read(grid.path / "traced.html")
    title, _, steps = support.headrace("trace", grid.path, 1234).stdout.split("\n", 2)
    expect(page.get_by_label("The journey")).to_have_text(steps)
    expect(page.get_by_text(title)).to_be_visible()
    assert page.locator(".route").count() == 3


def test_the_node_pane_and_the_captions_count_the_chosen_class_alone(grid, read):
    page = read(grid.path / "report.html")
    site, record = next((n, r) for n, r in records_at(grid, 599).items() if r.get("X") and r["Y"])
    page.get_by_role("button", name=re.compile(f"^{site}, site")).click()
    caption = page.locator(".names g", has_text=re.compile(f"^{site}X"))
    for name in (f"total/{item}@{site}" for item in ("x1", "x2", "result")):
        page.get_by_label("Class").select_option(name)
        x, y = record["X"].get(name, 0), record["Y"]["total"] * ("result" in name)
        q = record["queues"].get(name, 0)
        assert tiles(page, ".pane") == {"Q": q, "X": x, "Y": y, "H": record["H"]}
        expect(caption).to_have_text(f"{site}X {x} · Y {y}")
    expect(page.locator(".queues")).to_contain_text("work owed, all classes")


def test_the_list_of_nodes_has_their_roles_and_is_in_natural_order(tmp_path, read):
    links = [["n10", "b"], ["b", "n2"], ["n2", "a"], ["a", SITE], [SITE, END]]
    scenario = line_of_four(tmp_path, topology={"links": links, "capacity": 5}, slots=5)
    page = read(write_report(headrace.run(scenario, engine="sim", out=tmp_path / "run").path))
    page.get_by_role("button", name="Node", exact=True).click()
    menu = page.locator(".pane select").first
    assert menu.locator("option").all_text_contents() == [
        f"{SITE} · site",
        f"{END} · destination",
        "a · source x1",
        "b · source x2",
        "n2",
        "n10",
    ]
    menu.select_option(label="n10")
    expect(page.get_by_label("The node's log")).to_contain_text("node n10")


def test_a_drag_that_starts_on_a_node_moves_the_map_and_selects_nothing(grid, read):
    page = read(grid.path / "report.html")
    page.get_by_label("Zoom in").click()
    node = page.locator(".node:has(.site)").first
    node.hover()
    before = node.bounding_box()
    page.mouse.down()
    page.mouse.move(before["x"] + 90, before["y"] + 70, steps=20)
    page.mouse.up()
    assert node.bounding_box() != before
    assert page.locator(".node[aria-pressed=true]").count() == 0
    node.click()
    assert node.get_attribute("aria-pressed") == "true"


def test_the_theme_follows_the_system_and_the_button_and_survives_a_reload(grid, read):
    page = read(grid.path / "report.html", color_scheme="dark")
    expect(page.locator("body")).to_have_css("color-scheme", "dark")
    page.get_by_role("button", name="Light theme").click()
    expect(page.locator("body")).to_have_css("color-scheme", "light")
    page.reload()
    assert page.locator("html").get_attribute("data-theme") == "light"
    page.get_by_role("button", name="Dark theme").click()
    page.emulate_media(color_scheme="light")
    expect(page.locator("body")).to_have_css("color-scheme", "light")


def test_hostile_names_show_as_text(tmp_path, read):
    events = [{"at": 50, "node": SITE, "compute": 4}]
    run = headrace.run(
        line_of_four(tmp_path, "<b>&amp;", events=events), engine="sim", out=tmp_path / "run"
    )
    page = read(write_report(run.path, [3]))
    expect(page.get_by_label("The journey")).to_contain_text(f"{SITE} -> {END}")
    page.locator(".node:has(.site)").click()
    expect(page.get_by_label("The node's log")).to_contain_text(f"node {SITE}")
    assert page.title() == "<b>&amp; · Headrace"
    for place in ("#findings", "#events", ".names", ".events", "select >> nth=0"):
        expect(page.locator(place)).to_contain_text(HOSTILE)
    assert page.locator("img, h1 b, svg b, pre b, #findings p b").count() == 0


def test_the_page_may_run_no_script_but_its_own(grid, browser):
    page = browser.new_page()
    page.goto((grid.path / "report.html").as_uri())
    ran = page.evaluate("""() => {
        const script = document.createElement("script");
        script.textContent = "window.ran = true";
        document.body.append(script);
        return Boolean(window.ran);
    }""")
    page.close()
    assert not ran


def test_a_run_without_logs_has_its_figures_and_says_what_is_missing(tmp_path, read):
    run = headrace.run(line_of_four(tmp_path), engine="sim", logs=False, out=tmp_path / "run")
    page = read(write_report(run.path, [3]))
    assert_shows(page, run.summary)
    expect(page.locator("#notices")).to_contain_text("no node logs")
    expect(page.locator("#notices")).to_contain_text("No journey was found for tag 3 of total")
    page.locator(".node").first.click()
    expect(page.get_by_text("there are none to show")).to_be_visible()


@pytest.mark.parametrize("slots", [0, 100])
def test_an_unfinished_run_has_a_report_of_what_there_is(tmp_path, read, slots):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        headrace.run(
            line_of_four(tmp_path), engine="sim", out=tmp_path / "r", observers=[interrupt]
        )
    table = tmp_path / "r" / "slots.csv"
    table.write_text("".join(table.read_text().splitlines(True)[: slots + 1]))
    page = read(write_report(tmp_path / "r"))
    expect(page.locator("#notices")).to_contain_text(f"a report on the {slots} slots written")
    delivered = sum(row.delivered for row in headrace.Run(tmp_path / "r").slots())
    expect(page.locator("#answer dd.value").last).to_have_text(str(delivered))


def test_a_damaged_log_ends_the_replay_and_is_named(grid, tmp_path, read):
    folder = shutil.copytree(grid.path, tmp_path / "run")
    log = folder / "nodes" / "6.jsonl"
    log.write_text("".join(log.read_text().splitlines(True)[:50]) + "{}\n")
    page = read(write_report(folder))
    assert_shows(page, grid.summary)
    expect(page.locator("#notices")).to_contain_text("damaged: nodes/6.jsonl:51")
    assert 40 < int(page.locator("output").text_content().split()[1]) < 50


def test_a_stranded_run_leads_with_that(tmp_path, read):
    cut = [{"at": 150, "link": [SITE, END], "capacity": 0}]
    run = headrace.run(line_of_four(tmp_path, events=cut), engine="sim", out=tmp_path / "run")
    page = read(write_report(run.path, [run.summary["queries"]["created"] - 1]))
    expect(page.locator("h2")).to_contain_text(f"{run.summary['queries']['stranded']} queries were")
    expect(page.get_by_text(", stranded.")).to_be_visible()


def test_a_crowded_backbone_is_spread_until_no_node_hides_another(shared, tmp_path, read):
    topology = shared / "data" / "topologies" / "Geant2012.graphml"
    support.headrace("init", topology, "--out", tmp_path / "geant.yaml")
    scenario = headrace.load_scenario(tmp_path / "geant.yaml").change(slots=40)
    page = read(write_report(headrace.run(scenario, engine="sim", out=tmp_path / "run").path))
    overlaps = """discs => {
        const boxes = discs.map(disc => disc.getBoundingClientRect());
        const apart = (a, b) => Math.hypot(
            a.x + a.right - b.x - b.right, a.y + a.bottom - b.y - b.bottom) >= a.width + b.width;
        return boxes.filter(a => boxes.some(b => a !== b && !apart(a, b))).length;
    }"""
    assert page.locator(".disc").count() == 40
    assert page.locator(".disc").evaluate_all(overlaps) == 0


def test_a_short_drain_does_not_speak_for_the_slot_before_it(tmp_path, read):
    steady = {"streams.total.arrivals": {"constant": 2}}
    scenario = headrace.load_scenario(line_of_four(tmp_path, policy="static", slots=1000), steady)
    page = read(write_report(headrace.run(scenario, engine="sim", out=tmp_path / "run").path))
    expect(page.locator("output")).to_have_text("slot 999")
    assert page.locator(".chart .key span", has_text="arrived").text_content() == "arrived 2"


def test_the_curves_of_a_long_run_are_spread_out_from_its_start(grid, read):
    share_of_axis = read(grid.path / "report.html").evaluate("""() => {
        const {scene, state} = pageData(), curves = new Curves(scene);
        curves.show({...state, warmup: 50000, drain: 100000});
        return state.curves.slots.at(-1) / curves.charts.backlog.range[1];
    }""")
    assert 0.4 < share_of_axis <= 1


def test_the_curves_fill_the_axis_when_only_the_last_slots_are_kept(tmp_path, read):
    bounded = {"slots": 3000, "live": {"pace": 0, "keep": "1MB"}}
    run = headrace.run(headrace.load_scenario("triangle", bounded), engine="sim", out=tmp_path)
    page = read(write_report(run.path))
    start, end = page.evaluate("""() => {
        const {scene, state} = pageData(), curves = new Curves(scene);
        curves.show(state);
        return curves.charts.backlog.range;
    }""")
    assert 1000 < run.first_slot - 20 < start <= run.first_slot < 3000 < end
    expect(page.get_by_text("In the logs that are left, it spent")).to_be_visible()


def test_a_chart_shows_a_lone_value_and_looks_the_same_however_it_grew(grid, read):
    page = read(grid.path / "report.html")
    picture = """async steps => {
        const chart = new Chart("Delay", "slots"), line = {label: "mean", series: 0};
        document.body.append(chart.element);
        for (const values of steps)
            chart.show({x: [...values.keys()], range: [0, 5], lines: [{...line, values}]});
        await new Promise(requestAnimationFrame);
        return chart.plot.ctx.canvas.toDataURL();
    }"""
    values = [1, 9, None, 4, None]
    at_once = page.evaluate(picture, [values])
    assert page.evaluate(picture, [values[:1], values]) == at_once
    assert page.evaluate(picture, [[1, 9, None, None, None]]) != at_once
