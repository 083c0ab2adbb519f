"""Offers the paper's grid ever more queries, until it cannot keep up."""

import argparse

import headrace

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--testbed", action="store_true", help="use the standing workers, not sim")
parser.add_argument("--slots", type=int, default=4000)
args = parser.parse_args()

grid = headrace.load_scenario("paper-grid").change(slots=args.slots)
engine = "mqtt" if args.testbed else "sim"

print("load  offered  throughput  backlog  growth  verdict")
for load in (0.25, 0.5, 0.75, 0.95, 1.25):
    scenario = headrace.at_load(grid, load)
    summary = headrace.run(scenario, engine=engine, testbed=args.testbed, logs=False).summary
    print(
        f"{load:4.2f} {summary['offered']:8.2f} {summary['throughput']:11.2f}",
        f"{summary['backlog']['mean']:8.0f} {summary['backlog']['growth']:7.2f} ",
        summary["verdict"],
    )
