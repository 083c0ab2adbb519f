"""The page of a sweep or a comparison."""

import json
from itertools import combinations
from math import dist, hypot

import pytest
from playwright.sync_api import expect

import headrace
from tests.networks import example, line, scenario, stream
from tests.web.viewing import HOSTILE, PHONE, line_of_four, number

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.fixture
def page_of(read, tmp_path):
    def page_of(kind, network, screen={}, **design):  # noqa: B006
        study = kind(network, out=tmp_path / "study", jobs=1, **design)
        return study, read(headrace.write_report(study.path), **screen)

    return page_of


def chart(page, name):
    return page.get_by_role("group", name=f"Chart of {name}")


def centre(mark):
    box = mark.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_sweep_breaks_a_tie_by_delay_and_draws_intervals_and_verdicts(page_of):
    triangle = example("triangle").change(slots=1000)
    design = {"policies": ["pi3", "planned"], "rates": [2, 7], "seeds": 2}
    study, page = page_of(headrace.sweep, triangle, **design)
    points = study.figures["points"]
    assert [point["verdict"] for point in points] == ["stable", "unstable"] * 2
    expect(page.locator("h2")).to_contain_text(
        "pi3 and planned kept up with 2 queries per slot, 44.4% of the bound. "
        f"There, planned had the least delay, {points[2]['delay']['mean']:.3g} slots."
    )
    cells = page.locator("td:nth-child(6)").all_text_contents()
    assert ["*" in cell for cell in cells] == [point["misleading"] for point in points]
    delays = [number(cell.partition(" ")[0]) for cell in cells]
    assert delays == pytest.approx([point["delay"]["mean"] for point in points], rel=0.005)

    throughput = chart(page, "Throughput")
    marks = throughput.locator(".mark").all()
    assert [mark.get_attribute("class") for mark in marks] == ["mark filled", "mark behind"] * 2
    (left, low), (right, high) = map(centre, marks[:2])
    assert left < centre(throughput.locator(".bound"))[0] < right
    means = [point["throughput"]["mean"] for point in points]
    pixels = (low - high) / (means[1] - means[0])
    own, drawn = points[0]["throughput"], throughput.locator(".interval").first
    length = drawn.evaluate("line => line.getTotalLength()")
    assert length == pytest.approx((own["high"] - own["low"]) * pixels, rel=0.02)
    assert throughput.locator(".interval").count() == 4


@pytest.mark.parametrize("kind", [headrace.sweep, headrace.compare])
def test_short_runs_are_too_short_to_tell_and_still_name_the_least_delay(kind, page_of, tmp_path):
    design = {"policies": ["pi3", "static"], "seeds": 1}
    design |= {"rates": [1, 2]} if kind is headrace.sweep else {}
    study, page = page_of(kind, line_of_four(tmp_path), **design)
    assert {point["verdict"] for point in study.figures["points"]} == {"undecided"}
    expect(page.locator("h2")).to_contain_text("too short to tell")
    expect(page.locator("h2")).to_contain_text("static had the least delay")
    expect(page.locator("#answer")).to_contain_text("--slots 2000")
    assert page.locator(".grid .filled").count() == 0


def test_runs_that_fell_behind_are_not_called_too_short(page_of):
    _, page = page_of(headrace.compare, line(4, slots=1000), policies=["planned"])
    expect(page.locator("h2")).to_have_text(
        "No policy kept up. planned carried 2 queries per slot, 100% of the bound."
    )


def test_a_comparison_with_events_gives_the_bound_over_time_and_on_a_phone_its_verdicts(page_of):
    events = [{"at": 150, "node": "b", "compute": 1}]
    network = line(slots=200, warmup=100, events=events)
    study, page = page_of(headrace.compare, network, PHONE, policies=["planned"], seeds=2)
    expect(page.locator(".tiles .value").first).to_have_text("1 to 2")
    expect(page.locator("#notices")).to_contain_text("a mean bound of 1.5")
    expect(page.locator("td:last-child")).to_have_text("undecided")
    box = page.locator("td:last-child").bounding_box()
    assert 0 < box["x"] < box["x"] + box["width"] <= 390
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator(".rank .interval").count() == 3

    older = {key: study.figures["points"][0].pop(key) for key in ("course", "slots", "capacity")}
    assert older["course"]["mean"] == 1.5
    (study.path / "compare.json").write_text(json.dumps(study.figures))
    assert "before the scenario's first event" in headrace.write_report(study.path).read_text()


def test_a_varied_key_is_an_axis_and_a_column_and_stays_text(page_of):
    links = {"links": [["a", "b"]], "capacity": 4, "price": 1}
    network = scenario(links, {}, stream(["a"], "b", 1, None), policy="planned")
    _, page = page_of(headrace.sweep, network, vary={"name": ["plain", HOSTILE]}, seeds=1)
    assert page.locator("td:nth-child(2)").all_text_contents() == ["plain", HOSTILE]
    assert chart(page, "Mean backlog against name").locator(".mark").count() == 2
    expect(page.locator(".chart").first).to_contain_text("least price 1")
    assert chart(page, "Price against Mean delay").locator(".mark").count() == 2


