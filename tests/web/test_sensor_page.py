"""The live page on `dew-point`, with sensors that publish at a real broker."""

import json
import re
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from playwright.sync_api import expect

import headrace
from tests.support import ROOT, eventually
from tests.testbed.credentials import PASSWORD, keys, secured
from tests.web.viewing import HOSTILE, PHONE, number, started, tiles, url_from

__all__ = ["keys", "secured"]

PERIOD = 0.5


class Cellar:
    """At 20 °C and 60%, the dew point is 12, and the wall is 2.5 above it."""

    def __init__(self, broker, ca_file=None):
        self.humidity = 60
        self._broker, self._client = broker, Client(CallbackAPIVersion.VERSION2)
        if ca_file:
            self._client.tls_set(str(ca_file))
            self._client.username_pw_set("lab", PASSWORD)

    def publish(self, name, payload, retain=False):
        self._client.publish(f"cellar/{name}", payload, 1, retain)

    @contextmanager
    def reporting(self, has_wall=True):
        self._client.connect(self._broker.host, self._broker.port)
        self._client.loop_start()
        if has_wall:
            self.publish("wall", "14.5", retain=True)
        stop = threading.Event()
        thread = threading.Thread(target=self._report, args=[stop])
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            self._client.disconnect()
            self._client.loop_stop()

    def _report(self, stop):
        while not stop.wait(PERIOD):
            now, humidity = time.time(), self.humidity
            self.publish("air", json.dumps({"time": now, "temperature": 20}))
            if humidity is not None:
                self.publish("humidity", json.dumps({"time": now, "humidity": humidity}))


class SensorPage:
    def __init__(self, page):
        self.page, self.top = page, page.locator("#answer")
        self.status = page.locator("#answer .status")

    def sensor(self, name):
        return self.page.locator(f'.board tr:has(b:text-is("cellar/{name}")) td')

    def stream(self, name):
        return self.page.locator(f'.stream:has(b:text-is("{name}"))')

    def readings(self, name):
        return number(self.sensor(name).last.text_content())

    def shows_the_cellar(self):
        expect(self.top).to_contain_text("All 3 sensors report, and nothing is wrong.")
        for name, value in {"air": "20", "humidity": "60", "wall": "14.5"}.items():
            expect(self.sensor(name).nth(1)).to_have_text(value)
        expect(self.stream("dew_point").locator(".last")).to_have_text("12")
        expect(self.stream("condensation").locator(".last")).to_have_text("2.5")
        expect(self.sensor("humidity").first).to_contain_text("at south · every ")

    def names_the_hygrometer(self):
        expect(self.top.locator("h2")).to_contain_text("cellar/humidity has been silent for")
        expect(self.status).to_have_text("trouble")
        expect(self.page.locator(".node.silent")).to_have_text(re.compile("^south,"))
        expect(self.page.locator(".names")).to_contain_text("silent: cellar/humidity")

    def choose_south_and_pause(self):
        self.page.locator(".node").filter(has_text=re.compile("^south,")).click()
        self.page.get_by_role("button", name="Pause").click()
        return self.page.locator("output").text_content()

    def has_kept(self, moment):
        expect(self.page.get_by_label("The node's log")).to_contain_text("node south")
        expect(self.page.get_by_label("The node's log")).to_be_visible()
        expect(self.page.get_by_role("button", name="Follow")).to_be_visible()
        expect(self.page.locator("output")).to_have_text(moment)


def listening(runner):
    assert any("Listening" in line for line in runner.stderr)


