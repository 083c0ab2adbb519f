"""Scenarios to look at, and ways to read a page."""

import json
import os
import re
import subprocess
from contextlib import contextmanager

import pytest

from tests.support import HEADRACE

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True}
HOSTILE = "</script><b>"
SITE, END = f"{HOSTILE}site", "<img src=x onerror=alert(1)>$data<!--"


def line_of_four(folder, name="line", **more):
    """A scenario file in which nodes have names that would break a careless page."""
    scenario = {
        "version": 1,
        "topology": {"links": [["a", SITE], ["b", SITE], [SITE, END]], "capacity": 5},
        "compute": {SITE: 3},
        "streams": {
            "total": {
                "sources": {"x1": "a", "x2": "b"},
                "operation": "sum",
                "destination": END,
                "arrivals": {"poisson": 2},
            }
        },
        "slots": 200,
    }
    path = folder / f"{name}.yaml"
    path.write_text(json.dumps(scenario | more))
    return path


@contextmanager
def started(*words, **options):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*HEADRACE, *map(str, words)], text=True, **streams | options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def at_terminal(command, folder):
    """Starts `command` as the foreground job of a new terminal. Gives it, and that screen."""
    ours, theirs = os.openpty()
    with (
        os.fdopen(ours) as screen,
        subprocess.Popen(command, cwd=folder, preexec_fn=lambda: os.login_tty(theirs)) as process,
    ):
        os.close(theirs)
        try:
            yield process, screen
        finally:
            process.terminate()


def url_from(stream):
    return next(found[1] for line in stream if (found := re.match(r"Live view: (\S+)", line)))


def number(text):
    return None if text == "–" else float(text.replace(",", ""))


def tiles(page, within="#answer"):
    labels = page.locator(f"{within} dt").all_text_contents()
    values = page.locator(f"{within} dd.value").all_text_contents()
    return dict(zip(labels, map(number, values), strict=True))


def assert_shows(page, summary):
    """To the three digits that a page gives, and exactly where it is a count."""
    assert page.locator("#answer .status").text_content() == summary["verdict"]
    assert tiles(page) == {
        "Throughput": pytest.approx(summary["throughput"], rel=0.005),
        "Bound": pytest.approx(summary["capacity"], rel=0.005),
        "Mean delay": pytest.approx(summary["delay"]["mean"], rel=0.005),
        "Mean age": pytest.approx(summary["age"], rel=0.005),
        "Mean backlog": pytest.approx(summary["backlog"]["mean"], rel=0.005),
        "Delivered": summary["queries"]["delivered"],
    }
