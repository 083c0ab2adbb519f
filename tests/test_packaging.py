"""Headrace installed as users install it, and used far from the checkout.

The new environment borrows this one's dependencies. CI installs those afresh, without any extra,
when it follows the Dockerfile, which also compiles the core from nothing.
"""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

import pytest

from headrace import build
from tests.code_copies import checkout_copy, small_checkout, write
from tests.testbed.rig import PATIENCE, clean_environment

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def call(*command, cwd, **variables):
    environment = clean_environment(PYTHONPATH="", HEADRACE_BUILD="") | variables
    options = {"cwd": cwd, "env": environment, "timeout": 5 * PATIENCE}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def packed(checkout, kind, **variables):
    call(sys.executable, "-m", "hatchling", "build", f"--target={kind}", cwd=checkout, **variables)
    (file,) = (checkout / "dist").iterdir()
    return file


def install(source, folder):
    """Gives the new environment's `headrace` command."""
    home = folder / "venv"
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    # Python does not read the .pth files of a folder added so: the editable install stays unseen.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin" / "python"
    call(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", source, cwd=folder)
    found = call(python, "-c", "import headrace; print(headrace.__file__)", cwd=folder)
    assert found.stdout.startswith(str(packages))
    return home / "bin" / "headrace"


def assert_works(command, core, folder):
    """Gives what the run said on standard error."""
    words = ["run", "paper-grid", "--slots=20", "--workers=2", f"--timeout={PATIENCE}", "--json"]
    ran = call(command, *words, cwd=folder)
    summary = json.loads(ran.stdout)
    assert summary["engine"] == "mqtt"
    assert summary["queries"]["delivered"] == summary["queries"]["created"] > 0

    said = call(command, "--version", cwd=folder).stdout
    assert said == f"headrace {version('headrace')} ({core})\n"

    printed = call(command, "compose", "paper-grid", cwd=folder)
    assert "--build" in printed.stderr
    assert "headrace/bundled/broker/mosquitto.conf" in printed.stdout

    assert "gateway" in call(command, "capacity", "video-site", cwd=folder).stdout

    (package,) = folder.glob("venv/lib/*/site-packages/headrace")
    assert (package / "py.typed").is_file()
    assert "topology" in json.loads(call(command, "schema", cwd=folder).stdout)["properties"]
    return ran.stderr


def test_a_wheel_has_the_sources_and_this_pythons_current_build_and_works(compiled, tmp_path):
    checkout = checkout_copy(tmp_path)
    package = checkout / "node/headrace"
    write(package / "_compiled/cpython-39-x86_64-linux-gnu/headrace.core.node.so", "")
    write(package / build.MANIFEST.with_name("headrace.core.node.stale.so"), "")
    (checkout / ".gitignore").unlink()
    wheel = packed(checkout, "wheel")
    assert "none-any" not in wheel.name
    with ZipFile(wheel) as files:
        names = {Path(name).relative_to(Path(name).parts[0]) for name in files.namelist()}
    hot = {file.relative_to(package) for file in build.hot_files(package)}
    assert hot <= names
    modules = sum(file.suffix == ".py" for file in hot)
    assert sum(name.suffix == ".so" for name in names) == modules + 1  # and Cython's shared part
    assert "Note" not in assert_works(install(wheel, tmp_path), "compiled", tmp_path)


@pytest.mark.parametrize("choice", ["", pytest.param("python", marks=pytest.mark.long)])
def test_without_a_compiler_it_works_interpreted_and_says_so_unless_chosen(choice, tmp_path):
    checkout = checkout_copy(tmp_path, "_compiled")
    wheel = packed(checkout, "wheel", CC=str(tmp_path / "no-cc"), HEADRACE_BUILD=choice)
    assert wheel.name.endswith("-py3-none-any.whl")
    assert not (checkout / "node/headrace/_compiled").exists()
    said = assert_works(install(wheel, tmp_path), "interpreted", tmp_path)
    assert said.count("no C compiler") == said.count("Note") == (0 if choice else 1)


@pytest.mark.long
def test_a_git_url_of_what_an_sdist_holds_gives_a_compiled_core(compiled, need, tmp_path):
    need(shutil.which("git"), "git")
    call("tar", "--extract", "--file", packed(small_checkout(tmp_path), "sdist"), cwd=tmp_path)
    (unpacked,) = tmp_path.glob("headrace-*")
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*author, "commit", "--message=All"]):
        call("git", *words, cwd=unpacked)
    assert_works(install(f"git+{unpacked.as_uri()}", tmp_path), "compiled", tmp_path)