def test_the_page_tells_what_the_sensors_say_and_all_that_goes_wrong(broker, tmp_path, visit, read):
    cellar, out = Cellar(broker), tmp_path / "cellar"
    words = ["dew-point", "--watch", "--engine=sim", "--broker", broker.url, "--out", out]
    with started("run", *words) as runner:
        page = visit(url_from(runner.stderr), outlives=True)
        view = SensorPage(page)
        expect(view.top).to_contain_text("Waiting for the first readings.")
        with cellar.reporting():
            view.shows_the_cellar()
            expect(view.status).to_have_text("running")
            assert eventually(lambda: all(map(tiles(page).get, ["Throughput", "Delay"])))
            assert "…" not in page.locator(".names").text_content()
            expect(page.locator(".chart").first).to_contain_text("bound 56↑")

            moment = view.choose_south_and_pause()
            page.reload()
            view.has_kept(moment)

            cellar.humidity = 72
            expect(view.top.locator("h2")).to_have_text("alarm Alarm: condensation is -0.3.")
            expect(view.stream("condensation")).to_contain_text(
                re.compile(r"\d alarms? for value < 1")
            )
            assert view.stream("condensation").locator("path.alarms").get_attribute("d")

            cellar.humidity = 0
            expect(view.stream("dew_point").locator(".last")).to_have_text("error")
            expect(view.top).to_contain_text("log(0.0) has no finite value")
            for button in ("Follow", "Charts"):
                page.get_by_role("button", name=button).click()
            only_errors = re.compile(r"delivered 0(?![.\d]).*errors [1-9]")
            expect(page.locator(".chart").first).to_contain_text(only_errors)
            cellar.publish("air", HOSTILE)
            expect(view.top).to_contain_text("readings on cellar/air was invalid.")
            expect(page.locator("tr.invalid.note")).to_contain_text(f"“{HOSTILE}”: it is neither")

            cellar.humidity = None
            view.names_the_hygrometer()
            assert number(view.sensor("humidity").nth(2).text_content().removesuffix(" s")) >= 2
            page.set_viewport_size(PHONE["viewport"])
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")

        broker.kill()
        expect(view.top.locator("h2")).to_contain_text("The broker was lost")
        broker.start()
        expect(view.top).not_to_contain_text("broker")
        runner.terminate()
        terminal = runner.communicate(timeout=60)[0]

    results = list(headrace.Run(out).results())
    failed = sum("error" in result for result in results)
    good = len(results) - failed
    assert f"{good} of {len(results)} delivered, {failed} failed" in terminal
    assert re.search(r"Invalid +1 of \d+ readings on cellar/air", terminal)
    for ended in (page, read(headrace.write_report(out))):
        top = ended.locator("#answer")
        expect(top).to_contain_text(f"{failed} results have an error in place of a value.")
        expect(top).to_contain_text(f"cellar/air was invalid. The last: “{HOSTILE}”")
        expect(top).to_contain_text("Nothing came from cellar/humidity in the last")
        assert tiles(ended)["Delivered"] == good


@pytest.mark.long
def test_over_tls_a_watcher_follows_the_sensors_through_a_reload_and_a_resume(
    secured, keys, tmp_path, visit
):
    cellar = Cellar(secured, keys.folder / "ca.crt")
    out, at = tmp_path / "cellar", ["--broker", secured.url, *keys.options]
    with ExitStack() as running:
        watcher = running.enter_context(started("watch", *at, "--port=0"))
        page = visit(url_from(watcher.stdout), outlives=True)
        view = SensorPage(page)
        runner = running.enter_context(
            started("run", "dew-point", *at, "--workers=2", "--out", out)
        )
        listening(runner)
        running.enter_context(cellar.reporting())
        view.shows_the_cellar()

        moment, before = view.choose_south_and_pause(), view.readings("air")
        door = {
            "sources": {"open": {"node": "hub", "topic": "cellar/door"}},
            "destination": "office",
        }
        assert headrace.reload(out, ROOT / "scenarios" / "dew-point.yaml", {"streams.door": door})
        expect(view.top).to_contain_text("Waiting for cellar/door.")
        cellar.publish("door", "ON")
        expect(view.stream("door").locator(".last")).to_have_text("true")
        view.has_kept(moment)
        assert view.readings("air") > before

        runner.kill()
        expect(view.top).to_contain_text("The runner cannot be heard.")
        before = view.readings("air")
        resumed = running.enter_context(started("resume", out, *at, "--workers=2", "--watch"))
        own = SensorPage(visit(url_from(resumed.stderr), outlives=True))
        expect(view.top).to_contain_text("All 4 sensors report, and nothing is wrong.")
        expect(view.stream("door")).to_contain_text("1 value")
        expect(page.get_by_label("The node's log")).to_contain_text("node south")
        assert view.readings("air") > before

        cellar.humidity = None
        view.names_the_hygrometer()
        own.names_the_hygrometer()
        expect(own.stream("door").locator(".last")).to_have_text("true")


