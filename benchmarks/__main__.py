"""`make bench`, or `python -m benchmarks NAME...` for some. Run it on an otherwise idle machine."""

import argparse
from importlib import import_module

from benchmarks.figures import print_table

NAMES = ["sim_speed", "idle", "agent", "mqtt_speed", "traffic", "thin_line", "responsiveness"]
NAMES += ["large_inputs", "memory", "long_run", "report_page", "radio", "stock_broker", "readings"]
NAMES += ["graph_bound", "real_work", "frames", "changes", "planner"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}")
    print_table(own for name in names for own in import_module(f"benchmarks.{name}").measure())
