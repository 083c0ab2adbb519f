"""Our errors, one for each party that can be at fault. Any other exception is our own bug."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import extract_tb

CRASHES = (Exception, SystemExit)
"""How a user's code can fail. Its `sys.exit` must not pass for the end of the run."""
_OUR_FILES = (f"{Path(__file__).parent.parent}{os.sep}", f"headrace{os.sep}")
"""Compiled code names its files from the package on."""


class HeadraceError(Exception):
    """A failure whose message is all that the user needs: it is shown without a traceback."""


class InputError(HeadraceError):
    """The user's file or argument is wrong. The message says where, what and what to do."""


class RunError(HeadraceError):
    """A run could not go on: a broker, a worker or the disk failed."""


class OutageError(RunError):
    """A worker or the broker is away or out of reach. Unlike other faults, this one may pass."""


class PolicyError(RunError):
    """A policy failed, or made a decision that the model does not allow."""


class SchedulerError(PolicyError):
    """The same of a channel's scheduler. The message has its name and the slot."""


class SolverError(RunError):
    """A linear program could not be solved."""


class InternalError(RunError):
    """A node failed in Headrace's own code."""


class PeerError(HeadraceError):
    """A message from another process is malformed, oversized or not meant for us."""


@contextmanager
def file_errors(
    path: object, failure: str = "cannot read", kind: type[HeadraceError] = InputError
) -> Iterator[None]:
    """Turns an `OSError` into `path: failure: cause`."""
    try:
        yield
    except OSError as error:
        raise kind(f"{path}: {failure}: {error.strerror}") from None


def crash_report(error: BaseException) -> str:
    """The exception with its place: the last line of the user's own code, if it passed any."""
    frames = extract_tb(error.__traceback__)
    frame = ([f for f in frames if not f.filename.startswith(_OUR_FILES)] or frames)[-1]
    what = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        what = f"it called sys.exit({error.code!r})"
    report = f"{what} ({frame.filename}:{frame.lineno})"
    return report.encode(errors="backslashreplace").decode()  # it may have to travel as UTF-8
