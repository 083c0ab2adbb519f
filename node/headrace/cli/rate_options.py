"""The arguments of the commands that run a scenario at one rate."""

import argparse

from headrace.analysis.capacity import at_load
from headrace.scenario import Scenario


def add_rate_arguments(parser: argparse.ArgumentParser) -> None:
    offered = parser.add_mutually_exclusive_group()
    offered.add_argument(
        "--rate", type=float, metavar="R", help="queries per slot; streams keep their proportions"
    )
    offered.add_argument(
        "--load", type=float, metavar="L", help="the rate as a fraction of the capacity, as in 0.95"
    )


def at_chosen_rate(scenario: Scenario, args: argparse.Namespace) -> Scenario:
    if args.load is not None:
        return at_load(scenario, args.load)
    return scenario if args.rate is None else scenario.change(rate=args.rate)
