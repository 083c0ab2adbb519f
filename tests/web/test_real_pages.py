"""With `slot` set, the pages speak in seconds and bits."""

import re

from playwright.sync_api import expect

import headrace
from headrace.web.monitor import Monitor
from tests.networks import example


def test_a_report_is_in_seconds_and_bits(tmp_path, read):
    events = {"events": [{"at": "1s", "link": ["mast", "dock"], "down": False}]}
    yard = example("camera-yard").change(events, slots="3s")
    page = read(headrace.write_report(headrace.run(yard, engine="sim", out=tmp_path).path))
    for words in ("queries per second", "link gatehouse → centre", "propagating", "in repeats"):
        expect(page.locator("body")).to_contain_text(words)
    expect(page.locator("output")).to_have_text("2.998 s")
    expect(page.locator(".events")).to_contain_text("1 s: link dock – mast comes back")
    uplink = page.locator("g.link > title", has_text="gatehouse – centre")
    expect(uplink).to_contain_text("of 10 Mbit/s and 50 Mbit/s")
    assert re.findall(r"\w+ slots?", page.locator("body").inner_text()) == ["to slots"]


def test_a_sweep_takes_rates_with_units_and_shows_them(tmp_path, read):
    yard = example("camera-yard").change(slots="1s")
    study = headrace.sweep(yard, rates=["10/s", "20/s"], seeds=1, out=tmp_path, jobs=1)
    assert (study.figures["rates"], study.figures["slot_seconds"]) == ([0.02, 0.04], 0.002)
    text = read(headrace.write_report(tmp_path)).locator("body").inner_text()
    assert "20/s" in text
    assert " ms" in text
    assert "slot" not in text.replace("--slots 80s", "")


def test_the_live_view_fills_in_idle_slots(tmp_path):
    yard, states = example("camera-yard").change(slots="1s"), []
    monitor = Monitor(yard, engine="sim", logs=True)
    observers = [monitor, lambda _: states.append(monitor.state())]
    headrace.run(yard, engine="sim", out=tmp_path, observers=observers)
    assert states[0].answer.headline == "0.198 s of 1 s"
    assert (states[0].frame.slot, len(states[0].frame.nodes)) == (99, 8)
    assert any(link.flows for link in states[0].frame.links)
