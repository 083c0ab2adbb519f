"""`headrace init`: a first scenario for a topology, never written over another file."""

import argparse
import shlex
import sys
from pathlib import Path

from headrace.core.errors import InputError
from headrace.scenario.topology.starter import starter_scenario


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
        sys.stdout.buffer.write(starter_scenario(args.file, Path()).encode())
        return 0
    out = Path(args.out or f"{Path(args.file).stem}.yaml")
    _write_new(out, starter_scenario(args.file, out.parent))
    print(out)
    print(f"Wrote a scenario. Run it with: headrace run {shlex.quote(str(out))}", file=sys.stderr)
    return 0


def _write_new(path: Path, text: str) -> None:
    created = False
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("x", encoding="utf-8") as file:
            created = True
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Name a new file with --out.") from None
    except OSError as error:
        if created:  # half a scenario would be in the way of the next try
            path.unlink()
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
