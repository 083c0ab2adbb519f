"""The public meshes in `../shared`: the time for a bound, and the practical policies' delay."""

import subprocess
import sys
import time
from collections.abc import Iterator
from statistics import fmean

import headrace
from benchmarks.command import HEADRACE, SHARED
from benchmarks.figures import Figure
from benchmarks.policies import summary

SEEDS = (1, 2, 3)
DELAYS = {"mesh-50": {"planned": 9, "biased": 11.3}, "mesh-100": {"planned": 14, "biased": 23}}


def measure() -> Iterator[Figure]:
    if not SHARED.is_dir():
        print(f"Skipped the radio benchmarks: there is no {SHARED}", file=sys.stderr)
        return
    for name in ("leipzig-mesh", "mesh-50"):
        began = time.perf_counter()
        command = [*HEADRACE, "capacity", SHARED / f"{name}.yaml"]
        subprocess.run(command, check=True, capture_output=True)
        yield Figure(f"`headrace capacity` on {name}", time.perf_counter() - began, " s", ("<", 30))
    for name, targets in DELAYS.items():
        mesh = headrace.load_scenario(SHARED / f"{name}.yaml")
        for policy, most in targets.items():
            runs = [summary(mesh.change(policy=policy, seed=seed)) for seed in SEEDS]
            delays = [run["delay"]["mean"] for run in runs]
            share = min(run["throughput"] / run["arrived"] for run in runs)
            detail = f"{min(delays):.1f} to {max(delays):.1f}; at least {share:.1%} delivered"
            yield Figure(
                f"Delay of `{policy}` on {name}", fmean(delays), " slots", ("≤", most), detail
            )
