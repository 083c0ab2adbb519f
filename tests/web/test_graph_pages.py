"""Forks, copies, replicas and late adverts on the pages."""

from itertools import islice

import pytest
from playwright.sync_api import expect

import headrace
from headrace.web.waits import StayMeter
from tests.runs.folders import simulate
from tests.runs.journeys import FORK
from tests.web.viewing import HOSTILE, PHONE, started, url_from

STREAM = FORK["streams"]["v"]
LATE = FORK | {
    "streams": {
        "v": STREAM | {"sources": {"raw": {"nodes": ["s", "r"]}}, "arrivals": {"poisson": 0.4}}
    },
    "adverts": {"delay": 3, "loss": 0.25},
    "policy": "biased",
    "slots": 120,
}


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    return headrace.write_report(simulate(tmp_path_factory.mktemp("fork"), FORK).path, [0])


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("late"), LATE)


def titles(page, selector):
    return page.locator(f"{selector} > title").all_text_contents()


def middles(page, selector):
    boxes = (element.bounding_box() for element in page.locator(selector).all())
    return [box["x"] + box["width"] / 2 for box in boxes]


def slots_drawn(page):
    first, *_, last = marks = middles(page, ".vertex .mark")
    return [round(8 * (x - first) / (last - first), 1) for x in marks]


@pytest.mark.parametrize("screen", [{"viewport": {"width": 1280, "height": 800}}, PHONE])
def test_a_journey_is_a_graph_on_a_time_axis_with_the_path_that_set_its_delay(fork, read, screen):
    page = read(fork, **screen)
    assert list(zip(titles(page, ".vertex"), slots_drawn(page), strict=True)) == [
        ("raw at s", 0),
        ("A at c", 2),
        ("delivered at r", 3),
        ("B at f", 5),
        ("result at f", 6),
        ("copied at m", 7),
        ("delivered at x", 8),
        ("delivered at y", 8),
    ]
    assert titles(page, ".edge.critical") == ["raw", "A>B", "B", "result>x+y", "result>y"]
    assert titles(page, ".edge:not(.critical)") == ["A>result", "A>r", "result>x"]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator(".vertex .title").first.bounding_box()["height"] >= 11


def test_steps_can_be_spaced_evenly(fork, read):
    page = read(fork)
    page.get_by_label("Space the steps evenly").check()
    assert slots_drawn(page) == [round(8 * n / 7, 1) for n in (0, 2, 3, 4, 5, 6, 7, 7)]


def test_the_map_follows_every_packet_and_keeps_those_on_one_link_apart(fork, read):
    routes = [route.get_attribute("d") for route in read(fork).locator(".route").all()]
    drawn = list(filter(None, routes))
    assert len(drawn) == len(set(drawn)) == 7


def test_the_names_in_a_graph_are_text(tmp_path, read):
    name = f"{HOSTILE}x"
    links = [[name if end == "x" else end for end in ends] for ends in FORK["topology"]["links"]]
    streams = {"v": STREAM | {"destination": [name, "y"]}}
    run = simulate(tmp_path, FORK, topology={"links": links, "capacity": 4}, streams=streams)
    page = read(headrace.write_report(run.path, [0]))
    assert f"delivered at {name}" in titles(page, ".vertex")
    assert page.locator(".journey b").count() == 0


def test_the_map_has_every_replica_and_destination(late, read):
    page = read(headrace.write_report(late.path))
    for role, nodes in (("source", ["r", "s"]), ("destination", ["r", "x", "y"])):
        assert sorted(title[0] for title in titles(page, f".node:has(.{role})")) == nodes
    assert any("r, replica of raw, destination of A" in title for title in titles(page, ".node"))


def test_the_node_pane_has_the_splits_and_the_public_advert_beside_the_queues(late, read):
    page = read(headrace.write_report(late.path))
    expect(page.locator("#masthead")).to_contain_text("adverts 3 slots late and 25% lost")
    page.get_by_role("button", name="Node", exact=True).click()
    menu, differ, splits = page.locator(".pane select").first, 0, 0
    for node in late.model.nodes:
        *_, record = recent = list(islice(late.log(node, 100), 20))
        menu.select_option(value=str(late.model.nodes.index(node)))
        rows = [row.split("\t") for row in page.locator(".pane tbody tr").all_inner_texts()]
        public = record.get("public", {}).get("queues", {})
        for column, queues in ((1, record["queues"]), (2, public)):
            assert {row[0]: int(row[column]) for row in rows if row[column] != "0"} == queues
        differ += public != record["queues"]
        if count := sum(len(entry["tags"]) for own in recent for entry in own.get("split", ())):
            told = f"100 to 119: {count} v/result>x+y into v/result>x and v/result>y."
            expect(page.get_by_text(told)).to_be_visible()
            splits += count
    assert differ
    assert splits


def test_the_live_page_knows_them_too(tmp_path, visit):
    file = tmp_path / "late.yaml"
    file.write_text((simulate(tmp_path / "first", LATE).path / "scenario.yaml").read_text())
    options = "--engine", "sim", "--watch", "--slots", 10**7, "--out", tmp_path / "run"
    with started("run", file, *options) as process:
        page = visit(url_from(process.stderr), outlives=True)
        expect(page.locator("#masthead")).to_contain_text("adverts 3 slots late")
        page.get_by_role("button", name="s, replica of raw").click()
        expect(page.get_by_text("Public advert")).to_be_visible()


def test_a_stage_that_names_an_input_twice_holds_one_packet_of_it(tmp_path):
    run = simulate(tmp_path, FORK, streams={"v": STREAM | {"deadline": 50, "late": "drop"}})
    meter = StayMeter(run.model, range(9))
    for records in run.records():
        meter.add(records)
    stays = {stay.place: (round(9 * stay.packets), stay.slots) for stay in meter.stays()}
    assert stays["in the CPU of f"] == (4, 4 / 3)  # one packet for 2 slots, and two for 1
    assert stays["before the CPU of f"] == (2, 2 / 3)
    assert sum(held for held, _ in stays.values()) == sum(row.backlog for row in run.slots())
