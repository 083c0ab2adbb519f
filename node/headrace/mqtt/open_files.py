"""The limit on open files, of which each connection and each event loop takes some."""

import os
import resource
from contextlib import suppress

from headrace.core.errors import RunError

SPARE = 256


def make_room(needed: int) -> int:
    """Raises the limit for us and our later children, as far as allowed. Gives how many fit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = needed + SPARE if hard == resource.RLIM_INFINITY else min(needed + SPARE, hard)
    if soft == resource.RLIM_INFINITY:
        return wanted
    if soft < wanted:
        with suppress(OSError, ValueError):  # macOS has a ceiling of its own
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return soft


def require_more(files: int, failure: str) -> None:
    """Makes sure that this process can open so many files beyond those that it has."""
    try:
        needed = len(os.listdir("/dev/fd")) + files  # noqa: PTH208
    except OSError:
        needed = files
    if make_room(needed) < needed:
        raise shortage(failure)


def shortage(failure: str, remedy: str = "") -> RunError:
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return RunError(f"{failure}: the limit on open files is {limit}. Raise `ulimit -n`{remedy}.")
