"""A process runs all of a current build or none of it, and a user is told once if it is none.

Nothing here compiles the core. The quick tests copy the checkout's build, and those that compile
have two small modules in its place.
"""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from headrace import build
from tests.code_copies import checkout_copy, small_checkout, write
from tests.testbed.rig import clean_environment

RUN = ["-m", "headrace", "run", "triangle", "--slots=5", "--workers=2", "--timeout=60"]
COUNT_COMPILED = """
import importlib, headrace.build as build
files = [f.relative_to(build.PACKAGE.parent) for f in build.hot_files(build.PACKAGE)]
names = [".".join(f.with_suffix("").parts) for f in files if f.suffix == ".py"]
print(build.STATE, {importlib.import_module(name).__file__[-3:] for name in names})
"""
ANSWER = "from headrace.core import upper; print(upper.answer(), upper.__file__[-3:])"


def python(checkout, *words, status=0, **variables):
    environment = clean_environment(PYTHONPATH=str(checkout / "node"), HEADRACE_BUILD="")
    options = {"cwd": checkout, "env": environment | variables, "text": True}
    done = subprocess.run([sys.executable, *words], capture_output=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def loaded(checkout, **variables):
    return python(checkout, "-c", COUNT_COMPILED, **variables).stdout.strip()


def compiled_files(checkout):
    return sorted((checkout / "node/headrace" / build.MANIFEST.parent).glob("*.so"))


def test_an_edited_new_or_deleted_file_is_never_shadowed(compiled, tmp_path):
    checkout = checkout_copy(tmp_path)
    package = checkout / "node/headrace"
    write(package / "plots/charts.py", "")
    assert loaded(checkout) == "compiled {'.so'}"
    assert loaded(checkout, HEADRACE_BUILD="python") == "declined {'.py'}"
    types = package / "core/randomness.pxd"
    for file in (types.with_suffix(".py"), types):
        before, times = file.read_bytes(), file.stat()
        file.write_bytes(before[:-1] + b" ")
        os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
        assert loaded(checkout) == "stale {'.py'}"
        file.write_bytes(before)
    types.rename(package / "text.pxd")
    assert loaded(checkout) == "stale {'.py'}"
    assert python(checkout, "-m", "headrace", "--version").stdout.endswith(" (interpreted)\n")


@pytest.mark.parametrize("damage", ["cut", "overwritten", "gone"])
def test_one_file_that_cannot_be_loaded_leaves_every_module_interpreted(compiled, tmp_path, damage):
    file = compiled_files(checkout := checkout_copy(tmp_path))[-1]
    content = file.read_bytes()
    file.unlink()
    if damage != "gone":
        file.write_bytes(content[:5000] if damage == "cut" else bytes(len(content)))
    assert loaded(checkout) == "broken {'.py'}"


@pytest.mark.long
def test_a_stale_build_is_told_of_once_unless_the_user_chose_the_interpreter(compiled, tmp_path):
    checkout = checkout_copy(tmp_path)
    assert "Note" not in python(checkout, *RUN).stderr
    with (checkout / "node/headrace/core/randomness.py").open("a") as file:
        file.write("EDITED = True\n")
    said = python(checkout, *RUN).stderr
    assert said.count("runs interpreted") == 1
    assert f"pip install --editable {checkout}" in said
    assert "Note" not in python(checkout, *RUN, HEADRACE_BUILD="python").stderr


@pytest.mark.long
def test_without_a_compiler_nothing_is_translated_and_the_first_run_says_so(tmp_path):
    checkout, missing = small_checkout(tmp_path), str(tmp_path / "no-cc")
    assert python(checkout, "hatch_build.py", CC=missing).stderr == ""
    said = python(checkout, *RUN).stderr
    assert said.count("runs interpreted") == 1
    assert "no C compiler" in said
    refused = python(checkout, "hatch_build.py", status=1, CC=missing, HEADRACE_BUILD="compiled")
    assert "no C compiler" in refused.stderr
    assert "Compiling" not in refused.stderr
    assert "Traceback" not in refused.stderr


@pytest.mark.long
def test_a_build_follows_its_sources_and_outlives_every_mishap(compiled, tmp_path):
    checkout = small_checkout(tmp_path)
    core = checkout / "node/headrace/core"

    def make(**variables):
        return python(checkout, "hatch_build.py", **variables).stderr

    def answer():
        return python(checkout, "-c", ANSWER).stdout.strip()

    with ThreadPoolExecutor() as pool:
        at_once = [pool.submit(make), pool.submit(make)]
    assert sorted(own.result() for own in at_once) == ["", "Compiling 3 of 3 modules\n"]
    assert make(HEADRACE_BUILD="python") == ""
    assert answer() == "42 .so"

    source = (core / "upper.py").read_text()
    write(core / "upper.py", source + "def broken(): return missing_name\n")
    assert "upper.py" in make()
    assert "missing_name" in make(HEADRACE_BUILD="compiled", status=1)
    assert answer() == "42 .py"
    write(core / "upper.py", source)
    assert answer() == "42 .so"

    # This moves the field that `upper` reads, so both modules must be made again.
    write(core / "lower.pxd", "cdef class Box:\n    cdef public long long spare, held\n")
    assert make() == "Compiling 2 of 3 modules\n"
    assert answer() == "42 .so"
    assert len(compiled_files(checkout)) == 3

    shutil.copyfile(core / "upper.py", compiled_files(checkout)[-1])
    assert answer() == "42 .py"
    assert make() == "Compiling 1 of 3 modules\n"
    assert answer() == "42 .so"
