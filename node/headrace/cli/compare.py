"""`headrace compare`: the policies side by side on the same arrivals."""

import argparse

from headrace.analysis.capacity import at_load
from headrace.analysis.compare import compare
from headrace.analysis.figures import Estimate, Figures, ratio
from headrace.analysis.wording import figure, percent, table
from headrace.cli.scenario_options import add_scenario_arguments, scenario_from
from headrace.cli.study_options import add_study_arguments, present, study_arguments, with_interval
from headrace.runs.story import harmless

HEADER = (
    *("Policy", "Throughput", "of bound", "Mean delay", "× floor", "p99 delay", "× floor"),
    *("Backlog", "Hops/query", "Verdict"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    offer = parser.add_mutually_exclusive_group()
    offer.add_argument("--rate", type=float, metavar="R", help="total queries per slot")
    offer.add_argument("--load", type=float, metavar="L", help="a fraction of the capacity")
    add_study_arguments(parser, "all that can run the scenario", seeds=1)


def execute(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    if args.rate is not None:
        scenario = scenario.change(rate=args.rate)
    elif args.load is not None:
        scenario = at_load(scenario, args.load)
    study = compare(scenario, **study_arguments(args))
    present(study, _text(study.figures), args.json)
    return 0


def _text(figures: Figures) -> str:
    bound, floor = figures["capacity"], figures["floor"]
    rows: list[tuple[str, ...]] = [HEADER]
    rows += (
        (
            point["policy"],
            with_interval(point["throughput"]),
            percent(ratio(point["throughput"]["mean"], bound)),
            *_against(point["delay"], floor),
            *_against(point["p99"], floor),
            with_interval(point["backlog"]),
            with_interval(point["hops"]),
            point["verdict"],
        )
        for point in figures["points"]
    )
    heading = (
        f"{harmless(figures['name'])}: offered {figure(figures['rates'][0], 4)} queries per slot."
        f" The bound is {figure(bound, 4)}, and the delay floor {figure(floor)} slots."
    )
    return f"{heading}\n\n{table(rows, '<>>>>>>>><')}"


def _against(delay: Estimate, floor: float | None) -> tuple[str, str]:
    return with_interval(delay), figure(ratio(delay["mean"], floor))
