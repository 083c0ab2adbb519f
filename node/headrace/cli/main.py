"""Finds the command, and turns our errors into a message and an exit status.

Only the chosen command's module is imported, so that `--help` is quick and a worker stays small.
Each has `configure(parser)` and `execute(args) -> int`.
"""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from headrace import build
from headrace.cli.build_note import build_note
from headrace.core.errors import HeadraceError, InputError

COMMANDS = {
    "run": "run a scenario",
    "logs": "tell each node's story, slot by slot",
    "check": "replay a run's node logs against the model's rules",
    "trace": "follow one query through a run",
    "report": "write a run, sweep or comparison as one HTML page",
    "export": "write a run's results or time series as CSV",
    "resume": "finish an interrupted run",
    "runs": "list the runs in ./runs, or stop one",
    "capacity": "compute the highest query rate that a network can carry",
    "sweep": "run policies × values of any keys × rates × seeds, and plot them",
    "compare": "put policies side by side on the same arrivals",
    "plot": "draw any figure of a sweep or comparison against another, or a key",
    "topology": "show what a topology file holds",
    "init": "write a scenario for a topology file",
    "schema": "print the JSON Schema of scenarios",
    "worker": "stand by at a broker to host nodes",
    "compose": "print a compose file with a service per node",
    "watch": "serve a live view of the runs at a broker",
    "completion": "print a script that has a shell complete these commands",
}
_STEP_NODES = {"run", "resume", "sweep", "compare", "worker"}


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # too heavy for every node process

        core = "compiled" if build.STATE == "compiled" else "interpreted"
        print(f"headrace {version('headrace')} ({core})")
        parser.exit()


def parser_for(*chosen: str) -> argparse.ArgumentParser:
    """It has every command, and the arguments of the chosen ones."""
    parser = argparse.ArgumentParser(
        prog="headrace",
        description="Backpressure for in-network computation, as real processes over MQTT.",
        epilog="Start with: headrace run paper-grid",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name in chosen:
            module = import_module(f"headrace.cli.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    try:
        args = parser_for(*words[:1]).parse_args(words)
        is_launched = words[0] == "worker" and args.run  # its runner has given the note
        if words[0] in _STEP_NODES and not is_launched and (note := build_note()):
            print(note, file=sys.stderr)
        status: int = args.execute(args)
        sys.stdout.flush()
        return status
    except HeadraceError as error:
        print(error, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interruption:
        print("Interrupted.", *getattr(interruption, "__notes__", ()), file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, `head` for one, has seen enough
        _discard_output()
        return 0
    except OSError as error:
        if error.errno in (errno.ENAMETOOLONG, errno.ELOOP, errno.EACCES) and error.filename:
            print(f"{error.filename}: {error.strerror}", file=sys.stderr)
            return 2
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        print(f"cannot write {error.filename or 'the output'}: {error.strerror}", file=sys.stderr)
        _discard_output()
        return 1


def _discard_output() -> None:
    """Keeps Python from trying again at exit to write what is buffered, and complaining."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