def test_a_condition_that_cannot_judge_a_value_is_a_trouble_until_it_can(broker, tmp_path, visit):
    door = {"sources": {"x": {"node": "a", "topic": "cellar/door"}}, "destination": "b"}
    streams = {"door": door | {"publish": {"topic": "cellar/alarm", "when": "value > 3"}}}
    plan = {"slot": "50ms", "topology": {"links": [["a", "b", 10]]}, "streams": streams}
    (file := tmp_path / "door.yaml").write_text(json.dumps(plan))
    cellar, words = Cellar(broker), ["--watch", "--engine=sim", "--broker", broker.url]
    with started("run", file, *words, "--out", tmp_path / "door") as runner:
        page = visit(url_from(runner.stderr), outlives=True, **PHONE)
        view = SensorPage(page)
        listening(runner)
        with cellar.reporting():
            cellar.publish("door", json.dumps("wide open " * 9))
            expect(view.top).to_contain_text("No alarm can be raised for door.")
            assert view.sensor("door").nth(1).bounding_box()["width"] >= 100
            cellar.publish("door", "2")
            expect(view.top).to_contain_text("nothing is wrong")


@pytest.mark.long
def test_with_auto_resume_the_page_outlasts_the_broker_and_the_counts_the_runner(
    broker, tmp_path, visit
):
    cellar = Cellar(broker)
    words = ["dew-point", "--watch", "--auto-resume", "--timeout=5", "--workers=2"]
    words += ["--broker", broker.url, "--out", tmp_path / "cellar"]
    with ExitStack() as running:
        runner = running.enter_context(started("run", *words))
        view = SensorPage(visit(url_from(runner.stderr), outlives=True))
        listening(runner)
        running.enter_context(cellar.reporting())
        view.shows_the_cellar()

        broker.kill()
        expect(view.status).to_have_text("waiting")
        expect(view.top).to_contain_text("The broker was lost")
        broker.start()
        view.shows_the_cellar()

        before = view.readings("air")
        runner.kill()
        expect(view.status).to_have_text("disconnected")
        again = running.enter_context(started("run", *words))
        view = SensorPage(visit(url_from(again.stderr), outlives=True))
        expect(view.sensor("wall").nth(1)).to_have_text("14.5")
        assert view.readings("air") >= before
        view.shows_the_cellar()


@pytest.mark.long
def test_the_bound_has_live_streams_in_the_proportions_of_the_report(broker, tmp_path, visit):
    """Without the wall's value, only the cheaper stream has queries."""
    cellar, out = Cellar(broker), tmp_path / "cellar"
    with (
        started("watch", "--broker", broker.url, "--port=0") as watcher,
        started("run", "dew-point", "--engine=sim", "--broker", broker.url, "--out", out) as runner,
    ):
        page = visit(url_from(watcher.stdout), outlives=True)
        listening(runner)
        with cellar.reporting(has_wall=False):
            expect(page.locator("h2")).to_contain_text("Nothing has come on cellar/wall.")
            expect(page.locator("#answer")).to_contain_text("without a held value")
            expect(page.locator(".chart").first).to_contain_text("bound 70")
            shown = tiles(page)["Bound"]
        runner.terminate()
        runner.communicate(timeout=60)
    summary = headrace.Run(out).summary
    assert shown == pytest.approx(summary["capacity"] / summary["slot_seconds"])
