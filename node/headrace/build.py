"""Decides, as the package is imported, whether its hot modules run compiled.

A module is compiled if a `.pxd` stands beside it. The compiled files are kept apart from the
sources, with a fingerprint of what they were made from, and are used only while that holds. They
know one another's layout in memory, so it is all of them or none: all are loaded here, and each is
executed when it is first imported. A later build cannot change them under a running process.

`hatch_build.py` makes them, and reads this file before Headrace is installed.
"""

import os
import sys
from collections.abc import Iterable
from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Literal

PACKAGE = Path(__file__).parent
MANIFEST = Path("_compiled", EXTENSION_SUFFIXES[0].split(".")[1], "manifest")
"""Within the package. Each kind of Python has its own, with the compiled files beside it."""
REASON = Path("_compiled", "reason")
"""Within the package: why the last build did not compile. It is an error, or begins as below."""
NO_COMPILER = "There is no C compiler, or Python's headers are missing."
DECLINED = "HEADRACE_BUILD=python was set."

BuildState = Literal["compiled", "declined", "no compiler", "failed", "stale", "broken"]


def hot_files(package: Path) -> list[Path]:
    """Each `.pxd`, and the module that it belongs to."""
    types = (file for file in package.rglob("*.pxd") if file.stem.isidentifier())
    return sorted(
        path for file in types for path in (file, file.with_suffix(".py")) if path.exists()
    )


def fingerprint(package: Path, files: Iterable[Path]) -> str:
    digest = sha256()
    for file in files:
        digest.update(bytes(file.relative_to(package)) + sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def manifest_text(made_from: str, files: dict[str, Path]) -> str:
    lines = (f"{module} {file.name} {file.stat().st_size}" for module, file in files.items())
    return "\n".join([made_from, *lines])


class Preloaded(ExtensionFileLoader):
    """Loads its file at once, or raises `ImportError`."""

    def __init__(self, module: str, file: Path) -> None:
        super().__init__(module, str(file))
        self.spec = ModuleSpec(module, self, origin=str(file))
        self.spec.has_location = True
        self._module = super().create_module(self.spec)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return self._module


def preload(folder: Path, lines: Iterable[str]) -> dict[str, ModuleSpec] | None:
    """The modules that a manifest lists after its fingerprint, or None if one cannot be loaded."""
    specs = {}
    try:
        for module, name, size in map(str.split, lines):
            if (folder / name).stat().st_size != int(size):  # a cut file would crash the process
                return None
            specs[module] = Preloaded(module, folder / name).spec
    except (ImportError, OSError, ValueError):
        return None
    return specs


def is_declined() -> bool:
    return os.environ.get("HEADRACE_BUILD") == "python"


def _decide() -> tuple[BuildState, dict[str, ModuleSpec]]:
    if is_declined():
        return "declined", {}
    made_from, *lines = _text(MANIFEST).split("\n")
    if made_from and made_from == fingerprint(PACKAGE, hot_files(PACKAGE)):
        specs = preload(PACKAGE / MANIFEST.parent, lines)
        return ("compiled", specs) if specs else ("broken", {})
    known: dict[str, BuildState] = {"": "stale", NO_COMPILER: "no compiler", DECLINED: "declined"}
    return known.get(_text(REASON).partition("\n")[0], "failed"), {}


def _text(file: Path) -> str:
    try:
        return (PACKAGE / file).read_text("utf-8", errors="replace")
    except OSError:
        return ""


STATE, _SPECS = _decide()


class _CompiledFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return _SPECS.get(name)


def prefer_compiled() -> None:
    """Comes before any hot module is imported."""
    sys.meta_path.insert(0, _CompiledFinder)
