"""The policies on random networks with random graphs: rows in docs/policies.md.

    python -m benchmarks.graph_policies [COUNT]

A network has 6 to 14 nodes, and one or two graphs of 2 to 6 stages, with replicas, inner outputs
and up to four destinations. A run has 20,000 slots, which is too few for `pi3-bar`: its `unstable`
run at 95% is `stable` after 200,000. Late adverts are `{delay: 5, loss: 0.3}`.

The figures are counted in slots, so they are the same on any machine.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import NamedTuple

import headrace
from tests.graphs import random_graph_scenario

FIRST_SEED = 1_000
"""The lower ones served to develop the policies."""
SLOTS = 20_000
LATE = {"delay": 5, "loss": 0.3}
CASES = [("80%", 0.8, {}), ("80%, late adverts", 0.8, LATE), ("95%", 0.95, {}), ("98%", 0.98, {})]


class Outcome(NamedTuple):
    verdict: str
    carried: float
    """As a share of the bound, allowing for the chance number of arrivals."""
    delay: float
    """In floors."""


def outcome(policy: str, load: float, adverts: object, seed: int, slots: int = SLOTS) -> Outcome:
    keys = random_graph_scenario(seed, policy=policy, slots=slots, adverts=adverts)
    scenario = headrace.at_load(headrace.build_scenario(keys), load)
    with tempfile.TemporaryDirectory() as out:
        run = headrace.run(scenario, engine="sim", out=out, logs=False)
        found, rows = run.summary, list(run.slots())[scenario.warmup : slots]
    carried = load * sum(row.delivered for row in rows) / sum(row.arrivals for row in rows)
    return Outcome(found["verdict"], carried, found["delay"]["mean"] / found["floor"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=50)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().count)
    print("| Load | Policy | `stable` | `unstable` | Least carried | Median delay | Worst |")
    print("| --- | --- |" + " ---: |" * 5)
    with ProcessPoolExecutor() as pool:
        for name, load, adverts in CASES:
            for policy in ("planned", "biased", "pi3-bar"):
                runs = pool.map(partial(outcome, policy, load, adverts), seeds)
                verdicts, carried, delays = zip(*runs, strict=True)
                counts = f"{verdicts.count('stable')} | {verdicts.count('unstable')}"
                figures = f"{min(carried):.1%} | {median(delays):.1f} | {max(delays):.1f}"
                print(f"| {name} | `{policy}` | {counts} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
