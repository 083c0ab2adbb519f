"""Slots per second of the paper's grid over Mosquitto, with logs on.

The empty lock-step has the same 16 processes, broker and client, but encodes, decides and logs
nothing, and makes 96 deliveries a slot against 111. On two cores the run is bound by CPU, so its
ratio falls when other work shares the machine. The nodes take about 14% of a worker's time, so
compiling them gains little.
"""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.baselines import lock_step
from benchmarks.command import grid_run, mosquitto
from benchmarks.figures import Figure, in_turns, ratio

SLOTS = 1000
NO_RECOVERY = Path(__file__).parent / "baselines" / "no_recovery.py"


def measure() -> Iterator[Figure]:
    with mosquitto() as (broker, _):

        def headrace(*words: object) -> float:
            with grid_run("--broker", broker.url, "--slots", SLOTS, *words) as run:
                summary = run.summary()
            return (summary["slots"] + summary["drain"]) / summary["seconds"]

        unprotected = ["--plugin", NO_RECOVERY, "--set", "policy.name=pi3-without-recovery"]
        rate = in_turns(
            {
                "empty": lambda: lock_step.run(broker, SLOTS),
                "per node": headrace,
                "unprotected": lambda: headrace(*unprotected),
                "two": lambda: headrace("--workers", 2),
            }
        )
    for what, ours, baseline, least in [
        ("A process per node, against an empty lock-step", "per node", "empty", 0.55),
        ("A process per node, against the same without recovery", "per node", "unprotected", 0.8),
        ("`--workers 2`, against a process per node", "two", "per node", 5),
    ]:
        yield ratio(what, rate[ours], rate[baseline], "slots/s", ("≥", least))
