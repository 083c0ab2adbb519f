"""`make bench`, or `python -m benchmarks NAME...` for some. Run it on an otherwise idle machine."""

import argparse
import platform
from importlib import import_module

from headrace.testbed.launcher import cores

NAMES = ["idle", "sim_speed", "agent", "mqtt_speed", "traffic", "thin_line", "responsiveness"]
NAMES += ["large_inputs", "memory", "long_run", "report_page", "radio", "stock_broker", "readings"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}")
    print(f"{cores()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| What | Measured | Target | From |\n| --- | ---: | ---: | --- |")
    missed = 0
    for name in names:
        for figure in import_module(f"benchmarks.{name}").measure():
            print(figure.row(), flush=True)
            missed += figure.missed
    raise SystemExit(f"\n{missed} missed." if missed else 0)