SPOTS = """spots => spots.map(spot => {
    const box = (part) => {
        const { x, y, width, height } = spot.querySelector(part).getBoundingClientRect();
        return { centre: [x + width / 2, y + height / 2], half: [width / 2, height / 2] };
    };
    const text = spot.querySelector("text")?.textContent;
    const isLed = Boolean(spot.querySelector(".leader"));
    return { mark: box(".mark"), text, caption: text && box("text"), isLed };
})"""
DESKTOP = {"viewport": {"width": 1280, "height": 800}}


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    """The README's sweep, but short. `planned` and its twin lie on the very same spots."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("headrace.api.studies.study_images", lambda *_: {})
        study = headrace.sweep(
            example("priced-grid").change(slots=300),
            policies=["pi3-bar", "biased", "planned", "planned(epsilon=0.5)"],
            vary={"policy.price_weight": [0, 1, 5]},
            seeds=1,
            jobs=1,
            out=tmp_path_factory.mktemp("prices"),
        )
    study.plot("hops", "p99", format="svg")
    return headrace.write_report(study.path)


def outside(box, point):
    sides = zip(box["centre"], box["half"], point, strict=True)
    return hypot(*(max(abs(centre - at) - half, 0) for centre, half, at in sides))


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_plots_that_were_asked_for_lead_at_full_width_and_each_point_is_named(
    prices, read, screen
):
    page = read(prices, **screen)
    asked = page.locator(".leading .plot").all()
    assert [plot.get_attribute("aria-label") for plot in asked] == [
        "Chart of Packet hops per query against p99 delay",
        "Chart of Price against Mean delay",
    ]
    assert asked[1].bounding_box()["width"] > 0.87 * screen["viewport"]["width"]
    spots = asked[1].locator(".spot").evaluate_all(SPOTS)
    assert [spot["text"].rstrip("*") for spot in spots] == ["0", "1", "5"] * 4
    for under, over in combinations(spots, 2):
        one, other = under["caption"], over["caption"]
        sides = zip(one["centre"], other["centre"], one["half"], other["half"], strict=True)
        assert any(abs(a - b) > own + its - 4 for a, b, own, its in sides)  # less their white rims
        reach = dist(under["mark"]["centre"], over["mark"]["centre"]) + under["mark"]["half"][0]
        assert reach > over["mark"]["half"][0] + 1
    for spot in (spot for spot in spots if not spot["isLed"]):
        nearest = min(spots, key=lambda other: outside(spot["caption"], other["mark"]["centre"]))
        assert dist(nearest["mark"]["centre"], spot["mark"]["centre"]) < 5


def test_the_keyboard_and_a_finger_reach_every_point(prices, read):
    page = read(prices, **PHONE)
    plot = chart(page, "Packet hops per query against p99")
    names = [spot.get_attribute("aria-label") for spot in plot.locator(".spot").all()]
    assert names[0].startswith("pi3-bar (price_weight=0) at 8 queries per slot: packet hops")
    assert "; p99 delay " in names[0]
    page.get_by_role("button", name="theme").focus()
    page.keyboard.press("Tab")
    told = []
    for _ in names:
        told.append(plot.locator(".readout").inner_text())
        page.keyboard.press("ArrowRight")
    assert told == names
    page.set_viewport_size({"width": 500, "height": 844})
    page.keyboard.press("End")
    expect(plot.locator(".readout")).to_have_text(names[-1])
    page.keyboard.press("Tab")
    expect(plot.locator(".readout")).to_be_hidden()
    expect(chart(page, "Price against Mean delay").locator(".readout")).to_be_visible()

    plot.scroll_into_view_if_needed()
    tapped = set()
    for _ in range(4):
        page.touchscreen.tap(*centre(plot.locator(".mark").last))
        tapped.add(plot.locator(".readout").inner_text())
    assert {names[-1], names[-4]} <= tapped


def test_a_key_that_changes_nothing_is_warned_of_and_wins_nothing(page_of):
    _, page = page_of(headrace.sweep, line(), vary={"topology.capacity": [2, 3]}, seeds=1)
    expect(page.locator("#notices")).to_have_text(
        "Warning: every value of topology.capacity gives the same scenario."
    )
    expect(page.locator("h2")).to_contain_text("all had the same delay")
    assert page.locator(".winner, .halo").count() == 0


def test_a_comparison_marks_its_winner_and_cuts_the_bar_of_an_unstable_policy(page_of):
    network = example("paper-grid").change(slots=1000)
    _, page = page_of(headrace.compare, network, PHONE, policies=["static", "biased", "planned"])
    assert page.locator("tr.winner td:first-child").all_text_contents() == ["planned least delay"]
    delay = page.locator(".card", has=page.locator("h3", has_text="Mean delay"))
    expect(delay.locator(".winner")).to_contain_text("planned least delay")
    static, *stable = (bar.bounding_box()["width"] for bar in delay.locator(".meter span").all())
    assert static > max(stable) > min(stable) > 0.7 * static
    assert delay.locator(".cut").count() == 1
    expect(page.locator("main")).to_contain_text("goes off the scale")
