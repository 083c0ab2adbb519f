"""`headrace logs`: each node's story, slot by slot."""

import argparse
import json
import re
from collections.abc import Iterator, Sequence

from headrace.cli.options import add_run_argument
from headrace.core.errors import InputError
from headrace.runs.log_text import describe_slot, receipts
from headrace.runs.reader import Run
from headrace.text import harmless


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument(
        "--node", action="append", metavar="NAME", help="only this node; may be repeated"
    )
    parser.add_argument(
        "--slots",
        default=":",
        metavar="A:B",
        help="from slot A to the one before B; either may be left out, and A alone is one slot",
    )
    parser.add_argument("--follow", action="store_true", help="wait for more until the run ends")
    parser.add_argument("--json", action="store_true", help="print the records, one to a line")


def execute(args: argparse.Namespace) -> int:
    start, stop = _slots(args.slots)
    run = Run(args.run)
    nodes = list(dict.fromkeys(args.node or run.scenario.model.nodes))
    if args.json:
        slots = run.records(nodes, start, stop, follow=args.follow)
        texts: Iterator[str] = ("\n".join(map(json.dumps, records)) for records in slots)
    else:
        texts = _described(run, nodes, start, stop, args.follow)
    text = None
    for text in texts:
        print(text, flush=args.follow)
    if text is None and start:
        known = sum(1 for _ in run.slots())
        raise InputError(f"--slots {args.slots}: the logs of {args.run} end before slot {known}")
    return 0


def _described(
    run: Run, nodes: Sequence[str], start: int, stop: int | None, follow: bool
) -> Iterator[str]:
    neighbours: dict[str, list[str]] = {node: [] for node in nodes}
    for link in run.scenario.model.links:
        neighbours.get(link.a, []).append(link.b)
        neighbours.get(link.b, []).append(link.a)
    needed = list(dict.fromkeys([*nodes, *(n for near in neighbours.values() for n in near)]))
    for records in run.records(needed, start, stop, follow=follow):
        of = dict(zip(needed, records, strict=True))
        received = receipts(records)
        for node, near in neighbours.items():
            heard = {n: of[n]["queues"] for n in near}
            yield describe_slot(of[node], heard, {n: received[node][n] for n in near})


def _slots(text: str) -> tuple[int, int | None]:
    if found := re.fullmatch(r"(\d{1,18})|(\d{0,18}):(\d{0,18})", text):
        if found[1]:
            return int(found[1]), int(found[1]) + 1
        start, stop = int(found[2] or 0), int(found[3]) if found[3] else None
        if stop is None or start < stop:
            return start, stop
    raise InputError(f"--slots {harmless(text)}: expected A:B with A below B, as in 10:20")
