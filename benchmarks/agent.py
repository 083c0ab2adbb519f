"""The Gymnasium environment's speed, with an agent that follows the paper's rule.

On `camera-yard` it is far behind the simulator, since each step makes an observation, also in the
slots that the simulator skips.
"""

import time
from collections.abc import Iterator

import gymnasium

import headrace
import headrace.gym
from benchmarks.figures import Figure, in_turns, ratio
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink

CASES = {"paper-grid": ("pi3-bar", 4_000), "camera-yard": ("planned", 8_000)}


def measure() -> Iterator[Figure]:
    for name, (policy, slots) in CASES.items():
        scenario = headrace.load_scenario(name).change(policy=policy, slots=slots)
        rate = in_turns({"env": lambda s=scenario: _stepped(s), "sim": lambda s=scenario: _run(s)})
        what = f"`Dispatch-v0` on `{name}` under `{policy}`, against `sim` in memory"
        yield ratio(what, rate["env"], rate["sim"], "slots/s", ("≥", 0.5))


def _stepped(scenario: headrace.Scenario) -> float:
    env = gymnasium.make("headrace/Dispatch-v0", scenario=scenario)
    (observation, _), began = env.reset(), time.perf_counter()
    for _ in range(scenario.slots):
        observation, *_ = env.step(observation[:, :, 1:4].sum(axis=2).argmin(axis=1))
    return scenario.slots / (time.perf_counter() - began)


def _run(scenario: headrace.Scenario) -> float:
    simulation = Simulation.of(scenario, MemorySink(scenario))
    began = time.perf_counter()
    simulation.run()
    return simulation.group.slot / (time.perf_counter() - began)
