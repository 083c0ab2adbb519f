"""The pages show an injected event at once, and after a reload the new streams and roles."""

from contextlib import ExitStack
from statistics import fmean

import pytest
from playwright.sync_api import expect

import headrace
from headrace.runs.statistics import summarize
from headrace.scenario import dump_scenario
from headrace.web.bulletins import News
from headrace.web.event_words import events_in_words
from headrace.web.monitor import Monitor
from headrace.web.watcher import _WatchedRun
from tests.live.plant import RESULTS, Plant, scenario
from tests.runs.folders import named, replace_text, simulate
from tests.runs.test_changed_runs import CALM, FINER, RELOADED
from tests.support import eventually
from tests.web.test_metrics import Samples, get
from tests.web.viewing import PHONE, started, tiles, url_from

ECHO = "<b>echo"


def with_echo_for_total():
    echo = {"sources": {"a": {"node": "a", "topic": "plant/c", "field": "v"}}, "destination": "b"}
    return headrace.build_scenario(
        {
            "topology": {"links": [["a", "d"], ["b", "d"]], "capacity": 50},
            "compute": {"d": 50},
            "streams": {ECHO: echo},
            "policy": "planned",
            "live": {"pace": 0.05, "expire": 600, "results": RESULTS},
        }
    )


def roles(page):
    titles = page.locator(".node > title").all_text_contents()
    return {name: rest[:-1] for name, *rest in (title.split(", ") for title in titles)}


@pytest.mark.long
def test_both_live_pages_and_the_metrics_follow_a_run_that_is_changed(broker, tmp_path, visit):
    (file := tmp_path / "plant.yaml").write_text(dump_scenario(scenario()))
    words = ["run", file, "--out", (out := tmp_path / "run"), "--engine", "sim", "--watch"]
    with (
        started("watch", "--broker", broker.url, "--port", 0) as watcher,
        started(*words, "--broker", broker.url) as runner,
    ):
        urls = url_from(watcher.stdout), url_from(runner.stderr)
        next(line for line in runner.stderr if "Listening" in line)
        pages = [visit(url, outlives=True) for url in urls]
        plant = Plant(broker, tmp_path, ExitStack())
        plant.publish_pairs(range(5))
        plant.read(5)
        for page in pages:
            page.locator(".node:has(.site)").click()
            assert tiles(page)["Bound"] == 50

        headrace.inject(out, {"link": ["b", "d"], "down": True})
        for page in pages:
            expect(page.locator(".latest")).to_contain_text("link b – d goes down (by hand)")
            expect(page.locator(".link.failed")).to_have_count(1)
            assert tiles(page)["Bound"] == 0
        headrace.inject(out, {"link": ["b", "d"], "down": False})
        reloaded = headrace.reload(out, with_echo_for_total())
        plant.publish("c", *({"v": v} for v in range(3)))
        plant.read(3)
        for page in pages:
            expect(page.locator(".latest")).to_contain_text(f"adds {ECHO}, and removes total")
            assert roles(page) == {"a": ["source a"], "b": ["destination"], "d": ["site"]}
            assert f"{ECHO}/a@b" in page.get_by_label("Class").text_content()
            expect(page.get_by_label("The node's log")).to_contain_text("node d")

        def scrape():
            found = Samples(get(f"{urls[0]}metrics")[1])
            return found("queries_delivered_total") == 8 and found

        now = eventually(scrape)
        assert [now("delay_slots_count", stream=name) for name in ("total", ECHO)] == [5, 3]
        assert now("age_slots", stream="total") is None
        runner.terminate()
        assert runner.wait(60) == 0

    run = headrace.Run(out)
    assert (headrace.check(run).violations, headrace.check(run).values) == ((), 8)
    summary = run.summary
    assert summary == summarize(run)
    total, echo = summary["streams"].values()
    assert (total["retired"], total["cause"], echo["added"]) == (reloaded, "retired", reloaded)
    assert echo["offered"] == pytest.approx(3 / (summary["slots"] - reloaded))
    results = [result for result in run.results() if result["stream"] == ECHO]
    ages = (
        slot - max([reloaded, *(own["born"] for own in results if own["delivered"] <= slot)])
        for slot in range(max(reloaded, summary["warmup"]), summary["slots"])
    )
    assert echo["age"] == pytest.approx(fmean(ages))
    came = [period["offered"] * (period["end"] - period["start"]) for period in summary["periods"]]
    assert (came[0], came[1], came[-1]) == pytest.approx((5, 0, 3))
    report = visit(headrace.write_report(out).as_uri())
    expect(report.locator("#findings")).to_contain_text(f"retired at slot {reloaded}")
    replace_text(out / "scenario.yaml", f"until: {reloaded}", "until: 1")
    assert "reload" in {rule for rule, *_ in named(run)}


@pytest.mark.parametrize("screen", [{}, PHONE], ids=["desktop", "phone"])
def test_a_report_shows_each_slot_with_the_roles_that_the_nodes_had_in_it(tmp_path, read, screen):
    page = read(headrace.write_report(simulate(tmp_path, RELOADED).path), **screen)
    assert page.locator("#events button").all_text_contents() == [
        "1 at slot 40: a reload changes total"
    ]
    expect(page.locator("#notices")).to_contain_text("last reloaded at slot 40")
    assert (roles(page)["a"], roles(page)["d"]) == (["source x1", "destination"], [])
    page.get_by_label("Time").fill("5")
    expect(page.locator("output")).to_have_text("slot 5")
    assert (roles(page)["a"], roles(page)["d"]) == (["source x1"], ["destination"])
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_each_event_is_listed_with_its_cause_and_a_pause_as_its_reload():
    events = [
        {"at": 1, "node": "c", "down": True},
        {"at": 2, "node": "e", "down": True, "by": "silence"},
        {"at": 3, "node": "e", "down": False, "by": "silence"},
        {"at": 4, "stream": "total", "rate": 0, "by": "reload"},
        {"at": 5, "stream": "total", "rate": 1, "by": "reload"},
        {"at": 6, "stream": "total", "rate": 2, "by": "hand"},
    ]
    assert events_in_words(headrace.build_scenario(CALM | {"events": events})) == [
        (1, "node c goes down"),
        (2, "node e goes down (its worker fell silent)"),
        (3, "node e comes back (its worker has returned)"),
        (5, "a reload is given up, and arrivals go on"),
        (6, "the rate of total becomes 2 (by hand)"),
    ]


def test_a_watcher_that_has_missed_a_new_scene_keeps_its_last_state_and_asks_again(tmp_path):
    def news_of(plan):
        monitor = Monitor(plan, engine="sim", logs=True)
        headrace.run(plan, engine="sim", out=tmp_path / str(len(plan.turns)), observers=[monitor])
        return News(monitor.scene, monitor.state())

    whole, watched = headrace.build_scenario(FINER), _WatchedRun("run")
    old, new = news_of(whole.at(0)), news_of(whole)
    assert new.scene.classes[: len(old.scene.classes)] == old.scene.classes != new.scene.classes
    watched.take(old)
    watched.take(News(state=new.state))
    assert (watched.state, watched.lacks_scene) == (old.state, True)
    watched.take(new)
    watched.take(News(old.scene))
    assert (watched.scene, watched.state, watched.lacks_scene) == (new.scene, new.state, False)
