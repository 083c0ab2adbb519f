"""Stores what the second release gave. It needs Mosquitto and its clients.

    python -m tests.release.store_2 tests/release/2     # with that release's package

Never run it again to make a test pass.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path
from random import Random
from unittest.mock import patch

import headrace
from headrace.mqtt.clock import Timing
from headrace.runs.folder import Folder
from tests.brokers import Mosquitto
from tests.faults.processes import RunnerProcess, WorkerProcess
from tests.faults.world import Weather, World
from tests.live.plant import Plant
from tests.live.plant import scenario as live_scenario
from tests.release.cases import BASE
from tests.release.cases_2 import CASES, LINE, line_with
from tests.release.store import interrupt

SCRIPT = Path(__file__).with_name("script_2.py")
KEPT = LINE | {"slots": 150, "live": {"pace": 0.02, "keep": "1s"}}
STUDIES = {
    "paper": (BASE, {"policies": ["pi3", "static"], "vary": {"topology.capacity": [2, 4]}}),
    "units": (line_with({"constant": "13/s"}), {"vary": {"topology.latency": ["0ms", "20ms"]}}),
}
WORKERS = ["cam", "hub", "gate", "cloud", "office"]
"""Of the case whose recovery log is stored, in the order of its nodes."""


def meaning(run):
    """What no policy has a say in. Only a query that ended in some way is among the births."""
    ended = [*run.results(), *run.refusals()]
    births = sorted((query["stream"], query["tag"], query["born"]) for query in ended)
    return {
        "births": hashlib.sha256(json.dumps(births).encode()).hexdigest(),
        "stranded": sorted([query["stream"], query["tag"]] for query in run.stranded()),
        "created": run.summary["queries"]["created"],
        **{key: run.summary[key] for key in ("policy", "slots", "warmup", "ending", "offered")},
        "capacity": round(run.summary["capacity"], 4),
    }


def sweep(name, out):
    keys, arguments = STUDIES[name]
    return headrace.sweep(
        headrace.build_scenario(keys, name), out=out, seeds=2, jobs=1, **arguments
    )


def store_runs():
    pinned = {}
    for name, keys in CASES.items():
        scenario = headrace.build_scenario(keys, name)
        run = headrace.run(scenario, engine="sim", logs="busy", out=f"finished/{name}")
        pinned[name] = {"digest": run.digest(), "meaning": meaning(run)}
        interrupt(scenario, f"interrupted/{name}", logs="busy")
    return pinned


def store_parts():
    """Formats 3 and 4. Each run has lost its first parts."""
    scenario = headrace.build_scenario(KEPT, "kept")

    def stop(progress):
        if progress.rows[-1].slot >= 140:
            raise headrace.RunError("stopped")

    for logs in ("all", "busy"):
        assert headrace.run(scenario, engine="sim", logs=logs, out=f"kept/{logs}").first_slot
    with suppress(headrace.RunError):
        headrace.run(scenario, engine="sim", out="kept/interrupted", observers=[stop])
    assert headrace.Run("kept/interrupted").first_slot


def store_studies():
    for name in STUDIES:
        sweep(name, f"studies/{name}")
        with (
            patch("headrace.studies.study._figures", side_effect=KeyboardInterrupt),
            suppress(KeyboardInterrupt),
        ):
            sweep(name, f"studies/unfinished-{name}")
    for image in Path().glob("studies/*/*.png"):
        image.unlink()


def store_live_run():
    """It has admitted the keys 0 to 29 and holds 1,000, and key 30 waits for its partner.

    It was resumed once, so all that is in the snapshot of its readings.
    """
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    with tempfile.TemporaryDirectory() as home, Mosquitto(program, Path(home)) as broker:
        plant = Plant(broker, Path(home), cleanup=None)

        def publish(progress):
            if progress.rows[0].slot == 0:
                plant.publish("c", {"v": 1000})
                plant.publish_pairs(range(30))
                plant.publish("a", {"t": 30, "v": 30})

        def stop(progress):
            raise headrace.RunError("stopped")

        held = {"c": {"node": "b", "topic": "plant/c", "field": "v", "hold": True}}
        scenario = live_scenario(
            sources=held, live={"keep": "1MB"}, slot="50ms", compute={"d": 1}, policy=None, slots=60
        )
        interrupt(scenario, "live", publish, logs="busy", broker=broker.url)
        with suppress(headrace.RunError):
            headrace.resume("live", broker=broker.url, observers=[stop])


def store_recovery_log():
    """That of `hub`: a snapshot before slot 20, and the inputs of some slots since."""
    scenario = headrace.build_scenario(CASES["pi3-bar.units"], "pi3-bar.units")
    world = World(Random(0), Weather(0, 0, 0, {}, 0))
    workers = {name: WorkerProcess(world, name) for name in WORKERS}
    timing = Timing(window=5, open_windows=1, snapshot_every=20)
    with tempfile.TemporaryDirectory() as scratch:
        Folder.create(scenario, Path(scratch), engine="mqtt", logs=False).close()
        runner = RunnerProcess(world, scenario, Path(scratch), WORKERS, timing, len(WORKERS))
        while not runner.clock or len(list(headrace.Run(scratch).slots())) < 25:
            world.step()
        runner.folder.close()
    [(run, log)] = workers["hub"].disk.files.items()
    Path("recovery-log").mkdir()
    Path("recovery-log", run).write_bytes(log)


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main(target):
    target.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        said = subprocess.check_output([sys.executable, SCRIPT], cwd=scratch)
        (target / "script.json").write_bytes(said)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        lines = (f" {json.dumps(name)}: {json.dumps(own)}" for name, own in store_runs().items())
        (target / "digests.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        store_parts()
        store_studies()
        store_live_run()
        store_recovery_log()
        with tarfile.open(target / "folders.tar.xz", "w:xz") as archive:
            archive.add(".", filter=anonymous)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
