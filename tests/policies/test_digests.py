"""`biased` and `planned` may improve from release to release, but never change by accident.

After a change that is meant, store the new ones: `python -m tests.policies.test_digests`.
"""

import json
import tempfile
from pathlib import Path

import pytest

import headrace
from benchmarks.awkward import POLICIES, awkward_network
from tests.release.cases import CASES
from tests.release.store import fingerprints

STORED = Path(__file__).with_name("digests.json")
NAMES = [name for name in CASES if name.startswith(POLICIES)]
NAMES += (f"{policy}.awkward.{seed}" for policy in POLICIES for seed in range(4))


def written(name):
    if name in CASES:
        scenario = headrace.build_scenario(CASES[name])
    else:
        policy, _, seed = name.split(".")
        scenario = awkward_network(int(seed), slots=250).change(policy=policy)
    with tempfile.TemporaryDirectory() as out:
        return fingerprints(headrace.run(scenario, engine="sim", out=out))


@pytest.mark.parametrize("name", NAMES)
def test_the_practical_policies_write_the_stored_bytes(name):
    assert written(name) == json.loads(STORED.read_text())[name]


if __name__ == "__main__":
    STORED.write_text(json.dumps({name: written(name) for name in NAMES}, indent=1) + "\n")
