"""One seeded fault schedule: a run in bad weather must equal the same run on `sim`.

The seed chooses the policy, the placement, the rates of drops, repeats and delays, the bandwidth, a
broker outage, and crashes at named points: before and after each kind of message and each write,
and in the middle of an append. Over a third of the seeds have packets under way on links.
In every third, a crash of the runner is a power cut. Every fourth is a live run: see `changes`.
"""

import tempfile
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from random import Random

from headrace.core.errors import InputError, RunError
from headrace.engine.simulation import Simulation
from headrace.mqtt.clock import Timing
from headrace.runs.folder import Folder
from headrace.runs.sinks import FolderSink
from headrace.scenario import build_scenario, load_scenario
from tests.faults.changes import User, made_live
from tests.faults.power import VolatileDisk
from tests.faults.processes import RUNNER, RunnerProcess, WorkerProcess
from tests.faults.world import CRASH_POINTS, Lane, Weather, World

TREE = {"op": "max", "cost": 3, "of": [{"op": "sum", "of": ["x1", "x2"]}, "x3"]}
FAILURE = [{"at": 5, "link": ["a", "c"], "capacity": 0}, {"at": 9, "node": "b", "down": True}]
REPAIR = [{"at": 13, "node": "b", "down": False}]
DEATH = [
    {"at": 4, "node": "d", "compute": 0},
    {"at": 7, "node": "d", "compute": 2},
    {"at": 10, "node": "c", "down": True},
    {"at": 13, "node": "c", "down": False},
    {"at": 19, "node": "d", "compute": 0},  # in the drain
    {"at": 26, "node": "d", "compute": 2},
]
VARIANTS = [
    ({"name": "pi3", "epsilon": 0.3}, "sum", []),
    ({"name": "pi3", "balancer": "round-robin", "staleness": 3}, "sum", FAILURE + REPAIR),
    ({"name": "pi3-bar", "balancer": "rendezvous"}, TREE, []),
    ("biased", TREE, FAILURE + REPAIR),
    ("planned", TREE, FAILURE + REPAIR),
    ("planned", "sum", FAILURE),  # ends with stranded queries
    ("static", "sum", []),
    ("planned", TREE, DEATH),
    ("biased", TREE, DEATH),
]
REAL = ["pi3-bar", "biased", "planned", "static"]
"""After the variants: on mixed networks, where packets are under way at snapshots and crashes."""
RADIO = [
    ("planned", "node", "greedy"),
    ("pi3-bar", "two-hop", "greedy"),
    ("biased", "two-hop", "max-weight"),
]
"""After those: with rounds for the air, and packets that outlast the slots that their link wins."""
FAIR = ["planned", "biased"]
"""Then: in overload, with refusals and prices."""
GRAPHS = ["planned", "biased", "pi3-bar"]
LOSSY = ["pi3-bar", "planned", "biased"]
"""And last: with drawn work, a filter, batches, buffers and a hard deadline."""
WORKERS = ["a", "c", "e", "spare", "extra"]
LONGEST_RUN = 600  # simulated seconds


class Violation(Exception):
    """The run failed, never ended, or differs from the undisturbed one."""


def run_schedule(seed, trace=None):
    """Gives a count of each kind of fault that happened. Raises `Violation`."""
    random = Random(seed)
    scenario, busy, expected = undisturbed(random.randrange(len(variants())))
    world = World(random, weather(random), trace)
    timing = Timing(
        window=random.randint(1, 6),
        open_windows=random.randint(1, 3),
        snapshot_every=random.randint(1, 15),
    )
    if random.random() < 0.3:
        world.after(random.uniform(0.3, 2), lambda: restart_broker(world))
    if is_live := seed % 4 == 1:
        scenario, world.weather.suspend = made_live(scenario, random), random.uniform(0, 0.01)
    workers = [WorkerProcess(world, name) for name in WORKERS]
    if random.random() < 0.3:
        thin_some_lines(world)
    power = VolatileDisk() if seed % 3 == 0 else nullcontext()
    with tempfile.TemporaryDirectory() as scratch, power as disk:
        (path := Path(scratch) / "run").mkdir()
        Folder.create(scenario, path, engine="mqtt", logs=True, only_busy=busy).close()
        runner = RunnerProcess(world, scenario, path, [w.name for w in workers], timing)
        runner.disk, runner.mailbox = disk, User(world, scenario) if is_live else None
        try:
            while not runner.finished:
                world.step()
                if world.now > LONGEST_RUN:
                    raise Violation(f"seed {seed}: the run does not end")
        except (InputError, RunError) as error:
            raise Violation(f"seed {seed}: {error}") from error
        finally:
            runner.folder.close()
        found = contents(path)
        if is_live:
            recorded = load_scenario(path / "scenario.yaml")
            world.seen.update(f"down: {e.down}" for e in recorded.model.events if e.by == "silence")
            expected = simulated(recorded, busy)
    if differing := sorted(n for n in found | expected if found.get(n) != expected.get(n)):
        raise Violation(f"seed {seed}: {', '.join(differing)} differ from the undisturbed run's")
    return world.seen


def weather(random):
    """Each seed has only some kinds of fault, so that a rare one is not masked by the others."""
    drop, repeat, straggle = (random.choice([0, 0.01, 0.08]) for _ in range(3))
    chances = {
        point: 0.01 if point.endswith(("Frame", "Tick", "folder append")) else 0.15
        for point in random.sample(CRASH_POINTS, 4)
    }
    return Weather(drop, repeat, straggle, chances, crashes_left=random.randint(1, 8))


def thin_some_lines(world):
    world.note("thin line")
    for lanes in (world.uplinks, world.downlinks):
        for name in world.random.sample([*WORKERS, RUNNER], 2):
            lanes[name] = Lane(world, world.random.choice([3_000, 30_000]))


