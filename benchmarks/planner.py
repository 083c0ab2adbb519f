"""How near the planner comes to answers that are known, how often its interval holds, and its time.

One CPU with Poisson arrivals and exponential work has an exponential delay, whose rate is what the
CPU has to spare. Hundreds of searches by the simulator would take hours, so the intervals are tried
on Lindley's recursion for that queue, which gives the planner samples of the same kind.
"""

import json
import subprocess
import tempfile
import time
from collections import Counter
from math import log
from pathlib import Path

import numpy

from benchmarks.command import HEADRACE
from benchmarks.figures import Figure
from headrace import build_scenario
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.rounds import Planner
from headrace.studies.planner.samples import QUERY_WORK, RUN_WORK, Sample, StreamSample
from headrace.studies.trials import Runner

SERVICE = 25
"""In slots of a millisecond."""
ONE_CPU = {
    "slot": "1ms",
    "topology": {"nodes": ["a"]},
    "compute": {"a": "1x"},
    "streams": {
        "jobs": {
            "arrivals": {"poisson": "20/s"},
            "sources": {"x": "a"},
            "operation": {"op": "sum", "of": ["x"], "cost": {"exponential": f"{SERVICE}ms"}},
            "destination": "a",
        }
    },
    "slots": "60s",
}
GOALS = [Goal(p99=500), Goal(p99=200), Goal(p99=3_000), Goal(mean=100), Goal(mean=500)]
SEARCHES = 100


def true_rate(goal):
    return 1 / SERVICE - (log(100) / goal.p99 if goal.p99 else 1 / goal.mean)


class Lindley(Runner):
    """A delay is rounded to the nearest slot. Every run is called stable."""

    def map(self, how, trials):
        for trial, scenario in trials.items():
            slots, count = scenario.slots, int(1.2 * trial.rate * scenario.slots) + 100
            gaps, jobs = numpy.random.default_rng(trial.seed).exponential(size=(count, 2)).T
            born, work = numpy.cumsum(gaps / trial.rate), numpy.cumsum(jobs * SERVICE)
            ended = work + numpy.maximum.accumulate(born - work + jobs * SERVICE)
            delays = (ended - born)[(scenario.warmup <= born) & (born < slots)].round()
            stream = StreamSample(len(delays), Counter(delays.astype(int).tolist()), True)
            effort = RUN_WORK + slots + int(QUERY_WORK * trial.rate * slots)
            yield Sample(
                trial.seed, {"jobs": stream}, "stable", slots - scenario.warmup, {}, effort
            )


def searches(goal, count):
    """No two share a seed."""
    planner = Planner(goal, "lindley", 12, 1, Lindley(), False)
    scenarios = (build_scenario(ONE_CPU | {"seed": 10_000 * n}) for n in range(count))
    return [planner.plan(scenario, None, False) for scenario in scenarios]


def holds(plan, truth):
    return (plan.low or 0) <= truth <= (plan.high or truth)


def timed(folder, *words):
    began = time.perf_counter()
    command = [*HEADRACE, "capacity", *words, "--search", "--json"]
    [found] = json.loads(subprocess.check_output(command, cwd=folder))["search"]
    return found, time.perf_counter() - began


def measure():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cpu.yaml").write_text(json.dumps(ONE_CPU))
        found, seconds = timed(folder, "cpu.yaml", "--p99", "500ms")
        error = 100 * abs(found["rate"] / true_rate(GOALS[0]) - 1)
        detail = "{:g}/s, from {:g} to {:g}".format(
            *(1e3 * found[k] for k in ("rate", "low", "high"))
        )
        yield Figure(
            "One CPU's rate, off by", error, "%", ("≤", 5), f"{detail}, in {seconds:.0f} s"
        )
        words = ["video-site", "--p99", "2s", "--over", "streams.video.copies"]
        found, seconds = timed(folder, *words)
        yield Figure("The cameras of `video-site`", seconds, " s", ("<", 60), f"{found['value']}")
    yield from intervals()


def intervals():
    for goal in GOALS:
        plans, truth = searches(goal, SEARCHES), true_rate(goal)
        errors = sorted(100 * abs(plan.rate / truth - 1) for plan in plans)
        detail = f"of {SEARCHES} searches, {sum(plan.is_precise for plan in plans)} reached 5%; "
        detail += f"off by {errors[SEARCHES // 2]:.1f}% in the median, {errors[-1]:.1f}% at most"
        what = f"p99 of {goal.p99} ms" if goal.p99 else f"mean of {goal.mean} ms"
        share = 100 * sum(holds(plan, truth) for plan in plans) / SEARCHES
        yield Figure(f"Intervals that hold, for a {what}", share, "%", ("≥", 95), detail)
