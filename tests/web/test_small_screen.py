"""A crowded map and wide tables, on a phone and beside one another."""

from math import dist
from random import Random

import networkx as nx
import pytest
from playwright.sync_api import expect

import headrace
from tests.economy import kelly_line
from tests.web.viewing import PHONE

SITES, SOURCES, DESTINATION = ["Town 3", "Town 4", "Town 70"], ["Town 5", "Town 71"], "Town 72"

# For each caption: its name, and the node that its leader starts at, or else that is nearest to it.
OWNERS = """captions => captions.map(caption => {
    const map = caption.closest("svg"), leader = caption.querySelector(".leader");
    const texts = [...caption.querySelectorAll("text")].map(text => text.getBBox());
    const start = leader && {x: leader.x1.baseVal.value, y: leader.y1.baseVal.value};
    const away = node => {
        const {e: x, f: y} = node.transform.baseVal[0].matrix;
        const reach = node.querySelector(".ring").r.baseVal.value - 4;
        if (start) return Math.abs(Math.hypot(start.x - x, start.y - y) - 0.75 * reach);
        return Math.min(...texts.map(box => Math.hypot(
            x - clamp(x, box.x, box.x + box.width), y - clamp(y, box.y, box.y + box.height),
        ))) - reach;
    };
    const [owner] = [...map.querySelectorAll(".node")].sort((a, b) => away(a) - away(b));
    return [caption.querySelector("text").textContent, owner.firstChild.textContent.split(",")[0]];
})"""


@pytest.fixture(scope="module")
def backbone(tmp_path_factory):
    """Two crowded continents, with an ocean between them."""
    random, graph = Random(1), nx.complete_graph([f"Town {n}" for n in range(120)])
    for n, place in enumerate(graph.nodes.values()):
        place["Longitude"] = random.gauss(-90 if n < 60 else 10, 9)
        place["Latitude"] = random.gauss(35 if n < 60 else 48, 5)
    for a, b, link in graph.edges(data=True):
        link["weight"] = dist(graph.nodes[a].values(), graph.nodes[b].values())
    folder = tmp_path_factory.mktemp("backbone")
    nx.write_graphml(nx.minimum_spanning_tree(graph), folder / "backbone.graphml")
    stream = {
        "sources": {"x1": SOURCES[0], "x2": SOURCES[1]},
        "operation": "sum",
        "destination": DESTINATION,
        "arrivals": {"constant": 1},
    }
    scenario = {
        "topology": {"file": str(folder / "backbone.graphml"), "capacity": 5},
        "compute": dict.fromkeys(SITES, 2),
        "streams": {"total": stream},
        "policy": "static",
        "slots": 3,
    }
    run = headrace.run(headrace.build_scenario(scenario), engine="sim", out=folder / "run")
    return headrace.write_report(run.path)


@pytest.mark.parametrize("screen", [{}, PHONE], ids=["desktop", "phone"])
def test_each_caption_is_nearest_to_its_own_node_or_joined_to_it(backbone, read, screen):
    page = read(backbone, **screen)
    page.wait_for_selector(".names text")
    owners = dict(page.locator(".names > g").evaluate_all(OWNERS))
    assert {*SITES, *SOURCES, DESTINATION} < set(owners)
    assert list(owners) == list(owners.values())


def test_a_tapped_node_and_its_pane_are_both_on_the_screen(backbone, read):
    page = read(backbone, **PHONE)
    for name in (*SITES, DESTINATION):
        disc = page.get_by_role("button", name=f"{name},").locator(".disc")
        disc.evaluate("disc => disc.scrollIntoView({block: 'end'})")
        box = disc.bounding_box()
        page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        expect(page.get_by_label("The node's log")).to_contain_text(f"node {name}\n")
        expect(page.locator(".queues")).to_be_in_viewport(ratio=1)
        assert 0 < disc.bounding_box()["y"] < page.get_by_label("Details").bounding_box()["y"] - 20
        page.get_by_role("button", name="Close").tap()
        expect(page.locator(".queues")).to_be_hidden()


def test_zoom_keeps_the_chosen_node_in_sight(backbone, read):
    page = read(backbone)
    for name in (SITES[0], DESTINATION):
        node = page.get_by_role("button", name=f"{name},")
        node.press("Enter")
        for button in ["Zoom in"] * 5 + ["Zoom out"] * 2:
            page.get_by_role("button", name=button).click()
            frame, disc = page.locator(".map").bounding_box(), node.bounding_box()
            assert 0.1 < (disc["x"] - frame["x"]) / frame["width"] < 0.9
            assert 0.1 < (disc["y"] - frame["y"]) / frame["height"] < 0.9
        page.get_by_role("button", name="Fit").click()


def test_no_cell_is_off_a_phones_screen_and_no_period_is_broken_on_a_laptops(tmp_path, read):
    events = [{"at": at, "link": ["a", "b"], "capacity": 3 + at % 2} for at in (1_001, 1_202)]
    network = kelly_line(slots=1_500, events=events, slot="12.5ms")
    path = headrace.write_report(headrace.run(network, engine="sim", out=tmp_path).path)
    page = read(path, **PHONE)
    expect(page.locator("#findings td", has_text="refusing")).to_have_count(3)
    edges = "cells => cells.map(cell => cell.getBoundingClientRect().right)"
    assert max(page.locator("article td").evaluate_all(edges)) <= 390 - 24
    page.set_viewport_size({"width": 1280, "height": 800})
    periods = page.locator("#findings .scroll").first
    assert max(row.bounding_box()["height"] for row in periods.locator("tbody tr").all()) < 25
    assert periods.evaluate("box => box.scrollWidth <= box.clientWidth")
