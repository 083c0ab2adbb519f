"""`headrace completion`. The script that it prints is static, so Tab starts no Python."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import shtab

from headrace.cli.main import COMMANDS, parser_for
from headrace.runs.files import RUNS
from headrace.scenario.bundled import bundled_scenarios

# shtab has bash quote what a function gives, if the function's name has `_dir` or `_file`. Bash
# does that fully only for a path that exists, so a bare name is offered only if it needs no quotes.
_BASH = """
_headrace_run_dirs() {{
  compgen -d -- "$1"
  [[ $1 == */* ]] || (CDPATH= cd {runs} 2>/dev/null && compgen -d -X '*[![:alnum:]._-]*' -- "$1")
}}
_headrace_scenario_files() {{
  compgen -f -- "$1"
  compgen -W "{examples}" -- "$1"
}}
"""
_BY_METAVAR = {
    "RUN": {**shtab.DIRECTORY, "bash": "_headrace_run_dirs"},
    "SCENARIO": {**shtab.FILE, "bash": "_headrace_scenario_files"},
    "STUDY": shtab.DIRECTORY,
    "FILE": shtab.FILE,
    "DIR": shtab.DIRECTORY,
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))
    parser.epilog = 'In ~/.bashrc: eval "$(headrace completion bash)"'


def execute(args: argparse.Namespace) -> int:
    parser = parser_for(*COMMANDS)
    for action in _arguments(parser):
        if paths := _BY_METAVAR.get(str(action.metavar), action.type is Path and shtab.FILE):
            vars(action)["complete"] = paths
    preamble = _BASH.format(runs=RUNS, examples=" ".join(bundled_scenarios()))
    print(shtab.complete(parser, args.shell, preamble=preamble * (args.shell == "bash")))
    return 0


def _arguments(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    for action in parser._actions:
        yield action
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _arguments(command)
