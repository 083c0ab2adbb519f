"""Plug-ins and copies of Headrace in several versions, to be built or to be told apart."""

import os
import shutil
from pathlib import Path

import headrace
from tests.support import ROOT

SCALED = """from headrace.policies import Operation

class Scaled(Operation):
    name = "scaled"

    def __call__(self, inputs):
        return 2 * sum(inputs.values())
"""
OLDER = SCALED.replace("2 *", "3 *")
USES_IT = {"streams.total.operation": "scaled", "slots": 120}
PACKAGE = Path(headrace.__file__).parent


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return path


def install(site, factor):
    """A package with an entry point, whose factor is in another module than its class."""
    write(site / "scales/__init__.py", "")
    write(site / "scales/factor.py", f"FACTOR = {factor}\n")
    write(site / "scales/ops.py", "from .factor import FACTOR\n" + SCALED.replace("2", "FACTOR"))
    write(site / "scales-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: scales\nVersion: 1\n")
    entry = "[headrace.operations]\nscaled = scales.ops:Scaled\n"
    write(site / "scales-1.dist-info/entry_points.txt", entry)
    return {"PYTHONPATH": os.pathsep.join([str(site), str(PACKAGE.parent)])}


def copy_of_headrace(folder, edited):
    shutil.copytree(PACKAGE, folder / "headrace", ignore=shutil.ignore_patterns("static"))
    with (folder / "headrace" / edited).open("a") as file:
        file.write("EDITED = True\n")
    return {"PYTHONPATH": str(folder)}


def checkout_copy(folder, *left_out):
    """What an install needs of the checkout, and its build."""
    checkout = folder / "checkout"
    for name in ("node", "scenarios", "broker"):
        shutil.copytree(ROOT / name, checkout / name, ignore=shutil.ignore_patterns(*left_out))
    for name in ("hatch_build.py", "pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, checkout)
    return checkout


def small_checkout(folder):
    """One that compiles in seconds: its only hot modules are two new ones, `lower` and `upper`."""
    checkout = checkout_copy(folder, "*.pxd", "_compiled")
    core = checkout / "node/headrace/core"
    write(core / "lower.py", "class Box:\n    def __init__(self):\n        self.held = 42\n")
    write(core / "lower.pxd", "cdef class Box:\n    cdef public long long held, spare\n")
    answer = "def answer():\n    box = lower.Box()\n    return box.held\n"
    write(core / "upper.py", "from headrace.core import lower\n" + answer)
    types = "cimport cython\nfrom headrace.core.lower cimport Box\n"
    write(core / "upper.pxd", types + "@cython.locals(box=Box)\ncpdef answer()\n")
    return checkout
