"""Every command and snippet in the docs works, and every relative link leads somewhere."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from tests import pages
from tests.pages import Page
from tests.support import ROOT
from tests.testbed.rig import clean_environment

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SLOW_PAGES = {"sweeps", "plugins", "planning", "real-networks", "radio"}
OPTIONAL_PROGRAMS = re.compile(r"(?m)^\s*(mosquitto(?:_\w+)?|openssl|docker-compose) ")
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])


def code_of(path):
    blocks = Page(path).blocks()
    return "".join(b.text for b in blocks if b.language in ("sh", "python") and not b.title)


def follow(path, folder):
    """The exit status and the output. What the page left running is ended."""
    work, log = folder / "work", folder / "output"
    shutil.copytree(ROOT / "scenarios", work / "scenarios")
    variables = {"PATH": PATH, "MPLBACKEND": "agg", "XDG_STATE_HOME": str(folder / "state")}
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-u", pages.__file__, path],
            cwd=work,
            env=clean_environment(**variables),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        return process.wait(), log.read_text(errors="replace")
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


def broken_links(path):
    for link in Page(path).links():
        parts = urlsplit(link)
        target = path.parent / unquote(parts.path) if parts.path else path
        if parts.scheme or parts.netloc:
            continue
        has_anchor = parts.fragment and target.suffix == ".md"
        if not target.exists() or (
            has_anchor and unquote(parts.fragment) not in Page(target).anchors()
        ):
            yield link


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.name, marks=[pytest.mark.long] * (path.stem in SLOW_PAGES))
        for path in filter(code_of, PAGES)
    ],
)
def test_a_pages_commands_and_snippets_work(path, tmp_path, need):
    for program in OPTIONAL_PROGRAMS.findall(code_of(path)):
        need(shutil.which(program, path=PATH), program)
    status, output = follow(path, tmp_path)
    assert status == 0, output[-4000:]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_pages_links_and_anchors_resolve(path):
    assert list(broken_links(path)) == []


def test_no_block_escapes_by_its_label():
    labels = {(p.name, b.language) for p in PAGES for b in Page(p).blocks()}
    assert {label for label in labels if label[1] in ("bash", "shell", "py", "python3")} == set()


@pytest.mark.parametrize("block", ["sh\nfalse | cat\ntrue", "python\nprint(missing)"])
def test_a_wrong_page_is_caught(tmp_path, block):
    path = tmp_path / "page.md"
    path.write_text(f"# A `b`!\n[x](#a-b) [x](#c) ![x](gone.png)\n```{block}\n```\n")
    assert list(broken_links(path)) == ["#c", "gone.png"]
    status, output = follow(path, tmp_path)
    assert status == 1
    assert "--- page.md:3" in output
