"""A real Chromium. Each page fails its test if it logs an error or asks for anything outside."""

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.report_page import FLAGS

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")  # Playwright holds an event loop, which other tests must not meet
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def visit(browser):
    """`visit(url)` gives a page. If it `outlives` its server, refused requests are no fault."""
    pages, problems = [], []

    def visit(url, outlives=False, **options):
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
