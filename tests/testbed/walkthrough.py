"""Follows the `console` blocks of a page as a user would, and expects what the page shows.

In a line of output, a number stands for any number, and `…` for any text.
"""

import re
import shlex
import time
from typing import NamedTuple

from tests.pages import Page
from tests.testbed.rig import PATIENCE

LOOKS = re.compile(r"docker compose (logs|exec broker mosquitto_sub) ")
"""Such a command changes nothing, so a user who was too quick gives it again."""


class Step(NamedTuple):
    command: str
    shown: list[str]

    def missing_from(self, output):
        return [line for line in self.shown if not re.search(_pattern(line), output)]


def _pattern(line):
    return re.sub(r"\d+(,\d{3})*", r"[\\d,.]+", re.escape(line.strip())).replace("…", ".*")


def steps_by_heading(path):
    lines, steps = path.read_text(encoding="utf-8").splitlines(), {}
    for block in Page(path).blocks():
        if block.language == "console":
            *_, heading = (line for line in lines[: block.line] if line.startswith("#"))
            for typed in re.split(r"(?m)^\$ ", block.text)[1:]:
                command, *shown = typed.splitlines()
                steps.setdefault(heading.lstrip("# "), []).append(Step(command, shown))
    return steps


class Walkthrough:
    """It begins in the project's folder, and takes the project along at each `cd`."""

    def __init__(self, path, project):
        self._project = project
        self.ahead = steps_by_heading(path)

    def follow(self, heading):
        """Does the next section, and gives all that it printed."""
        assert heading == next(iter(self.ahead))
        return "".join(map(self._take, self.ahead.pop(heading)))

    def _take(self, step):
        if step.command.startswith("cd "):
            self._project.enter(shlex.split(step.command)[1])
            return ""
        deadline = time.monotonic() + PATIENCE
        while missing := step.missing_from(output := self._project.shell(step.command)):
            may_come = LOOKS.match(step.command) and time.monotonic() < deadline
            assert may_come, f"$ {step.command}\n{output[-6000:]}\ndoes not show {missing}"
            time.sleep(0.5)
        return output
