"""Draws each policy's delay against the lateness of its adverts.

It takes about a minute of CPU, and continues where it stopped if it is interrupted.
"""

import argparse
import sys
from pathlib import Path

import headrace

POLICIES = ("planned", "static", "biased", "pi3-bar")
DELAYS = (0, 1, 2, 3, 5, 8, 12)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scenario", nargs="?", default="paper-grid")
parser.add_argument("--load", type=float, default=0.2, help="as a share of the bound")
parser.add_argument("--loss", type=float, default=0, help="the chance that an advert is lost")
parser.add_argument("--slots", default=30_000, help="backpressure takes long to settle")
parser.add_argument("--quick", action="store_true", help="a rough sketch, in seconds")
parser.add_argument("--out", type=Path, metavar="DIR", help="for the figure and its sweep")
parser.add_argument("--format", choices=("png", "svg", "pdf"))
args = parser.parse_args()

try:
    scenario = headrace.load_scenario(args.scenario, {"adverts.loss": args.loss})
    study = headrace.sweep(
        scenario.change(slots=200 if args.quick else args.slots),
        policies=POLICIES,
        loads=[args.load],
        vary={"adverts.delay": DELAYS[::3] if args.quick else DELAYS},
        seeds=1 if args.quick else 3,
        out=args.out,
        progress=True,
    )
    print(study.plot("delay", "adverts.delay", format=args.format))
except headrace.HeadraceError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    sys.exit("Interrupted. The same command continues from here.")
