"""A link's size, latency and use can be read by touch and by keyboard, in a report and live."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import expect

import headrace
from benchmarks.real import mixed_network
from headrace.core.network import Network
from headrace.text import percent
from headrace.units import SLOTS
from headrace.web.link_data import link_settings
from tests.networks import grid, scenario, stream
from tests.web.viewing import PHONE, started, url_from

KEYS = {"policy": "planned", "slot": "10ms", "slots": "4s"}
UPLINK = {"ends": ["edge", "cloud"], "capacity": "10Mbit/s", "back": "40Mbit/s", "latency": "30ms"}
FRAMES = {
    "sources": {"frame": {"node": "camera", "size": "5kB"}},
    "destination": "cloud",
    "arrivals": {"constant": "100/s"},
}
SLOWER = {"at": "2s", "link": ["cloud", "edge"], "back": "5Mbit/s", "latency": "50ms"}


def uplink():
    """It is sent 4 Mbit/s."""
    links = [{"ends": ["camera", "edge"], "capacity": "100Mbit/s", "loss": 0.1}, UPLINK]
    return scenario({"links": links}, {}, FRAMES, events=[SLOWER], **KEYS)


def rows(page, table=".figures"):
    found = (row.locator("td").all_text_contents() for row in page.locator(f"{table} tr").all())
    return {cells[0]: cells[1:] for cells in found if cells}


def tap_beside(page, name):
    wire = page.locator("g.link", has=page.locator(f"title:text-matches('^{name}')")).locator(
        ".wire"
    )
    box = wire.evaluate(
        "wire => (wire.scrollIntoView({block: 'center'}), wire.getBoundingClientRect().toJSON())"
    )
    page.touchscreen.tap(box["x"] + box["width"] / 2 + 4, box["y"] + box["height"] / 2 + 4)


def test_a_tap_beside_a_link_shows_each_direction_as_it_was_in_that_slot(tmp_path, read):
    run = headrace.run(uplink(), engine="sim", out=tmp_path)
    page = read(headrace.write_report(run.path), **PHONE)
    tap_beside(page, "edge – cloud")
    expect(page.locator(".figures")).to_be_in_viewport(ratio=1)
    assert rows(page) == {
        "Size": ["5 Mbit/s", "40 Mbit/s"],
        "Latency": ["50 ms", "50 ms"],
        "Busy now": ["80%", "0%"],
        "Busy in the run": [f"{100 * run.summary['busy'][0]['share']:.3g}%", "0%"],
    }
    page.get_by_label("Time").fill("50")
    expect(page.locator(".figures")).to_contain_text("10 Mbit/s")
    assert (rows(page)["Latency"], rows(page)["Busy now"]) == (["30 ms"] * 2, ["40%", "0%"])
    page.get_by_role("button", name="1 at 2 s: link").tap()
    expect(page.locator(".figures")).to_contain_text("5 Mbit/s")


def test_the_frame_of_an_event_speaks_of_its_one_slot(tmp_path, read):
    event = {"at": 300, "link": ["a", "b"], "capacity": 2}
    flow = stream(["a"], "b", operation=None)
    network = scenario({"links": [["a", "b", 1]]}, {}, flow, events=[event], slots=900)
    page = read(headrace.write_report(headrace.run(network, engine="sim", out=tmp_path)), **PHONE)
    page.get_by_role("button", name="1 at slot 300").tap()
    tap_beside(page, "a – b")
    expect(page.get_by_text("“Now” means in slot 300.")).to_be_visible()


def test_a_finger_can_tell_a_short_link_from_the_sites_at_its_ends(tmp_path, read):
    run = headrace.run(grid(slots=5), engine="sim", out=tmp_path)
    page = read(headrace.write_report(run.path), **PHONE)
    tap_beside(page, "5 – 6")
    expect(page.locator(".link.chosen title")).to_contain_text("5 – 6")
    page.get_by_role("button", name="6, site").tap()
    expect(page.get_by_label("The node's log")).to_contain_text("node 6")
    expect(page.locator(".link.chosen")).to_have_count(0)


def test_the_keyboard_goes_from_a_node_to_its_links_even_without_logs(tmp_path, read):
    run = headrace.run(uplink(), engine="sim", logs=False, out=tmp_path)
    page = read(headrace.write_report(run.path))
    page.get_by_role("button", name="camera, source").press("Enter")
    page.locator(".neighbours").get_by_role("button", name="edge").press("Enter")
    assert rows(page).keys() == {"Size", "Latency", "Attempts lost", "Busy in the run"}
    assert rows(page)["Attempts lost"] == ["10%"]
    page.keyboard.press("ArrowDown")
    expect(page.locator(".link.chosen title")).to_have_text("edge – cloud")
    assert rows(page, ".of-link table:not(.figures)") == {
        "0 s": ["10 Mbit/s / 40 Mbit/s", "30 ms"],
        "2 s": ["5 Mbit/s / 40 Mbit/s", "50 ms"],
    }


def test_a_link_that_follows_a_trace_has_its_mean_size_and_that_of_the_moment(tmp_path, read):
    (tmp_path / "trace.csv").write_text("size\n2\n6\n")
    trace = {"file": str(tmp_path / "trace.csv"), "column": "size", "every": 1_000}
    links = {"links": [{"ends": ["a", "b"], "capacity": trace}]}
    network = scenario(links, {}, stream(["a"], "b", operation=None), slots=10)
    page = read(headrace.write_report(headrace.run(network, engine="sim", out=tmp_path / "r").path))
    page.get_by_role("button", name="Link", exact=True).click()
    assert rows(page)["Size"] == ["4 per slot on average"]
    assert rows(page)["Size now, by its trace"] == ["2 per slot"]


def test_a_network_without_links_has_no_such_pane(tmp_path, read):
    network = scenario({"grid": [1, 1], "capacity": 1}, {0: 2}, stream([0, 0], 0), slots=10)
    page = read(headrace.write_report(headrace.run(network, engine="sim", out=tmp_path).path))
    page.get_by_role("button", name="Zoom in").click()
    page.locator(".node").click()
    expect(page.get_by_label("The node's log")).to_contain_text("node 0")
    assert page.get_by_role("button", name="Link", exact=True).count() == 0


@given(seed=st.integers(0, 10_000))
@settings(max_examples=30)
def test_the_settings_told_of_a_link_are_those_that_the_nodes_go_by(seed):
    keys = mixed_network(seed, events=True) | {"policy": "planned"}
    model = headrace.build_scenario(keys).model
    network = Network(model)
    for link, history in enumerate(link_settings(model)):
        for slot in (0, *(event.at for event in model.events)):
            now = network.conditions(slot)
            *_, ways = (own.ways for own in history if own.since <= slot)
            for way, pool in zip(ways, dict.fromkeys([link, network.arcs.back[link]]), strict=True):
                assert way.latency == (
                    SLOTS.time(now.latency[pool]) if now.latency[pool] else "none"
                )
                assert way.loss == (percent(now.loss[pool]) if now.loss[pool] else "")
                if size := now.capacity[pool] / network.grains.size:  # unless it is down
                    assert float(way.size.split()[0]) == pytest.approx(size)


@pytest.mark.long
def test_the_live_page_has_the_pane_too(tmp_path, visit):
    words = "paper-grid", "--engine", "sim", "--slots", 10**8, "--watch", "--out", tmp_path / "run"
    with started("run", *words) as process:
        page = visit(url_from(process.stderr), outlives=True, **PHONE)
        expect(page.locator("output")).to_contain_text("slot")
        tap_beside(page, "0 – 1")
        expect(page.locator(".figures")).to_contain_text("Size5 per slotLatencynoneBusy now")
