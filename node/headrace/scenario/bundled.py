"""Finds the example scenarios: inside the package in a wheel, or in the checkout's scenarios/."""

import os
from pathlib import Path

from headrace.core.errors import InputError, suggestion

_PACKAGE = Path(__file__).parent.parent


def bundled_scenarios() -> dict[str, Path]:
    in_wheel = _PACKAGE / "bundled" / "scenarios"
    folder = in_wheel if in_wheel.is_dir() else _PACKAGE.parent.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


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
