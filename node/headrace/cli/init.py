"""`headrace init`: a first scenario for a topology, never written over another file."""

import argparse
import shlex
import sys
from pathlib import Path

from headrace.api.topologies import init


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a topology file, or a TopoHub name such as topozoo/Abilene"
    )
    parser.add_argument(
        "--out",
        metavar="SCENARIO",
        help="the file to write, which must not exist yet, or - for standard output "
        "(default: NAME.yaml in the current folder, for a topology NAME.gml)",
    )


def execute(args: argparse.Namespace) -> int:
    if args.out == "-":
        sys.stdout.buffer.write(init(args.file).encode())
        return 0
    out = Path(args.out or f"{Path(args.file).stem}.yaml")
    init(args.file, out=out)
    print(out)
    print(f"Wrote a scenario. Run it with: headrace run {shlex.quote(str(out))}", file=sys.stderr)
    return 0
