"""The compiled core and the interpreted one are the same program, to the byte.

This process runs compiled. It starts the interpreted side as `python -m tests.test_compiled`.
"""

import subprocess
import sys
from pathlib import Path

import pytest

import headrace
from benchmarks.real import mixed_network, on_radio, with_losses, with_workloads
from headrace import build
from tests.economy import overloaded_mix
from tests.mqtt.runs import assert_same_run
from tests.release.store import interrupt
from tests.support import GRID, ROOT
from tests.testbed.rig import clean_environment

pytestmark = pytest.mark.usefixtures("compiled")

POLICIES = ("pi3", "pi3-bar", "biased", "planned", "static")
FEW = ("grid-pi3", "radio-biased", "extreme-planned", "lossy-biased")


def extreme(policy):
    """Sizes, costs and prices at the ends of what `core/limits.py` allows, side by side."""

    def stream(size, cost, weight):
        return {
            "sources": {"x": {"node": "a", "size": size}, "y": {"node": "b", "size": size}},
            "operation": {"op": "product", "cost": cost, "size": size},
            "destination": "d",
            "arrivals": {"poisson": 3},
            "weight": weight,
        }

    links = [
        {"ends": ["a", "b"], "price": 10**12},
        {"ends": ["b", "c"], "loss": 0.3, "duplex": True},
        {"ends": ["a", "c"], "price": 1e-6},
        {"ends": ["c", "d"], "latency": 2},
    ]
    return {
        "topology": {"links": links, "capacity": 10**9},
        "compute": {"b": {"speed": 10**9, "cores": 10_000}, "c": {"speed": 10**9, "price": 10**12}},
        "streams": {"large": stream(10**9, 10**9, 10**6), "small": stream(1e-4, 1e-3, 1e-6)},
        "policy": {"name": policy} | ({"price_weight": 10**15} if policy == "planned" else {}),
        "slots": 40,
        "max_drain": 100,
        "seed": 2**63 - 1,
    }


def scenarios():
    grid = headrace.load_scenario(GRID, {"slots": 40, "max_drain": 40})
    one_site = grid.change({"compute": {5: 8}})
    made = {f"grid-{policy}": grid.change(policy=policy) for policy in POLICIES}
    made |= {f"grid-{policy}": one_site.change(policy=policy) for policy in ("pi1", "pi2")}
    keys = {}
    for seed, policy in enumerate(("pi3-bar", "biased", "planned"), 1):
        keys[f"real-{policy}"] = mixed_network(seed, events=True) | {"policy": policy}
        radio = on_radio(mixed_network(10 + seed), ("greedy", "max-weight"))
        keys[f"radio-{policy}"] = radio | {"policy": policy}
        keys[f"drawn-{policy}"] = with_workloads(keys[f"real-{policy}"])
        keys[f"lossy-{policy}"] = with_losses(keys[f"drawn-{policy}"])
        keys[f"fair-{policy}"] = overloaded_mix(seed, policy)
        keys[f"extreme-{policy}"] = extreme(policy)
    return made | {
        name: headrace.build_scenario(own | {"max_drain": 60}) for name, own in keys.items()
    }


def play(folder, names):
    made = scenarios()
    for name in names:
        headrace.run(made[name], engine="sim", out=folder / "whole" / name, logs="all")
        interrupt(made[name], folder / "interrupted" / name, logs="all")


def resume(folder):
    for run in (folder / "interrupted").iterdir():
        headrace.resume(run)


@pytest.mark.parametrize("are_few", [True, pytest.param(False, marks=pytest.mark.long)])
def test_both_cores_write_the_same_bytes_and_resume_each_others_runs(are_few, tmp_path):
    names = [name for name in scenarios() if (name in FEW) == are_few]
    ours, theirs = tmp_path / "compiled", tmp_path / "interpreted"
    play(ours, names)
    command = [sys.executable, "-m", "tests.test_compiled", theirs, ours, *names]
    subprocess.run(command, check=True, cwd=ROOT, env=clean_environment(HEADRACE_BUILD="python"))
    resume(theirs)
    for name in names:
        whole = ours / "whole" / name
        assert headrace.Run(whole).summary["queries"]["created"] > 0
        for other in (theirs / "whole", theirs / "interrupted", ours / "interrupted"):
            assert_same_run(whole, other / name)


def test_workers_of_both_kinds_share_a_run(rig, broker):
    workers = [
        rig.worker("compiled", broker.url, "--quiet"),
        rig.worker("interpreted", broker.url, "--quiet", HEADRACE_BUILD="python"),
    ]
    options = {"broker": broker.url, "testbed": True, "workers": 2, "timeout": 60}
    made = scenarios()
    for name in ("grid-pi3", "fair-planned", "lossy-planned"):
        rig.assert_equals_sim(headrace.run(made[name], out=rig.folder / name, **options))
    assert [worker.output.count(": hosting ") for worker in workers] == [3, 3]


if __name__ == "__main__":
    assert build.STATE == "declined"
    play(Path(sys.argv[1]), sys.argv[3:])
    resume(Path(sys.argv[2]))
