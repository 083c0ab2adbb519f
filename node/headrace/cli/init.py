"""`headrace init`: a first scenario for a topology, never written over another file."""

import argparse
import shlex
import sys
from pathlib import Path

from headrace.api.topologies import init
from headrace.scenario.topology.formats import plain_name
from headrace.scenario.topology.starter import NOTE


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
    parser.add_argument(
        "--slot",
        metavar="TIME",
        help="such as 1ms: write it in seconds and bits, with the file's speeds and latencies",
    )


def execute(args: argparse.Namespace) -> int:
    stem = Path(plain_name(Path(args.file))).stem
    out = None if args.out == "-" else Path(args.out or f"{stem}.yaml")
    text = init(args.file, out=out, slot=args.slot)
    for line in map(str.strip, text.splitlines()):
        if line.startswith(NOTE):
            print(line.removeprefix("# "), file=sys.stderr)
    if out is None:
        sys.stdout.buffer.write(text.encode())
        return 0
    print(out)
    print(f"Wrote a scenario. Run it with: headrace run {shlex.quote(str(out))}", file=sys.stderr)
    return 0
