"""`headrace logs`: each node's story, slot by slot."""

import argparse
import json
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice, takewhile

from headrace.cli.options import add_run_argument
from headrace.core.errors import InputError
from headrace.core.log_writer import is_idle
from headrace.runs.listing import described
from headrace.runs.log_format import LogRecord
from headrace.runs.log_text import describe_slot, public_advert, receipts
from headrace.runs.reader import Run
from headrace.runs.slot_ranges import SPELLING, past_the_end, slots_asked
from headrace.runs.wording import removal_note


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument(
        "--node", action="append", metavar="NAME", help="only this node; may be repeated"
    )
    parser.add_argument(
        "--slots",
        default=":",
        metavar="A:B",
        help=SPELLING,
    )
    parser.add_argument(
        "--tail",
        type=int,
        metavar="N",
        help="only the last N of those slots; with busy logs, idle ones do not count",
    )
    parser.add_argument("--follow", action="store_true", help="wait for more until the run ends")
    parser.add_argument("--json", action="store_true", help="print the records, one to a line")


def execute(args: argparse.Namespace) -> int:
    if args.tail is not None and args.tail < 1:
        raise InputError(f"--tail {args.tail}: expected a number of slots from 1")
    run = Run(args.run)
    with ExitStack() as keeping:
        keeping.enter_context(run.kept())
        _print(args, run, keeping.close)
    return 0


def _print(args: argparse.Namespace, run: Run, release: Callable[[], None]) -> None:
    """A follower may stay for days, so it lets parts go once it has read the slots it found."""
    start, stop = slots_asked(args.slots, run)
    nodes = list(dict.fromkeys(args.node or run.scenario.model.nodes))
    end = _end(run)
    if args.tail and start < end:
        last = _last(
            args.tail, run, nodes, range(max(start, run.first_slot), min(stop or end, end))
        )
        start, stop = last.start, stop if args.follow else last.stop
    if start < run.first_slot:
        print(removal_note(run), file=sys.stderr)

    def read(names: Sequence[str]) -> Iterator[list[LogRecord]]:
        slots = run.records(names, start, stop, follow=args.follow)
        if args.follow:
            yield from islice(slots, max(0, end - max(start, run.first_slot)))
            release()
        yield from slots

    if args.json:
        texts: Iterator[str] = (
            "\n".join(json.dumps(record) for record in records if _is_shown(run, record))
            for records in read(nodes)
        )
    else:
        texts = _stories(run, nodes, read)
    text, is_silent = None, True
    for text in texts:
        if text:
            is_silent = False
            print(text, flush=args.follow)
    if text is not None and is_silent:
        print("These nodes were idle in those slots.", file=sys.stderr)
    if text is None and start:
        raise past_the_end(args.slots, run, _end(run))


def _end(run: Run) -> int:
    """The first slot that is not yet written."""
    last = described(run).slot
    return run.first_slot if last is None else last + 1


def _last(count: int, run: Run, nodes: Sequence[str], slots: range) -> range:
    """The end of `slots` that has `count` of them to tell. It is empty only if `slots` is."""
    if not run.manifest.only_busy:
        return slots[-count:]
    busy: set[int] = set()
    for node in nodes:
        logged = (record["slot"] for record in run.log(node, slots.start))
        busy.update(deque(takewhile(slots.__contains__, logged), min(count, len(slots))))
    latest = sorted(busy)[-count:]
    return range(latest[0], latest[-1] + 1) if latest else slots[-1:]


def _stories(
    run: Run, nodes: Sequence[str], read: Callable[[Sequence[str]], Iterator[list[LogRecord]]]
) -> Iterator[str]:
    neighbours: dict[str, list[str]] = {node: [] for node in nodes}
    for link in run.scenario.model.links:
        neighbours.get(link.a, []).append(link.b)
        neighbours.get(link.b, []).append(link.a)
    units, is_late = run.scenario.model.units, run.scenario.model.has_late_adverts
    needed = list(dict.fromkeys([*nodes, *(n for near in neighbours.values() for n in near)]))
    for records in read(needed):
        of = dict(zip(needed, records, strict=True))
        received = receipts(records)
        for node, near in neighbours.items():
            heard = {n: (public_advert(of[n], is_late) or of[n])["queues"] for n in near}
            text = describe_slot(
                of[node], heard, {n: received[node][n] for n in near}, units, is_late
            )
            yield text if _is_shown(run, of[node]) or any(received[node].values()) else ""


def _is_shown(run: Run, record: LogRecord) -> bool:
    return not (run.manifest.only_busy and is_idle(record))
