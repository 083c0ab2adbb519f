"""Prints the JSON Schema of scenarios, for an editor to complete and check keys with."""

import argparse
from importlib.resources import files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Save it with `headrace schema > scenario.schema.json`, and start a scenario with "
        "`# yaml-language-server: $schema=scenario.schema.json`."
    )


def execute(args: argparse.Namespace) -> int:
    print((files("headrace") / "scenario" / "schema.json").read_text(encoding="utf-8"), end="")
    return 0
