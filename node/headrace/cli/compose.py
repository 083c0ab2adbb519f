"""`headrace compose`."""

import argparse
import sys
from pathlib import Path

from headrace.cli.scenario_options import add_scenario_arguments, scenario_from
from headrace.core.errors import InputError
from headrace.engine.resuming import plugins_of
from headrace.scenario.bundled import find_scenario
from headrace.scenario.loading import check_default_policy
from headrace.testbed.compose import (
    compose_file,
    find_checkout,
    image_name,
    is_checkout,
    mounts_for,
)
from headrace.testbed.plugin_needs import plugin_needs


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument(
        "--build",
        metavar="SOURCE",
        help="a checkout or git URL of Headrace to build the image from "
        "(default: the checkout that this one came from)",
    )


def execute(args: argparse.Namespace) -> int:
    scenario, project = scenario_from(args), Path.cwd()
    check_default_policy(scenario)
    build = _source(args.build) if args.build else find_checkout()
    if not build:
        print(
            f"Note: no checkout of Headrace is known, so the image {image_name()} must exist. "
            "Give --build with a checkout or git URL to have compose build it.",
            file=sys.stderr,
        )
    plugins = plugin_needs(plugins_of(scenario))
    if plugins.libraries:
        how, libraries = "gets from PyPI" if build else "must have", " ".join(plugins.libraries)
        print(
            f"Note: for the plug-ins, the image {how} {libraries}",
            file=sys.stderr,
        )
    given = Path(args.scenario)
    file = find_scenario(given)
    is_example = file != given
    if file.absolute().is_relative_to(project):
        file = file.absolute().relative_to(project)
    elif is_example:
        file = given  # the image has it too
    arguments = [f"./{file}" if str(file).startswith("-") else str(file)]
    arguments += [f"--set={setting}" for setting in args.set]
    arguments += [f"--{key}={n}" for key in ("slots", "seed") if (n := vars(args)[key]) is not None]
    mounts = mounts_for(scenario, file, project)
    if scenario.live and file.resolve() in mounts.files.values():
        print(
            f"Note: {file} is outside this folder, so the runner may not see an edit to it until "
            "it restarts. To reload it, run `headrace runs reload` here, and not in a container.",
            file=sys.stderr,
        )
    text = compose_file(
        scenario,
        arguments,
        mounts,
        project=project,
        build=build,
        plugins=plugins,
    )
    sys.stdout.buffer.write(text.encode())
    return 0


def _source(given: str) -> Path | str:
    if "://" in given or given.startswith("git@"):
        return given
    if not is_checkout(Path(given)):
        raise InputError(f"--build {given}: expected a checkout of Headrace, or its git URL")
    return Path(given).resolve()
