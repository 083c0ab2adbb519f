"""Runs the paper's policy with and without its regulator, on the very same arrivals."""

import argparse

import headrace

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--testbed", action="store_true", help="use the standing workers, not sim")
parser.add_argument("--slots", type=int, default=4000)
args = parser.parse_args()

grid = headrace.load_scenario("paper-grid").change(slots=args.slots)
engine = "mqtt" if args.testbed else "sim"

print("policy   throughput  backlog   delay  dummies")
for policy in ("pi3", "pi3-bar"):
    summary = headrace.run(grid.change(policy=policy), engine=engine, testbed=args.testbed).summary
    delay = summary["delay"]["mean"] or float("nan")  # a very short run measures none
    print(
        f"{policy:8} {summary['throughput']:10.2f} {summary['backlog']['mean']:8.0f}",
        f"{delay:7.1f} {summary['dummies']:8}",
    )