def restart_broker(world):
    world.note("broker restart")
    world.broker_back_at = world.now + world.random.uniform(0.1, 3)


def variants():
    kinds = [(_plain, VARIANTS), (_real, REAL), (_radio, RADIO), (_fair, FAIR), (_lossy, LOSSY)]
    return [(make, n) for make, own in [*kinds, (_graph, GRAPHS)] for n in range(len(own))]


@cache
def undisturbed(variant):
    make, number = variants()[variant]
    scenario = make(number)
    busy = variant >= len(VARIANTS) and variant % 2 == 0
    files = simulated(scenario, busy)
    assert make is not _fair or files["refused.jsonl"]
    logs = b"".join(content for name, content in files.items() if name.startswith("nodes"))
    reasons = (b'"filter"', b'"buffer"', b'"late"', b'"partner"')
    assert make is not _lossy or all(reason in logs for reason in reasons)
    assert make is not _plain or VARIANTS[variant][2] is not DEATH or b"relocated" in logs
    return scenario, busy, files


def simulated(scenario, busy):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Folder.create(scenario, Path(scratch), engine="sim", logs=True, only_busy=busy)
        Simulation.of(scenario, FolderSink(scenario, folder)).run()
        folder.close()
        return contents(folder.path)


def _real(variant):
    links = [
        {"ends": ["a", "b"], "latency": 3},
        {"ends": ["a", "c"], "loss": 0.3, "back": 1.5},
        {"ends": ["b", "d"], "back": 0},
        {"ends": ["c", "d"], "capacity": {"levels": [0, 5], "hold": 2}},
        {"ends": ["c", "e"], "latency": 1, "loss": 0.1},
        {"ends": ["e", "d"], "back": 0, "loss": 0.2},
        {"ends": ["d", "e"], "back": 0, "latency": 2},
    ]
    sources = {"x1": {"node": "a", "size": 4.5}, "x2": {"node": "b", "size": 0.5}, "x3": "d"}
    operation = {**TREE, "cost": 2.5, "size": 2, "at": "d"}
    stream = {"sources": sources, "operation": operation, "destination": "e"}
    return build_scenario(
        {
            "topology": {"links": links, "capacity": 3},
            "compute": {"c": 1.5, "d": {"speed": 1, "cores": 3}},
            "streams": {"s": stream | {"arrivals": {"bernoulli": 0.6}}},
            "policy": REAL[variant],
            "events": [
                {"at": 5, "link": ["a", "c"], "down": True},
                {"at": 9, "link": ["a", "c"], "down": False},
            ],
            "slots": 14,
            "seed": variant,
        }
    )


def _radio(variant):
    policy, rule, scheduler = RADIO[variant]
    changes = {
        "channels": {"air": {"interference": rule, "scheduler": scheduler}},
        "topology.channel": "air",
        "topology.loss": 0.2,
        "topology.capacity": 6,
        "streams.s.sources.x1.size": 4,
    }
    if scheduler == "greedy":
        changes["channels"]["air"]["rounds"] = 2
    return _plain(0).change(changes, policy=policy, slots=8)


def _fair(variant):
    changes = {"admission": "fair", "topology.price": 0.1, "compute.c.price": 0.3}
    return _plain(0).change(
        changes, policy={"name": FAIR[variant], "price_weight": 1}, rate=20, slots=9
    )


def _lossy(variant):
    inner = {"op": "sum", "of": ["x1", "x2"], "pass": 0.7, "cost": {"exponential": 1}}
    changes = {
        "buffer": 3,
        "compute.d.buffer": 4,
        "streams.s.sources.x1.size": {"lognormal": 2, "cv": 1},
        "streams.s.operation": {**TREE, "of": [inner, "x3"], "batch": {"max": 3, "each": 0.5}},
        "streams.s.deadline": 8,
        "streams.s.late": "drop",
        "events": [{"at": at, "link": ["a", "c"], "latency": n} for at, n in ((0, 3), (6, 0))],
    }
    return _plain(6).change(changes, policy=LOSSY[variant], rate=2, slots=12)


def _graph(variant):
    fork = {"name": "A", "op": "sum", "of": ["x1", "x2"], "destination": ["a", "b"]}
    changes = {
        "streams.s.sources.x1": {"nodes": ["a", "c"]},
        "streams.s.operation": {"op": "max", "of": [fork, {"op": "sum", "of": ["A", "x3"]}]},
        "streams.s.destination": ["b", "d"],
        "adverts": {"delay": 2, "loss": 0.3},
    }
    return _plain(6).change(changes, policy=GRAPHS[variant], slots=12)


def _plain(variant):
    policy, operation, events = VARIANTS[variant]
    stream = {
        "sources": {"x1": "a", "x2": "b", "x3": "d"},
        "operation": operation,
        "destination": "e",
        "arrivals": {"poisson": 0.8},
    }
    if events is DEATH:  # no source is a site, and there is always a query that can leave
        stream |= {"sources": {"x1": "a", "x2": "b", "x3": "b"}, "arrivals": {"constant": 1.5}}
    links = [["a", "b"], ["a", "c"], ["b", "d"], ["c", "d"], ["c", "e"], ["d", "e"]]
    return build_scenario(
        {
            "version": 1,
            "topology": {"links": links, "capacity": 3},
            "compute": {"c": 2, "d": 2},
            "streams": {"s": stream},
            "policy": policy,
            "events": events,
            "slots": 18,
            "seed": variant,
        }
    )


def contents(path):
    files = [*path.glob("**/*.jsonl"), *path.glob("*.csv")]
    return {str(file.relative_to(path)): file.read_bytes() for file in files}
