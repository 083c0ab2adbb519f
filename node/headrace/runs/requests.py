"""How a change is asked of a running run: by a file in its folder, which is answered with another.

So it takes the right to write there, and reaches a container that shares the folder. A request
counts only while its sender waits, and holds a lock on it: none is left behind to surprise a run
that is resumed next week.
"""

import fcntl
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import Struct

from headrace.core.errors import InputError, PeerError, RunError, file_errors
from headrace.core.values import pack, unpack
from headrace.runs import files
from headrace.runs.folder import Folder, is_being_written

FORMAT = 1
LOOK_SECONDS = 0.02
SLOW_SECONDS = 2.0
SIGN = f"{files.RECOVERY}/takes-requests"
"""A runner of an earlier release leaves none, and would never answer."""


class ChangeRequest(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    event: tuple[str, Any] | None = None
    """Its kind and its fields."""
    scenario: str = ""
    """Or the text of one to reload."""


class Answer(NamedTuple):
    slot: int | None
    """The first under the change. None if there was nothing to change, or it was refused."""
    refusal: str = ""


def ask(folder: Path, request: ChangeRequest, on_slow: Callable[[], None]) -> int | None:
    """Waits for the answer, and gives its slot. Raises `InputError` with a refusal."""
    if not is_being_written(folder):
        raise InputError(f"{folder}: the run is not running")
    stem = folder / files.RECOVERY / f"{time.time_ns()}-{secrets.token_hex(4)}"
    draft, sent, answered = (stem.with_suffix(end) for end in (".draft", ".request", ".answer"))
    with ExitStack() as waiting, file_errors(stem.parent, "cannot write", RunError):
        for path in (draft, sent, answered):
            waiting.callback(path.unlink, missing_ok=True)
        file = waiting.enter_context(draft.open("wb", buffering=0))
        fcntl.flock(file, fcntl.LOCK_EX)
        file.write(pack(request))
        draft.rename(sent)
        answer = _await_answer(folder, answered, on_slow)
    if answer.refusal:
        raise InputError(answer.refusal)
    return answer.slot


def _await_answer(folder: Path, path: Path, on_slow: Callable[[], None]) -> Answer:
    slow_from, is_running = time.monotonic() + SLOW_SECONDS, True
    while is_running:
        is_running = is_being_written(folder)  # asked first, so that no last answer is missed
        with suppress(FileNotFoundError, PeerError):  # it is not yet written, or not whole
            return unpack(path.read_bytes(), Answer)
        if time.monotonic() > slow_from:
            if is_running and not (folder / SIGN).exists():
                raise InputError(
                    f"{folder}: its runner is of an earlier release, and takes no changes"
                )
            slow_from = float("inf")
            on_slow()
        time.sleep(LOOK_SECONDS)
    raise RunError(
        f"{folder}: the run ended before it answered. Its {files.SCENARIO} has the change if it "
        "was made."
    )


class Mailbox:
    """The runner's side."""

    def __init__(self, folder: Folder) -> None:
        folder.replace(SIGN, b"")
        self._folder, self._next_look = folder.path / files.RECOVERY, 0.0
        self._taken: set[Path] = set()

    def news(self) -> Iterator[tuple[ChangeRequest, Callable[[Answer], None]]]:
        """Oldest first, each with the means to answer it. It is cheap to call often."""
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + LOOK_SECONDS
        known, self._taken = self._taken, set(self._folder.glob("*.request"))
        for path in sorted(self._taken - known):
            reply = partial(_answer, path.with_suffix(".answer"))
            if request := _read(path):
                yield request, reply
            else:
                reply(Answer(None, "the run cannot read the request. Is it of another release?"))


def _answer(path: Path, answer: Answer) -> None:
    with suppress(OSError):
        path.write_bytes(pack(answer))


def _read(path: Path) -> ChangeRequest | None:
    """None unless it is of our format, and its sender waits."""
    with suppress(OSError, PeerError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            request = unpack(file.read(), ChangeRequest)
            return request if request.format == FORMAT else None
    return None
