"""What a scenario's plug-ins need, beyond their files, in an image that has only Headrace.

Their packages, and modules that no index gave, are mounted. Libraries from an index are installed,
since they may be compiled for this machine. Imports are read from the sources, and are not run.
"""

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import Distribution, distribution, packages_distributions, requires
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path

from headrace.policies import registry
from headrace.policies.code_hashes import Code, is_given
from headrace.policies.plugins import installed


@dataclass(frozen=True)
class PluginNeeds:
    files: list[Path]
    """Those given with --plugin."""
    modules: dict[Path, Path]
    """By its path within a folder on `sys.path`: where a module or its metadata is here."""
    libraries: list[str]
    """As pip takes them, each at the version that is installed here."""


def plugin_needs(used: Iterable[Code]) -> PluginNeeds:
    files, owners = registry.plugin_files(), packages_distributions()
    mounted = {code.package: code.place for code in used if code.package}
    metadata = {Path(folder.name): folder for folder in _entry_point_folders(mounted)}
    libraries: dict[str, str] = {}
    unread = [*files, *mounted.values()]
    while unread:
        for package, place in filter(None, map(_located, _imports(unread.pop()))):
            if package in mounted:
                continue
            found = [distribution(name) for name in owners.get(package.partition(".")[0], ())]
            if found and all(map(_is_from_index, found)):
                libraries |= {
                    _normal(library.name): library.version.partition("+")[0] for library in found
                }
            else:
                mounted[package] = place
                unread.append(place)
    ours = {_normal(line) for line in requires("headrace") or () if "extra ==" not in line}
    modules = {Path(*name.split(".")[:-1], place.name): place for name, place in mounted.items()}
    pins = [f"{name}=={libraries[name]}" for name in sorted(libraries.keys() - ours)]
    return PluginNeeds(files, dict(sorted((modules | metadata).items())), pins)


def _imports(place: Path) -> Iterator[str]:
    """The absolute imports anywhere in a file or package, as far as it is Python."""
    for file in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
        with suppress(OSError, SyntaxError, ValueError):
            for statement in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(statement, ast.Import):
                    yield from (alias.name for alias in statement.names)
                elif isinstance(statement, ast.ImportFrom) and not statement.level:
                    yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


def _located(module: str) -> tuple[str, Path] | None:
    """Its outermost package that is no namespace, with its place, unless the image has it."""
    if is_given(module) or module.startswith("__main__"):
        return None
    for package in accumulate(module.split("."), "{}.{}".format):
        if (spec := find_spec(package)) is None:
            break  # The plug-in does without it here too.
        if spec.origin:
            file = Path(spec.origin)
            return package, file.parent if spec.submodule_search_locations else file
    return None


def _entry_point_folders(packages: Iterable[str]) -> Iterator[Path]:
    """The metadata that declares the plug-ins of these packages."""
    prefixes = tuple(f"{package}." for package in packages)
    for group in registry.GROUPS:
        for entry in installed(group).values():
            if entry.dist and f"{entry.module}.".startswith(prefixes):
                beside = Path(str(entry.dist.locate_file(""))).glob("*-info/entry_points.txt")
                folders = (file.parent for file in beside)
                yield from (
                    candidate
                    for candidate in folders
                    if Distribution.at(candidate).name == entry.dist.name
                )


def _is_from_index(found: Distribution) -> bool:
    return bool(found.read_text("INSTALLER")) and not found.read_text("direct_url.json")


def _normal(requirement: str) -> str:
    """The name in it, as an index spells it."""
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()
