"""Decides, as the package is imported, whether its hot modules run compiled.

A module is compiled if a `.pxd` stands beside it. The compiled files are kept apart from the
sources, with a fingerprint of what they were made from, and are used only while that holds. They
know one another's layout in memory, so it is all of them or none.

`hatch_build.py` makes them, and reads this file before Headrace is installed.
"""

import os
import sys
from collections.abc import Sequence
from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Literal

PACKAGE = Path(__file__).parent
SUFFIX = EXTENSION_SUFFIXES[0]
FOLDER = PACKAGE / "_compiled" / SUFFIX.split(".")[1]
"""Each kind of Python has its own."""
STAMP = FOLDER / "fingerprint"
FAILURE = FOLDER / "failure"
"""Says why the last build did not compile."""

BuildState = Literal["compiled", "skipped", "failed", "stale"]


def hot_sources() -> list[Path]:
    return sorted(types.with_suffix(".py") for types in PACKAGE.glob("*/*.pxd"))


def fingerprint(sources: Sequence[Path]) -> str:
    """Of these modules and their types."""
    digest = sha256()
    for file in (own for source in sources for own in (source, source.with_suffix(".pxd"))):
        digest.update(sha256(file.read_bytes() if file.exists() else b"").digest())
    return digest.hexdigest()


def compiled_file(module: str) -> Path:
    return FOLDER / f"{module}{SUFFIX}"


def _state() -> BuildState:
    if os.environ.get("HEADRACE_BUILD") == "python":
        return "skipped"
    if not STAMP.exists():
        return "failed" if FAILURE.exists() else "skipped"
    return "compiled" if STAMP.read_text() == fingerprint(hot_sources()) else "stale"


class _CompiledFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not (name.startswith("headrace.") and (file := compiled_file(name)).exists()):
            return None
        return spec_from_file_location(name, file, loader=ExtensionFileLoader(name, str(file)))


STATE = _state()


def prefer_compiled() -> None:
    """Comes before any hot module is imported."""
    if STATE == "compiled":
        sys.meta_path.insert(0, _CompiledFinder)
