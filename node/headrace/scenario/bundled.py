"""Finds the examples and the broker's settings: inside the package of a wheel, or the checkout."""

import os
from pathlib import Path

from headrace.core.errors import InputError
from headrace.text import suggestion

_PACKAGE = Path(__file__).parent.parent


def bundled(name: str) -> Path:
    """A file or folder of the checkout that a wheel carries along."""
    in_wheel = _PACKAGE / "bundled"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parent.parent) / name


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("scenarios").glob("*.yaml"))}


def find_scenario(path: Path) -> Path:
    """The user's own file if there is one, or else the example of that name."""
    is_folder = os.path.isdir(path)  # noqa: PTH112 - unlike Path's, it never raises
    if os.path.lexists(path) and not is_folder:
        return path
    examples = bundled_scenarios()
    if example := examples.get(str(path).removesuffix(".yaml")):
        return example
    if is_folder:
        raise InputError(f"{path}: this is a folder; name a scenario file")
    nearby = [str(other) for other in path.parent.glob("*.y*ml")] if len(str(path)) < 255 else []
    hint = suggestion(str(path), [*nearby, *examples]) or f" Examples: {', '.join(examples)}"
    raise InputError(f"{path}: no such scenario file.{hint}")
