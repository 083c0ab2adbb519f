"""Prints the JSON Schema of scenarios, for an editor to complete and check keys with."""

import argparse
import json

from headrace.scenario.schema import scenario_schema


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Save it with `headrace schema > scenario.schema.json`, and start a scenario with "
        "`# yaml-language-server: $schema=scenario.schema.json`."
    )


def execute(args: argparse.Namespace) -> int:
    print(json.dumps(scenario_schema(), indent=2))
    return 0
