"""The page of a sweep or a comparison."""

import json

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
    return page.get_by_role("img", name=f"Chart of {name}")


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
    expect(page.locator("h2")).to_have_text("No policy kept up.")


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
