"""Headrace installed as users install it, and used far from the checkout.

The new environment borrows this one's dependencies. CI installs those afresh, without any extra,
when it follows the Dockerfile.
"""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import version

import pytest

from tests.support import ROOT
from tests.testbed.rig import PATIENCE, clean_environment

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def call(*command, cwd):
    options = {"cwd": cwd, "env": clean_environment(PYTHONPATH=""), "timeout": 5 * PATIENCE}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(params=["wheel", "git"])
def installed(request, need, tmp_path):
    """The new environment's bin folder."""
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    # Python does not read the .pth files of a folder added so: the editable install stays unseen.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    if request.param == "wheel":
        call(sys.executable, "-m", "pip", "wheel", *OFFLINE, ROOT, cwd=tmp_path)
        (source,) = tmp_path.glob("headrace-*.whl")
    else:
        need(shutil.which("git") and (ROOT / ".git").exists(), "git, and a clone")
        source = f"git+{ROOT.as_uri()}"
    python = home / "bin" / "python"
    call(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", source, cwd=tmp_path)
    found = call(python, "-c", "import headrace; print(headrace.__file__)", cwd=tmp_path)
    assert found.stdout.startswith(str(packages))
    return home / "bin"


def test_an_installed_headrace_works_outside_the_checkout(installed, tmp_path):
    command = installed / "headrace"
    words = ["run", "paper-grid", "--slots=20", "--workers=2", f"--timeout={PATIENCE}", "--json"]
    summary = json.loads(call(command, *words, cwd=tmp_path).stdout)
    assert summary["engine"] == "mqtt"
    assert summary["queries"]["delivered"] == summary["queries"]["created"] > 0

    assert call(command, "--version", cwd=tmp_path).stdout == f"headrace {version('headrace')}\n"

    printed = call(command, "compose", "paper-grid", cwd=tmp_path)
    assert "--build" in printed.stderr
    assert "headrace/bundled/broker/mosquitto.conf" in printed.stdout

    (package,) = installed.parent.glob("lib/*/site-packages/headrace")
    assert (package / "py.typed").is_file()
    assert (package / "scenario" / "schema.json").is_file()
