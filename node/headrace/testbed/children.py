"""Child processes that are restarted when they are killed, and that cannot outlive us.

They share a process group with a watchdog, a shell that reads from a pipe of ours. When that pipe
closes, because we said so or because we died, the watchdog kills the whole group.
"""

import logging
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import TracebackType

from headrace.core.errors import RunError, file_errors

log = logging.getLogger(__name__)


@dataclass
class Child:
    label: str
    command: Sequence[str]
    environment: Mapping[str, str] | None
    process: "subprocess.Popen[bytes]"


class Children:
    def __init__(self) -> None:
        self._children: list[Child] = []
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def start(
        self, label: str, command: Sequence[str], environment: Mapping[str, str] | None = None
    ) -> Child:
        child = Child(label, command, environment, self._spawn(label, command, environment))
        self._children.append(child)
        return child

    def dismiss(self, child: Child) -> None:
        """Ends it for good."""
        self._children.remove(child)
        child.process.kill()
        child.process.wait()

    def revive(self) -> bool:
        """Restarts each child that a signal ended, and tells whether there was one.

        A child that exits with an error has given up for a reason that a restart would not cure.
        """
        dead = [child for child in self._children if child.process.poll() is not None]
        for child in dead:
            if (status := child.process.returncode) > 0:
                raise RunError(f"{child.label}: its process exited with status {status}")
            log.warning("%s: its process was killed; restarting it", child.label)
            child.process = self._spawn(child.label, child.command, child.environment)
        return bool(dead)

    def __enter__(self) -> "Children":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for child in reversed(self._children):
            child.process.kill()
        for child in self._children:
            child.process.wait()
        self._watchdog.communicate()

    def _spawn(
        self, label: str, command: Sequence[str], environment: Mapping[str, str] | None
    ) -> "subprocess.Popen[bytes]":
        with file_errors(label, "cannot start its process", RunError):
            return subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=2,  # what a plug-in prints is seen, but not among our results
                process_group=self._watchdog.pid,
            )
