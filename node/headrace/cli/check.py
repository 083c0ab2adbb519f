"""`headrace check`: replays a run's node logs against the model's rules."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict

from headrace.cli.options import add_run_argument
from headrace.runs.check import RULES, Findings, check
from headrace.runs.reader import Run
from headrace.text import counted, harmless

MOST_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def execute(args: argparse.Namespace) -> int:
    run = Run(args.run)
    findings = check(run)
    if args.json:
        print(json.dumps({"ok": findings.ok, **asdict(findings)}, indent=2))
    else:
        lines = _passed(findings) if findings.ok else _failed(findings)
        print("\n".join(map(harmless, [f"Checked {run.path}", *lines, *findings.notes])))
    return 0 if findings.ok else 1


def _passed(findings: Findings) -> Iterator[str]:
    yield from (f"ok  {rule:<14} {RULES[rule]}" for rule in findings.rules)
    yield (
        f"Passed: {len(findings.rules)} rules hold over {counted(findings.slots, 'slot')},"
        f" {counted(findings.queries, 'query', 'queries')}, {counted(findings.hops, 'packet hop')}"
        f" and {counted(findings.values, 'value')}."
    )


def _failed(findings: Findings) -> Iterator[str]:
    violations = findings.violations
    yield from map(str, violations[:MOST_SHOWN])
    if len(violations) > MOST_SHOWN:
        yield f"... and {len(violations) - MOST_SHOWN:,} more, which --json lists."
    found = counted(len(violations), "violation")
    yield f"Failed: {found}. A replay ends at its first faulty slot."
