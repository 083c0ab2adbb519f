"""The arguments of the commands that take a scenario, or run it at one rate."""

import argparse
import sys
from pathlib import Path
from typing import Any

from headrace.cli.options import add_plugin_argument, load_plugins
from headrace.core.errors import InputError
from headrace.scenario import Scenario, load_scenario
from headrace.scenario.document import Entry, Origin
from headrace.scenario.yaml_reader import parse_yaml
from headrace.text import quoted, shortened


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a scenario file, or an example such as paper-grid"
    )
    add_set_argument(parser)
    parser.add_argument(
        "--slots", metavar="N", help="the slots with arrivals, or a time such as 30s"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="the seed of all randomness")
    add_plugin_argument(parser)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key with a YAML value, as in policy.name=pi3-bar; may be repeated",
    )


def scenario_from(args: argparse.Namespace) -> Scenario:
    """Loads the plug-ins and then the scenario, and prints its notes to standard error."""
    load_plugins(args)
    scenario = load_scenario(args.scenario, overrides_from(args))
    for note in scenario.notes:
        print(f"Note: {note}", file=sys.stderr)
    return scenario


def overrides_from(args: argparse.Namespace) -> dict[str, Entry]:
    settings = [(setting, f"--set {setting}") for setting in args.set]
    for key in ("slots", "seed"):
        if (value := getattr(args, key, None)) is not None:
            settings.append((f"{key}={value}", f"--{key} {value}"))
    overrides: dict[str, Entry] = {}
    for setting, label in settings:
        key, equals, text = setting.partition("=")
        if not equals or not (key := key.strip()):
            raise InputError(f"--set {quoted(setting)}: expected KEY=VALUE, as in seed=2")
        overrides.pop(key, None)  # so that they apply in the order given
        overrides[key] = flag_value(text, label)
    return overrides


def flag_value(text: str, flag: str) -> Entry:
    """YAML from the command line. An error in it names the flag."""
    return parse_yaml(text, Origin(shortened(flag), Path.cwd(), overrides=True, author="flag"))


def amount(text: str) -> Any:
    """A value of `--rate` as it was written, since only the scenario can make sense of it."""
    return flag_value(text, f"--rate {text.strip()}")


def add_rate_arguments(parser: argparse.ArgumentParser) -> None:
    offered = parser.add_mutually_exclusive_group()
    offered.add_argument(
        "--rate",
        type=amount,
        metavar="R",
        help="queries per slot; with `slot`, as in 30/s or 5/slot. Streams keep their proportions",
    )
    offered.add_argument(
        "--load",
        type=float,
        metavar="L",
        help="the rate as a fraction of slot 0's capacity, as in 0.95",
    )


def at_chosen_rate(scenario: Scenario, args: argparse.Namespace) -> Scenario:
    if args.load is not None:
        from headrace.bound.capacity import at_load  # `runs event` must not wait for the solver

        return at_load(scenario, args.load)
    return scenario if args.rate is None else scenario.change(rate=args.rate)
