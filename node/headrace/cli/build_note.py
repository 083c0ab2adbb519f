"""Tells a user whose core runs interpreted why that is, and how to get the compiled one."""

import shlex
import sys
from pathlib import Path

from headrace import build

_CAUSES: dict[build.BuildState, str] = {
    "no compiler": "it found no C compiler or no Python headers",
    "failed": f"compiling failed, as {build.PACKAGE / build.REASON} tells",
    "stale": "it has not been compiled from these sources",
    "broken": "a compiled file cannot be loaded",
}
_TOOLS = "Install them (on Debian: apt install build-essential python3-dev), then run"


def build_note() -> str | None:
    if build.STATE not in _CAUSES or build.is_declined():
        return None
    step = _TOOLS if build.STATE == "no compiler" else "Run"
    return (
        f"Note: Headrace runs interpreted, which is slower: {_CAUSES[build.STATE]}. "
        f"{step} {_rebuilding()}. HEADRACE_BUILD=python hides this note."
    )


def _rebuilding() -> str:
    checkout = build.PACKAGE.parent.parent
    if not (checkout / "hatch_build.py").exists():  # pip would take its old wheel from the cache
        return "its `pip install` again, with --force-reinstall --no-deps --no-cache-dir"
    if Path(sys.prefix) == checkout / ".venv":
        return f"`make compile` in {checkout}"
    return f"`pip install --editable {shlex.quote(str(checkout))}`"
