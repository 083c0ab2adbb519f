"""Installs the release beside the checkout, so that the two can take turns.

It shares the checkout's Python and libraries, so that only Headrace's own code differs.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

COMMIT = "eabaf1b"
ROOT = Path(__file__).parent.parent
HOME = ROOT / ".tools" / f"release-{COMMIT}"


def environment() -> dict[str, str]:
    """For a process that is to import the release."""
    if not (HOME / "headrace").is_dir():
        archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True)
        if archive.returncode:
            raise SystemExit(f"this benchmark needs a clone whose history has commit {COMMIT}")
        with tempfile.TemporaryDirectory() as source:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(source, filter="data")
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
            subprocess.run([*pip, "--no-deps", "--compile", "--target", HOME, source], check=True)
    return {**os.environ, "PYTHONPATH": str(HOME)}
