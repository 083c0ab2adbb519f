"""Real browsers. Each page fails its test if it logs an error or asks for anything outside."""

from importlib.metadata import version

import pytest
from playwright.sync_api import Locator, Touchscreen, expect, sync_playwright

from benchmarks.report_page import FLAGS

expect.set_options(timeout=60_000)

OFFLINE = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "dom.push.connection.enabled": False,
}
"""Firefox has many services that call home. It looks up no name and uses no proxy, so none can."""
PHONE_SCROLLBARS = {"ui.useOverlayScrollbars": 1}
"""They take no room from the page, as in Chromium."""


# Playwright holds an event loop, which the tests of other modules must not meet.
@pytest.fixture(
    scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.long)]
)
def browser(request, need):
    name, options = request.param, {"args": FLAGS}
    program = request.getfixturevalue(name)
    if name == "firefox":
        release = tuple(map(int, version("playwright").split(".")[:2]))
        need(release < (1, 65), "the Playwright that pyproject.toml names, to drive Firefox")
        # This channel drives a stock Firefox over WebDriver BiDi, and not Playwright's own build.
        options = {"channel": "moz-firefox", "firefox_user_prefs": OFFLINE | PHONE_SCROLLBARS}
    with (
        sync_playwright() as playwright,
        playwright[name].launch(executable_path=program, **options) as launched,
    ):
        yield launched


@pytest.fixture
def visit(browser, monkeypatch):
    """`visit(url)` gives a page. If it `outlives` its server, refused requests are no fault."""
    pages, problems = [], []
    if is_firefox := browser.browser_type.name == "firefox":
        # Over BiDi, a tap does nothing. The click that it would end in takes its place.
        monkeypatch.setattr(Locator, "tap", Locator.click)
        monkeypatch.setattr(Touchscreen, "tap", lambda _, x, y: pages[-1].mouse.click(x, y))

    def visit(url, outlives=False, **options):
        if is_firefox and "color_scheme" in options:
            pytest.skip("Playwright cannot set the system's theme for a stock Firefox")

        def note(request):
            if not request.url.startswith(url):
                problems.append(f"a request for {request.url}")

        def log(message):
            if not (outlives and "net::ERR_" in message.text):
                problems.append(message.text)

        page = browser.new_page(**{"viewport": {"width": 1400, "height": 900}} | options)
        pages.append(page)
        page.on("request", note)
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("console", log)
        page.goto(url)
        return page

    yield visit
    for page in pages:
        page.close()
    assert not problems


@pytest.fixture
def read(visit):
    def read(path, **options):
        page = visit(path.as_uri(), **options)
        page.wait_for_selector("body[data-ready]")
        return page

    return read
