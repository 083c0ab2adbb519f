"""The simulator's speed: against the release, against ns-3, and where it should stay level.

    python -m benchmarks.sim_speed [ROW...] [--rounds N] [--scale X]

Against the release or itself, each side is a new `headrace run --engine sim --no-logs` of the same
scenario. The time is the summary's `seconds`: by the wall clock, from the first slot until the last
of the drain is written. So it leaves out start-up, the bound and the summary, on both sides.

Against ns-3, each side carries the same number of evenly spaced packets. The time is all the CPU
time but that of loading libraries. So ours includes the bound, the run folder and the summary.
One flow of 1 kB packets crosses a 4×4 grid of 40 Mbit/s, under `static` with slots of 1 ms, and in
ns-3 as UDP over point-to-point links.

Profiles by `perf` show where the targets that are missed lose their time:

- `pi3`: routing 29%, sending and queues 19%, sources and sites 19%, files 13%, dispatch 7% and
  adverts 5%. Without any check of bounds or overflow it would gain 4%.
- `biased` and the mesh are spread as thinly. The largest parts are the claims on each link and the
  search for paths, at about a tenth each.
- Interpreted, routing takes 47%: both ends judge each link, as they must over MQTT.
- With 100 sources, arrivals, terms and choices are made for every stream in every slot, and adverts
  list every class.
- At 30 packets a second, a packet has 33 slots to itself, and each gets a row. Reading the rows
  again for the summary takes a third. At 4,000 it takes a fifth, and no function has over 6%.

Most of a node process's memory is Python and its libraries. It varies with the build of Python by a
megabyte or two, and about 15 MB of it is shared between processes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

import headrace
from benchmarks import ns3, release, workloads
from benchmarks.command import HEADRACE, SHARED, grid_run
from benchmarks.figures import Figure, in_turns, print_table, ratio
from benchmarks.workloads import Keys

GRID = release.ROOT / "scenarios" / "paper-grid.yaml"
OWN_ROUTE = Path(__file__).parent / "baselines" / "own_route.py"
SIM = ("--engine=sim", "--no-logs")
STAR_LINKS, STAR_SECONDS = 8_000, 20


@dataclass(frozen=True)
class Effort:
    rounds: int = 3
    scale: float = 1

    def of(self, count: int) -> int:
        return max(1, round(count * self.scale))


@dataclass(frozen=True)
class AgainstRelease:
    what: str
    least: float
    slots: int
    scenario: Path | Keys = GRID
    words: Sequence[str] = SIM
    variables: Mapping[str, str] | None = None

    def __call__(self, effort: Effort) -> Iterator[Figure]:
        if isinstance(self.scenario, Path) and not self.scenario.exists():
            print(f"Skipped {self.what}: there is no {self.scenario}", file=sys.stderr)
            return
        speed = partial(slots_per_second, self.scenario, effort.of(self.slots), *self.words)
        now = partial(speed, environment={**os.environ, **(self.variables or {})})
        then = partial(speed, environment=release.environment())
        found = in_turns({"now": now, "then": then}, effort.rounds)
        what = f"{self.what}, against the release"
        yield ratio(what, found["now"], found["then"], "slots/s", ("≥", self.least))


def _against_ns3(rate: int, packets: int, least: float, effort: Effort) -> Iterator[Figure]:
    what = f"One flow of {rate:,} packets a second, against ns-3"
    if not ns3.is_installed():
        print(f"Skipped {what}: it needs g++ and libns3-dev", file=sys.stderr)
        return
    packets = effort.of(packets)
    slots = f"{round(1000 * packets / rate)}slots"
    flow = headrace.build_scenario(workloads.one_flow(rate) | {"slots": slots})
    _packets_per_cpu_second(flow.change(slots="100slots"))  # this loads the libraries
    ours = partial(_packets_per_cpu_second, flow)
    theirs = partial(ns3.packets_per_cpu_second, packets, rate)
    found = in_turns({"ours": ours, "ns-3": theirs}, effort.rounds)
    yield ratio(what, found["ours"], found["ns-3"], "packets per CPU second", ("≥", least))


def _packets_per_cpu_second(flow: headrace.Scenario) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        summary = headrace.run(flow, engine="sim", logs=False, out=out).summary
        return summary["queries"]["delivered"] / (time.process_time() - began)


def _many_sources(effort: Effort) -> Iterator[Figure]:
    def per_hop(count: int) -> float:
        with _finished(workloads.sensors(count), effort.of(10_000), SIM) as run:
            return 1e6 * run.summary["seconds"] / sum(row.hops for row in run.slots())

    found = in_turns({"many": partial(per_hop, 100), "few": partial(per_hop, 10)}, effort.rounds)
    what = "100 sources against 10, under `planned`"
    yield ratio(what, found["many"], found["few"], "µs per hop", ("≤", 1.5))


def _drawn(effort: Effort) -> Iterator[Figure]:
    for policy in ("pi3-bar", "planned"):
        drawn, fixed = (
            partial(
                slots_per_second, workloads.twin(own) | {"policy": policy}, effort.of(10_000), *SIM
            )
            for own in (True, False)
        )
        found = in_turns({"drawn": drawn, "fixed": fixed}, effort.rounds)
        what = f"Every size and cost drawn against none, under `{policy}`"
        yield ratio(what, found["drawn"], found["fixed"], "slots/s", ("≥", 0.5))


def _star(effort: Effort) -> Iterator[Figure]:
    """One round, which is stopped if it takes too long."""
    what, slots = f"A `two-hop` star of {STAR_LINKS:,} links", effort.of(1_000)
    with _command(workloads.radio_star(STAR_LINKS), slots, SIM) as (command, out):
        began, peak = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and time.perf_counter() - began < STAR_SECONDS:
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, process.memory_info().rss)
                time.sleep(0.02)
            seconds, status = time.perf_counter() - began, process.poll()
            if status is None:
                process.kill()
            elif status:
                raise SystemExit(f"{what}: the run failed")
        speed = "stopped" if status is None else f"{_speed(headrace.Run(out)):,.0f} slots/s"
    target = ("<", STAR_SECONDS)
    yield Figure(f"{what}: the whole command, for {slots:,} slots", seconds, " s", target, speed)
    yield Figure(f"{what}: memory", peak / 1e6, " MB", detail="the most seen in samples")


def _node_memory(effort: Effort) -> Iterator[Figure]:
    slot = effort.of(1_000)
    with grid_run("--slots", 100 * slot) as run:
        run.until(lambda: run.slots() >= slot)
        most = max(worker.memory_info().rss for worker in run.workers()) / 1e6
    yield Figure(
        "The largest node process of the grid", most, " MB", ("<", 40), f"at slot {slot:,}"
    )


def _grid_under(policy: str, least: float, slots: int) -> AgainstRelease:
    words = (*SIM, f"--set=policy.name={policy}")
    return AgainstRelease(f"The grid under `{policy}`", least, slots, words=words)


ROWS: dict[str, Callable[[Effort], Iterator[Figure]]] = {
    "pi3": _grid_under("pi3", 8, 8_000),
    "biased": _grid_under("biased", 8, 4_000),
    "planned": _grid_under("planned", 6, 3_000),
    "logs": AgainstRelease("The grid under `pi3` with logs", 3, 5_000, words=["--engine=sim"]),
    "camera": AgainstRelease("`camera-site`", 6, 60_000, SHARED / "camera-site.yaml"),
    "mesh": AgainstRelease("`mesh-100`", 6, 500, SHARED / "mesh-100.yaml"),
    "chains": AgainstRelease(
        "16 sites, four two-stage streams, 50 queries a slot", 10, 200, workloads.service_chains()
    ),
    "ns3-light": partial(_against_ns3, 30, 12_000, 1),
    "ns3-heavy": partial(_against_ns3, 4_000, 40_000, 8),
    "plugin": AgainstRelease(
        "A plug-in that replaces only `route`",
        1.5,
        4_000,
        words=(*SIM, f"--plugin={OWN_ROUTE}", "--set=policy.name=own-route"),
    ),
    "interpreted": AgainstRelease(
        "The grid under `pi3`, interpreted", 1, 4_000, variables={"HEADRACE_BUILD": "python"}
    ),
    "sources": _many_sources,
    "drawn": _drawn,
    "workers": AgainstRelease(
        "`--workers 2` over MQTT, with logs", 2, 2_000, words=["--workers=2"]
    ),
    "star": _star,
    "node": _node_memory,
}


def measure() -> Iterator[Figure]:
    for row in ROWS.values():
        yield from row(Effort())


def slots_per_second(
    scenario: Path | Keys, slots: int, *words: str, environment: Mapping[str, str] | None = None
) -> float:
    with _finished(scenario, slots, words, environment) as run:
        return _speed(run)


def _speed(run: headrace.Run) -> float:
    return (run.summary["slots"] + run.summary["drain"]) / run.summary["seconds"]


@contextmanager
def _finished(
    scenario: Path | Keys,
    slots: int,
    words: Sequence[str],
    environment: Mapping[str, str] | None = None,
) -> Iterator[headrace.Run]:
    with _command(scenario, slots, words) as (command, out):
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"the run failed:\n{done.stdout}{done.stderr}")
        yield headrace.Run(out)


@contextmanager
def _command(
    scenario: Path | Keys, slots: int, words: Sequence[str]
) -> Iterator[tuple[list[str], Path]]:
    """And the run folder that it will write."""
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch, "scenario.yaml"), Path(scratch, "run")
        if isinstance(scenario, Path):
            file = scenario
        else:
            file.write_text(json.dumps(scenario | {"slots": slots}))
        yield [*HEADRACE, "run", str(file), f"--slots={slots}", f"--out={out}", *words], out


def main() -> None:
    parser = argparse.ArgumentParser(description="The simulator's speed.")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}")
    parser.add_argument("--rounds", type=int, default=Effort.rounds, metavar="N")
    parser.add_argument("--scale", type=float, default=1, metavar="X", help="of each run's length")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row {', '.join(sorted(unknown))}")
    if args.rounds < 1 or args.scale <= 0:
        parser.error("--rounds and --scale must be positive")
    effort = Effort(args.rounds, args.scale)
    print_table(figure for name in args.rows or ROWS for figure in ROWS[name](effort))


if __name__ == "__main__":
    main()
