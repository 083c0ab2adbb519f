"""Draws what each policy pays against its delay as `price_weight` rises, with the least price.

It takes about a minute of CPU, and continues where it stopped if it is interrupted.
"""

import argparse
import sys
from pathlib import Path

import headrace

POLICIES = ("planned", "biased", "pi3-bar")
WEIGHTS = (0, 1, 5, 20)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scenario", nargs="?", default="priced-grid", help="any with prices")
parser.add_argument("--quick", action="store_true", help="a rough sketch, in seconds")
parser.add_argument("--out", type=Path, metavar="DIR", help="for the figure and its sweep")
parser.add_argument("--format", choices=("png", "svg", "pdf"))
args = parser.parse_args()

try:
    scenario = headrace.load_scenario(args.scenario)
    if not scenario.model.is_priced:
        sys.exit(f"{args.scenario}: no link or CPU has a price")
    study = headrace.sweep(
        scenario.change(slots=100) if args.quick else scenario,
        policies=POLICIES,
        vary={"policy.price_weight": WEIGHTS[::2] if args.quick else WEIGHTS},
        seeds=1 if args.quick else 3,
        out=args.out,
        progress=True,
    )
    print(study.plot("price", "delay", format=args.format))
except headrace.HeadraceError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    sys.exit("Interrupted. The same command continues from here.")
