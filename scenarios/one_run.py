"""Runs the paper's grid once over MQTT, and reads the results."""

import argparse
from itertools import islice

import headrace

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--testbed", action="store_true", help="use the standing workers")
parser.add_argument("--slots", type=int, default=2000)
args = parser.parse_args()

scenario = headrace.load_scenario("paper-grid").change(slots=args.slots)
run = headrace.run(scenario, testbed=args.testbed, timeout=60)

for result in islice(run.results(), 3):
    print("query {tag} = {value}, computed at node {at}, slots {born}-{delivered}".format(**result))
print("{delivered} of {created} queries delivered".format(**run.summary["queries"]))
print("throughput {throughput:.2f} of at most {capacity:g}: {verdict}".format(**run.summary))
print(f"logs in {run.path}")
