"""What tests of several parts share."""

import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
GRID = ROOT / "scenarios" / "paper-grid.yaml"
HEADRACE = [sys.executable, "-m", "headrace"]


def headrace(*words, status=0, **options):
    """Runs the command as a user would. It must exit with `status` and show no traceback."""
    command = [*HEADRACE, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def eventually(condition, seconds=60):
    """Waits for `condition()` to give something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.02)
    return found
