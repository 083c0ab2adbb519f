"""Follows the Dockerfile without a Docker engine, and runs the paper's grid from what it installs.

A scratch folder stands for each stage's root. It gets only what COPY brings, so a file that the
install needs and the Dockerfile or .dockerignore leaves out fails here as it would in a build.
This machine's Python stands for the base image's.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

CHECKOUT = Path(__file__).resolve().parent.parent


def instructions() -> list[list[str]]:
    text = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", " ")
    return [line.split(maxsplit=1) for line in text.splitlines() if line and line[0] != "#"]


def copy(words: list[str], folder: Path) -> None:
    *sources, target = words
    admitted = re.findall(r"(?m)^!(.+)$", (CHECKOUT / ".dockerignore").read_text())
    (folder / target).mkdir(parents=True, exist_ok=True)
    for source in sources:
        if source not in admitted:
            sys.exit(f"Dockerfile: .dockerignore keeps {source} out of the build")
        if (CHECKOUT / source).is_dir():
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(CHECKOUT / source, folder / target, ignore=ignore, dirs_exist_ok=True)
        else:
            shutil.copy(CHECKOUT / source, folder / target)


def next_stage(root: Path, kept: list[Path]) -> None:
    """Removes all that the stages before left, but for what is copied from them."""
    for path in root.iterdir():
        if not any(other.is_relative_to(path) for other in kept):
            shutil.rmtree(path)


def build_and_run(root: Path) -> None:
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    folder = root
    for name, written in instructions():
        rest = re.sub(r"(?<![\w./])/(?=\w)", f"{root}/", written)
        words = shlex.split(rest)
        print(name, written, flush=True)
        if name == "FROM":
            folder = root
        elif name == "WORKDIR":
            (folder := folder / rest).mkdir(parents=True, exist_ok=True)
        elif name == "COPY" and words[0].startswith("--from="):
            next_stage(root, [Path(word) for word in words[1:-1]])
        elif name == "COPY":
            copy(words, folder)
        elif name == "RUN":
            quiet = {**environment, "PIP_QUIET": "1"}
            subprocess.run(["sh", "-ec", rest], cwd=folder, env=quiet, check=True)
        elif name == "ENV":
            settings = (word.replace("$PATH", os.defpath).split("=", 1) for word in words)
            environment |= dict(settings)
        elif name not in ("USER", "CMD"):
            sys.exit(f"Dockerfile: {Path(__file__).name} does not know {name}")
    command = ["headrace", "run", "paper-grid", "--slots=100", "--workers=2", "--timeout=60"]
    subprocess.run(command, cwd=folder, env=environment, check=True)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        build_and_run(Path(scratch))
