"""Hashes of code, by which two processes, or a run and its resumption, know that theirs is one.

A hash is of Python sources alone, whatever their place, their line ends or what they were compiled
to. It is taken when the code is loaded, since a file may change under a process that stands by.
"""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from headrace.core.errors import RunError, file_errors

NODE_PARTS = ("text.py", "units.py", "core", "policies", "mqtt")
"""The parts of Headrace that decide what a worker's nodes do."""

_HEADRACE = Path(__file__).parent.parent


class Code(NamedTuple):
    """A plug-in's file, an installed package, or parts of Headrace."""

    name: str
    """What a message calls it."""
    place: Path
    sha256: str
    as_stored: str | None = None
    """For a plug-in's file: the hash of its very bytes, which stored runs and studies have."""
    package: str | None = None
    """For a plug-in that was imported: the name of its package or lone module."""


def file_code(path: Path, source: bytes) -> Code:
    return Code("plug-in", path, _hash(source), sha256(source).hexdigest())


@cache
def package_code(package: str) -> Code:
    """Of a package or a lone module that has been imported."""
    module = sys.modules[package]
    file = Path(getattr(module, "__file__", None) or package)
    if hasattr(module, "__path__"):
        return Code("plug-in package", file.parent, _hash_all(file.parent, [""]), package=package)
    file = file.with_name(f"{package.rpartition('.')[2]}.py")  # it may run compiled
    return Code("plug-in", file, _hash(_read(file) if file.is_file() else b""), package=package)


def is_given(module: str) -> bool:
    """Whether it comes with Python or with Headrace."""
    return module.partition(".")[0] in {"headrace", *sys.stdlib_module_names}


def package_of(module: str) -> str:
    """The outermost package that holds an imported module, apart from shared namespaces."""
    names = module.split(".")
    outer = (".".join(names[:end]) for end in range(1, len(names)))
    return next((p for p in outer if getattr(sys.modules.get(p), "__file__", None)), module)


def headrace_code(parts: Sequence[str]) -> Code:
    return Code("package", _HEADRACE, _hash_all(_HEADRACE, parts))


def import_node_code() -> None:
    """A process that stands by must not import, days later, files that its hash does not cover."""
    for file in _sources(_HEADRACE, ["core", "policies"]):
        module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        import_module(f"headrace.{module}")


def hashes(code: Iterable[Code]) -> tuple[str, ...]:
    return tuple(part.sha256 for part in code)


def require_same(code: Iterable[Code], wanted: Iterable[str], who: str = "it") -> None:
    """For a worker. `wanted` has the hashes that its runner found for the same scenario."""
    for part, theirs in zip(code, wanted, strict=False):
        if part.sha256 != theirs:
            raise RunError(
                f"{who} has another version of the {part.name} {part.place} than the runner. "
                "Give both the same code, and restart whichever had loaded the other."
            )


def _hash(source: bytes) -> str:
    return sha256(source.replace(b"\r\n", b"\n").replace(b"\r", b"\n")).hexdigest()


def _hash_all(root: Path, parts: Sequence[str]) -> str:
    lines = (f"{_hash(_read(root / file))} {file}\n" for file in sorted(_sources(root, parts)))
    return sha256(os.fsencode("".join(lines))).hexdigest()


def _sources(root: Path, parts: Iterable[str]) -> Iterator[str]:
    """Relative to `root`. What cannot be imported, such as an editor's backup, is left out."""
    for part in parts:
        if part.endswith(".py"):
            yield part
        elif (folder := root / part).is_dir():
            names = (file.name for file in folder.iterdir() if file.name != "__pycache__")
            modules = (name for name in names if name.removesuffix(".py").isidentifier())
            yield from _sources(root, (f"{part}/{name}".lstrip("/") for name in modules))


def _read(path: Path) -> bytes:
    with file_errors(path):
        return path.read_bytes()


NODE_CODE = headrace_code(NODE_PARTS)
