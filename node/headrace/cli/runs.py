"""`headrace runs`."""

import argparse
import json
import sys
from dataclasses import asdict
from datetime import datetime

from headrace.api.changing import inject, reload
from headrace.cli.options import run_folder
from headrace.cli.scenario_options import add_set_argument, overrides_from
from headrace.runs.files import RUNS
from headrace.runs.listing import ListedRun, described, listing
from headrace.runs.reader import Run
from headrace.runs.stopping import stop_run
from headrace.text import NOTHING, harmless, table

FORMAT = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the list as JSON")
    actions = parser.add_subparsers(metavar="[ACTION]", dest="action")

    def add_action(name: str, purpose: str) -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=purpose, description=purpose)
        action.add_argument("run", type=run_folder, metavar="RUN", help="a run's name or folder")
        action.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="print JSON"
        )
        return action

    add_action("stop", "stop a run as Ctrl-C would, and wait until it has ended")
    event = add_action("event", "apply an event to a running run, from its next slot")
    event.add_argument("event", metavar="EVENT", help="as in '{link: [a, b], down: true}'")
    reloading = add_action("reload", "have a live run go on under a changed scenario")
    reloading.add_argument("file", metavar="FILE", help="the changed scenario")
    add_set_argument(reloading)


def execute(args: argparse.Namespace) -> int:
    if args.action in ("event", "reload"):
        _change(args)
        return 0
    runs = [_stop(Run(args.run))] if args.action else listing(RUNS)
    if args.json:
        print(json.dumps({"format": FORMAT, "runs": list(map(asdict, runs))}, indent=2))
    elif runs:
        headings = ["Name", "Scenario", "State", "Engine", "Slot", "Updated"]
        print(table([headings, *map(_row, runs)], "<<<<><"))
    else:
        print(f"There are no runs in ./{RUNS}.")
    return 0


def _change(args: argparse.Namespace) -> None:
    if args.action == "event":
        slot: int | None = inject(args.run, args.event)
    else:
        slot = reload(args.run, args.file, overrides_from(args))
    if args.json:
        print(json.dumps({"format": FORMAT, "slot": slot}))
    elif slot is None:
        print("Nothing to reload: the scenario is the same.")
    else:
        print(
            f"The {'event' if args.action == 'event' else 'new scenario'} holds from slot {slot:,}."
        )


def _stop(run: Run) -> ListedRun:
    def tell() -> None:
        asked = f"Asked {run.path.name} to stop. Waiting for it… To cut a drain short, ask again."
        print(harmless(asked), file=sys.stderr)

    stop_run(run.path, tell)
    return described(Run(run.path))


def _row(run: ListedRun) -> list[str]:
    state = run.state + (f" ({run.ending})" if run.ending not in (None, "drained") else "")
    slot = NOTHING if run.slot is None else f"{run.slot:,}"
    updated = datetime.fromisoformat(run.updated).astimezone()
    return [run.name, run.scenario, state, run.engine, slot, f"{updated:%Y-%m-%d %H:%M:%S}"]
