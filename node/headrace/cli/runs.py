"""`headrace runs`."""

import argparse
import json
import sys
from dataclasses import asdict
from datetime import datetime

from headrace.cli.options import run_folder
from headrace.runs.files import RUNS
from headrace.runs.listing import ListedRun, described, listing
from headrace.runs.reader import Run
from headrace.runs.stopping import stop_run
from headrace.text import NOTHING, harmless, table

FORMAT = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the list as JSON")
    actions = parser.add_subparsers(metavar="[ACTION]", dest="action")
    purpose = "stop a run as Ctrl-C would, and wait until it has ended"
    stop = actions.add_parser("stop", help=purpose, description=purpose)
    stop.add_argument("run", type=run_folder, metavar="RUN", help="a run's name, or its folder")
    stop.add_argument(
        "--json", action="store_true", default=argparse.SUPPRESS, help="print its entry as JSON"
    )


def execute(args: argparse.Namespace) -> int:
    runs = [_stop(Run(args.run))] if args.action else listing(RUNS)
    if args.json:
        print(json.dumps({"format": FORMAT, "runs": list(map(asdict, runs))}, indent=2))
    elif runs:
        headings = ["Name", "Scenario", "State", "Engine", "Slot", "Updated"]
        print(table([headings, *map(_row, runs)], "<<<<><"))
    else:
        print(f"There are no runs in ./{RUNS}.")
    return 0


def _stop(run: Run) -> ListedRun:
    def tell() -> None:
        print(harmless(f"Asked {run.path.name} to stop. Waiting for it…"), file=sys.stderr)

    stop_run(run.path, tell)
    return described(Run(run.path))


def _row(run: ListedRun) -> list[str]:
    state = run.state + (f" ({run.ending})" if run.ending not in (None, "drained") else "")
    slot = NOTHING if run.slot is None else f"{run.slot:,}"
    updated = datetime.fromisoformat(run.updated).astimezone()
    return [run.name, run.scenario, state, run.engine, slot, f"{updated:%Y-%m-%d %H:%M:%S}"]
