"""Trains a rule for the choice of sites in Gymnasium, and then runs it as a plug-in over MQTT.

The learner is a random search over three weights, to keep the example short. It needs the extra
`headrace[gym]`, and `learned.py` beside it.
"""

import argparse
from pathlib import Path
from random import Random
from statistics import fmean

import gymnasium
from learned import rule

import headrace
import headrace.gym

TRAINING_SEED, TEST_SEED = 1, 2

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--slots", type=int, default=500)
parser.add_argument("--tries", type=int, default=30)
args = parser.parse_args()

grid = headrace.load_scenario("paper-grid").change(slots=args.slots, warmup=0)
env = gymnasium.make("headrace/Dispatch-v0", scenario=grid, policy="biased")


def mean_backlog(weights, seed):
    (observation, _), rewards, is_over = env.reset(seed=seed), [], False
    while not is_over:
        observation, reward, _, is_over, _ = env.step(rule(weights, observation))
        rewards.append(reward)
    return -fmean(rewards)


random, paper = Random(0), (1, 1, 1)
tries = [tuple(round(random.random(), 2) for _ in paper) for _ in range(args.tries)]
best = min([paper, *tries], key=lambda weights: mean_backlog(weights, TRAINING_SEED))

headrace.load_plugin(Path(__file__).with_name("learned.py"))
policy = {"name": "learned", "options": {"weights": best}}
run = headrace.run(grid.change(policy=policy, seed=TEST_SEED), workers=2)
print("Mean backlog, on a seed that training did not use:")
print(f"{mean_backlog(paper, TEST_SEED):8.2f}  weights {paper}, in the environment")
print(f"{mean_backlog(best, TEST_SEED):8.2f}  weights {best}, in the environment")
print(f"{run.summary['backlog']['mean']:8.2f}  the same as a plug-in, over MQTT")
