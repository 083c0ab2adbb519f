"""The live view in Chromium, on real runs at a real broker."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from paho.mqtt.publish import multiple
from playwright.sync_api import expect

import headrace
from headrace.web.bulletins import Here, News, encode, view_topic
from headrace.web.monitor import Monitor
from tests import support
from tests.brokers import Mosquitto
from tests.web.viewing import (
    SITE,
    assert_shows,
    at_terminal,
    line_of_four,
    started,
    tiles,
    url_from,
)

ENDLESS = {"slots": 100_000, "live": {"pace": 0.05}}


def poll(url):
    with build_opener(ProxyHandler({})).open(f"{url}update", timeout=60) as reply:
        return json.load(reply)


@pytest.mark.long
def test_a_watched_mqtt_run_is_seen_to_its_end_and_equals_an_unwatched_one(tmp_path, visit):
    scenario = line_of_four(tmp_path, live={"pace": 0.03})
    with started("run", scenario, "--watch", "--workers", 2, "--json", cwd=tmp_path) as runner:
        url = url_from(runner.stderr)
        page = visit(url)
        with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as stalled:
            stalled.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)  # and never reads
            expect(page.locator("h2")).to_contain_text("of 200")
            page.locator(".node:has(.site)").click()
            expect(page.get_by_label("The node's log")).to_contain_text(f"node {SITE}")
            expect(page.locator("#answer .status")).not_to_have_text("running")
            summary = json.loads(runner.communicate(timeout=60)[0])
    assert runner.returncode == 0
    assert_shows(page, summary)
    expect(page.locator("#notices")).to_contain_text(
        re.compile("has stopped.*“headrace report runs/")
    )
    unwatched = headrace.run(line_of_four(tmp_path), engine="sim", out=tmp_path / "unwatched")
    assert (summary["engine"], summary["digest"]) == ("mqtt", unwatched.summary["digest"])


def test_the_page_tells_of_the_report_being_made_and_of_the_server_going(tmp_path, visit):
    gate = tmp_path / "gate"
    os.mkfifo(gate)
    scenario = line_of_four(tmp_path, events=[{"at": 20, "node": SITE, "compute": 4}], slots=40)
    words = ["run", str(scenario), "--watch", "--engine", "sim", "--out", "run"]
    script = f"""if True:
        import runpy, sys
        from headrace.web import report
        write = report.write_report
        report.write_report = lambda path: open("gate").read() or write(path)
        sys.argv[1:] = {words!r}
        runpy.run_module("headrace", run_name="__main__")"""
    with at_terminal([sys.executable, "-c", script], tmp_path) as (process, screen):
        page = visit(url_from(screen), outlives=True)
        notices, link = page.locator("#notices"), page.get_by_role("link", name="Open the report")
        expect(notices).to_have_text("The run has ended. Its report is being made…")
        expect(page.locator("#events")).to_contain_text(f"slot 20: the CPU of {SITE} does 4")
        expect(page.locator(".advice")).to_contain_text("--slots 2000")
        assert not link.is_visible()
        gate.write_text("")
        expect(link).to_be_visible()
        os.write(screen.fileno(), b"\n")
        expect(notices).to_contain_text("The server has stopped")
        expect(notices).to_contain_text("run/report.html")
        assert not link.is_visible()
        assert process.wait(60) == 0


def test_a_page_whose_server_is_killed_no_longer_says_that_the_run_goes_on(tmp_path, visit):
    events = [{"at": at, "node": SITE, "compute": 3} for at in (*range(1, 9), 90_000)]
    scenario = line_of_four(tmp_path, events=events, **ENDLESS)
    with started("run", scenario, "--watch", "--engine", "sim", cwd=tmp_path) as runner:
        page = visit(url_from(runner.stderr), outlives=True)
        expect(page.locator("#events button").last).to_contain_text("does 3 (to come)")
        expect(page.locator(".latest")).to_contain_text("Last event, slot 8:")
        runner.kill()
    expect(page.locator("#notices")).to_contain_text("The server has stopped")
    expect(page.locator("#answer .status")).to_have_text("disconnected")


def test_a_script_is_not_held_up_though_it_has_a_terminal(tmp_path):
    command = [*support.HEADRACE, "run", str(line_of_four(tmp_path)), "--watch", "--engine", "sim"]
    script = f"import subprocess; subprocess.run({command!r}, check=True)"
    with at_terminal([sys.executable, "-c", script], tmp_path) as (process, screen):
        assert url_from(screen)
        assert process.wait(60) == 0


@pytest.mark.long
def test_at_a_prompt_the_report_is_served_until_enter(tmp_path, visit):
    command = [*support.HEADRACE, "run", str(line_of_four(tmp_path)), "--watch", "--engine", "sim"]
    with at_terminal(command, tmp_path) as (process, screen):
        url = url_from(screen)
        next(line for line in screen if "press Enter" in line)
        page = visit(url)
        page.wait_for_selector("body[data-ready]")
        assert_shows(page, headrace.Run(tmp_path / "runs" / "latest").summary)
        os.write(screen.fileno(), b"\n")
        assert process.wait(60) == 0


def test_watch_waits_for_its_broker_and_joins_runs_under_way(mosquitto, tmp_path, visit):
    broker = Mosquitto(mosquitto, tmp_path)
    endless = [line_of_four(tmp_path, "endless", **ENDLESS), "--out", tmp_path / "endless"]
    with started("watch", "--broker", broker.url, "--port", 0) as watcher:
        page = visit(url_from(watcher.stdout), outlives=True)
        expect(page.locator("#notices")).to_have_text(f"Waiting for the broker at {broker.url}.")
        watcher.send_signal(signal.SIGSTOP)
        with broker, started("run", *endless, "--broker", broker.url, "--workers", 1) as runner:
            try:
                table = tmp_path / "endless" / "slots.csv"
                support.eventually(lambda: table.exists() and table.read_text().count("\n") > 20)
            finally:
                watcher.send_signal(signal.SIGCONT)
            expect(page.locator("h2")).to_contain_text("of 100,000")
            assert tiles(page)["Bound"] == 3
            page.get_by_role("button", name="Pause").click()
            paused = page.locator("output").text_content()
            expect(page.locator("h2")).not_to_have_text(page.locator("h2").text_content())
            assert page.locator("output").text_content() == paused
            page.get_by_role("button", name="Follow").click()
            expect(page.locator("output")).not_to_have_text(paused)

            short = headrace.run(
                line_of_four(tmp_path), broker=broker.url, workers=1, out=tmp_path / "short"
            )
            finished = page.locator("option", has_text="short").filter(has_not_text="running")
            page.get_by_label("Run").select_option(finished.get_attribute("value"))
            expect(page.locator("h1")).to_have_text("short")
            assert_shows(page, short.summary)
            expect(page.locator("output")).not_to_be_empty()
            expect(page.locator("#notices")).to_contain_text("The run has ended. For its report")

            page.get_by_label("Run").select_option("")
            expect(page.locator("h1")).to_have_text("endless")
            runner.terminate()
            expect(page.locator("#answer .status")).to_have_text("interrupted")
    assert watcher.returncode == 0
    expect(page.locator("#notices")).to_contain_text("The server has stopped")
    expect(page.get_by_label("Run")).to_be_disabled()


def test_watch_ignores_what_is_malformed_and_bounds_the_runs_that_it_keeps(broker, tmp_path):
    def monitor_of(scenario):
        monitor = Monitor(scenario, engine="sim", logs=True)
        headrace.run(scenario, engine="sim", out=tmp_path / scenario.name, observers=[monitor])
        return monitor

    line = monitor_of(headrace.load_scenario(line_of_four(tmp_path)))
    grid = monitor_of(headrace.load_scenario(support.GRID).change(slots=5))
    good = encode(News(line.scene, line.state()))
    payloads = [encode(Here("last")), b"", b"\x02" + good[1:], good[:50], good]
    payloads += [encode(News(state=grid.state()))]
    messages = [(view_topic(f"{run:016x}"), encode(Here("idle"))) for run in range(50)]
    messages += [(view_topic("f" * 16), payload) for payload in payloads]
    with started("watch", "--broker", broker.url, "--port", 0) as watcher:
        url = url_from(watcher.stdout)
        support.eventually(lambda: "for a run" in poll(url)["notice"])
        multiple(messages, broker.host, broker.port)
        update = support.eventually(lambda: (u := poll(url))["scene"] and not u["state"] and u)
        assert (update["scene"]["name"], len(update["runs"])) == ("line", 20)
        watcher.terminate()
        assert watcher.communicate()[1].count("Ignoring a message") == 1


def test_on_loopback_a_foreign_host_name_is_refused_and_a_taken_port_is_named(broker):
    def status(host):
        connection = HTTPConnection("127.0.0.1", port)
        connection.request("GET", "/update", headers={"Host": host})
        with connection.getresponse() as reply:
            connection.close()
            return reply.status

    with started("watch", "--broker", broker.url, "--port", 0) as watcher:
        port = urlsplit(url_from(watcher.stdout)).port
        assert [status(f"{host}:{port}") for host in ("localhost", "[::1]")] == [200, 200]
        assert [status(host) for host in ("other.test", "127.0.0.1.other.test")] == [403, 403]
        second = support.headrace("watch", "--broker", broker.url, "--port", port, status=1)
        assert f"port {port}: Address already in use" in second.stderr


def test_a_runner_imports_nothing_heavy_to_be_watchable():
    code = "import sys, headrace.web.broadcast; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"aiohttp", "networkx", "numpy"} & set(modules)
