"""Events are in the first view and on the slider, and no journey hides a failure."""

import pytest
from playwright.sync_api import expect

import headrace
from headrace.web.monitor import Monitor
from tests.networks import example
from tests.web.viewing import PHONE, SITE, line_of_four


@pytest.fixture(scope="module")
def failure(tmp_path_factory):
    run = headrace.run(example("link-failure"), engine="sim", out=tmp_path_factory.mktemp("run"))
    return headrace.write_report(run.path, [100])


def slot_shown(page):
    return int(page.locator("output").text_content().split()[1].replace(",", ""))


def hops_drawn(page):
    return page.locator(".route").evaluate_all(
        "routes => routes.map(route => route.getAttribute('d').split('M').length - 1)"
    )


@pytest.mark.parametrize("screen", [{}, PHONE], ids=["desktop", "phone"])
def test_the_first_view_of_the_example_has_its_verdict_and_its_failure(failure, read, screen):
    page = read(failure, **screen)
    assert page.locator("#answer .status").text_content() == "stable"
    assert page.locator(".advice").count() == 0
    event = page.get_by_role("button", name="slot 300: link a – n fails")
    expect(event).to_be_in_viewport(ratio=1)
    event.click()
    expect(page.locator(".link.failed")).to_be_in_viewport()
    expect(page.locator(".latest")).to_have_text("Last event, slot 300: link a – n fails")


def test_a_journey_opens_at_its_own_time_and_is_never_drawn_over_a_link_that_is_down(failure, read):
    page = read(failure)
    assert slot_shown(page) == headrace.trace(failure.parent, 100).born
    assert hops_drawn(page) == [2, 2, 1]
    fails, returns = page.locator(".marks span").all()
    fails.click()
    expect(page.get_by_role("region", name="Map")).to_contain_text("left out where a link is down")
    assert slot_shown(page) == 300
    assert hops_drawn(page) == [1, 1, 1]
    expect(page.locator(".link.failed")).to_have_css("opacity", "1")
    returns.click()
    expect(page.locator(".link.failed")).to_have_count(0)
    assert hops_drawn(page) == [2, 2, 1]


def test_a_short_outage_is_seen_and_the_slots_asked_for_follow_one_another(tmp_path, read):
    outage = example("link-failure").change({"events.1.at": 304})
    run = headrace.run(outage, engine="sim", out=tmp_path)
    page = read(headrace.write_report(run.path, slots="100:104"), **PHONE)
    for slot in range(100, 104):
        expect(page.locator("output")).to_have_text(f"slot {slot}")
        page.get_by_role("button", name="Later frame").tap()
    page.get_by_role("button", name="1 at slot 300: link a – n fails").tap()
    for slot, failed in ((300, 1), (303, 1), (304, 0)):
        expect(page.locator("output")).to_have_text(f"slot {slot}")
        assert page.locator(".link.failed").count() == failed
        page.get_by_role("button", name="Later frame").tap()


def test_hundreds_of_events_take_little_room_and_each_can_be_reached(tmp_path, read):
    events = [{"at": at, "link": ["a", SITE], "capacity": 4 + at % 2} for at in range(1, 600)]
    run = headrace.run(
        line_of_four(tmp_path, events=events, slots=500), engine="sim", out=tmp_path / "run"
    )
    page = read(headrace.write_report(run.path))
    assert page.locator("#events").bounding_box()["height"] < 100
    assert page.locator(".marks span").count() == 499
    expect(page.locator(".latest")).to_contain_text("slot 499:")
    page.get_by_label("Go to an event").select_option("250")
    expect(page.locator("output")).to_have_text("slot 250")


def test_an_event_after_the_end_is_not_told_as_if_it_had_happened(tmp_path, read):
    run = headrace.run(example("link-failure").change(slots=300), engine="sim", out=tmp_path)
    page = read(headrace.write_report(run.path))
    expect(page.get_by_role("button", name="link a – n fails (not reached)")).to_be_disabled()
    assert page.locator(".marks span").count() == 0


def test_a_link_that_stops_in_one_direction_is_not_said_to_fail():
    ends = ["gatehouse", "centre"]
    changes = [{"capacity": 0}, {"capacity": 0, "back": "1Mbit/s"}, {"capacity": 0, "back": 0}]
    events = [{"at": at, "link": ends, **change} for at, change in enumerate(changes)]
    scene = Monitor(
        example("camera-yard").change({"events": events}), engine="sim", logs=True
    ).scene
    assert [words for _, words in scene.events] == [
        "link gatehouse → centre fails in that direction only",
        "link gatehouse → centre fails, and centre → gatehouse carries 1 Mbit/s",
        "link gatehouse – centre fails",
    ]
