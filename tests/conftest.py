"""Fixtures for what a machine may lack. A missing one skips the test, and fails it in CI."""

import gc
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from headrace import build
from headrace.policies import registry
from headrace.testbed.launcher import cores
from tests.support import ROOT

pytest_plugins = ["tests.brokers", "tests.testbed.rig"]

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The tests fill the cores already, and each process that loads NumPy would spin threads on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The commands under test run as this process does, and give no note about it.
os.environ["HEADRACE_BUILD"] = "" if build.STATE == "compiled" else "python"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait for a broker or a timeout, so one more worker keeps the cores busy."""
    return cores() + 1


def pytest_report_header():
    return f"core: {'compiled' if build.STATE == 'compiled' else f'interpreted ({build.STATE})'}"


def pytest_collection_finish():
    """The modules and tests stay, so the collector need not look at them during each run."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """A plug-in that one test loads is unknown to the next."""
    for table in ("_policies", "_operations", "_schedulers", "_decoders", "_files"):
        monkeypatch.setattr(registry, table, dict(getattr(registry, table)))


@pytest.fixture(scope="session")
def need():
    """`need(found, "what")` returns `found`, or ends the test if there is no such thing."""

    def need(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
        return found

    return need


@pytest.fixture(scope="session")
def compiled(need):
    """This process runs the compiled core, and so a C compiler was there."""
    need(build.STATE == "compiled", f"the compiled core ({build.STATE}; see `make compile`)")


@pytest.fixture(scope="session")
def shared(need) -> Path:
    folder = ROOT.parent / "shared"
    need((folder / "data").is_dir(), "the public data in ../shared")
    return folder


@pytest.fixture(scope="session")
def mosquitto(need) -> str:
    path = f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin"
    return need(shutil.which("mosquitto", path=path), "Mosquitto")


@pytest.fixture(scope="session")
def chromium(need) -> str:
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    return need(next(filter(None, found), None), "Chromium")


@pytest.fixture(scope="session")
def firefox(need) -> str:
    found = map(shutil.which, ["firefox-esr", "firefox"])
    return need(next(filter(None, found), None), "Firefox")


@pytest.fixture
def no_plots(monkeypatch):
    """A study's own images take longer than its runs."""
    monkeypatch.setattr("headrace.api.studies.study_images", lambda *_: {})
