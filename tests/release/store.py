"""Stores what a release gives, for later ones to be held to. It needs Mosquitto and its clients.

    python -m tests.release.store tests/release/NUMBER     # in a checkout of that release

Run it once for a release, and never again to make a test pass.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import headrace
from tests.brokers import Mosquitto
from tests.live.plant import Plant
from tests.live.plant import scenario as live_scenario
from tests.release.cases import CASES

FINISHED = ("pi3.events", "pi3.cut", "pi3.backlog-limit", "biased.tree", "planned.streams")
STUDY = {"rates": [1, 2], "policies": ["pi3", "static"], "seeds": 2, "jobs": 1}
SCRIPT = Path(__file__).with_name("script.py")


def fingerprints(run):
    logs = b"".join(path.read_bytes() for path in sorted(run.path.glob("nodes/*")))
    return {"digest": run.digest(), "logs": hashlib.sha256(logs).hexdigest()}


def interrupt(scenario, out, observer=lambda progress: None, logs=False, **options):
    """Leaves a checkpoint before slot 20, and five more slots in the files."""

    def stop(progress):
        observer(progress)
        if progress.rows[-1].slot >= 24:
            raise headrace.RunError("stopped")

    with (
        patch.multiple("headrace.engine.simulation", WINDOW=5, SNAPSHOT_EVERY=20),
        patch("headrace.engine.conductor.PACKETS_PER_SLOT_SAVED", 10**6),
        suppress(headrace.RunError),
    ):
        headrace.run(scenario, engine="sim", logs=logs, out=out, observers=[stop], **options)
    assert Path(out, "recovery", "checkpoint").is_file()


def store_runs():
    pinned = {}
    for name, keys in CASES.items():
        scenario = headrace.build_scenario(keys, name)
        run = headrace.run(scenario, engine="sim", out=f"finished/{name}")
        pinned[name] = fingerprints(run)
        if name not in FINISHED:
            shutil.rmtree(run.path)
        interrupt(scenario, f"interrupted/{name}")
    return pinned


def store_studies():
    scenario = headrace.build_scenario(CASES["pi3.streams"], "study")
    headrace.compare(scenario, policies=["pi1", "pi3", "planned"], out="compare", jobs=1)
    headrace.sweep(scenario, out="sweep", **STUDY)
    with (
        patch("headrace.studies.study._figures", side_effect=KeyboardInterrupt),
        suppress(KeyboardInterrupt),
    ):
        headrace.sweep(scenario, out="unfinished-sweep", **STUDY)
    for image in Path().glob("*/*.png"):
        image.unlink()


def store_live_run():
    """Its 30 pairs of readings are admitted, and most of them are still under way."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    with tempfile.TemporaryDirectory() as home, Mosquitto(program, Path(home)) as broker:
        plant = Plant(broker, Path(home), cleanup=None)

        def publish(progress):
            if progress.rows[0].slot == 0:
                plant.publish_pairs(range(30))

        scenario = live_scenario(compute={"d": 1}, policy="static", slots=40)
        interrupt(scenario, "live", publish, broker=broker.url)


def main(target):
    target.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        said = subprocess.check_output([sys.executable, SCRIPT], cwd=scratch)
        (target / "script.json").write_bytes(said)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        (target / "digests.json").write_text(json.dumps(store_runs(), indent=1) + "\n")
        store_studies()
        store_live_run()
        shutil.make_archive(str(target / "folders"), "xztar")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
