"""The real worker, clock and conductor as processes of the simulated world."""

from functools import partial
from random import Random

from headrace.engine.conductor import Conductor
from headrace.engine.feeds import ScriptedFeed
from headrace.mqtt.succession import Succession
from headrace.mqtt.wire import LetterDecoder
from headrace.mqtt.worker import Worker
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.runs.sinks import FolderSink
from tests.faults.world import Crash, Disk, Port, Weather, World

RUNNER = "the runner"


class Process:
    """Starts again a moment after each crash, with nothing but its disk."""

    def __init__(self, world, name):
        self.world, self.name, self.port = world, name, None
        world.after(world.random.uniform(0, 0.3), self._boot)

    def _boot(self):
        self.port = Port(self.world, self.name, partial(self._survive, self.receive))
        self._survive(self.start)
        self._beat(self.port)

    def _beat(self, port):
        if self.port is port is not None:
            self._survive(self.poll)
            self.world.after(self.period, partial(self._beat, port))

    def _survive(self, action, *arguments):
        try:
            action(*arguments)
        except Crash:
            self.port.close()
            self.port = None
            self.world.after(self.world.random.uniform(0, 0.5), self._boot)


class WorkerProcess(Process):
    period = 1.0

    def __init__(self, world, name):
        super().__init__(world, name)
        self.disk = Disk(world, name)
        self.worker = None

    def start(self):
        self.worker = Worker(self.name, self.port, self.disk)

    def receive(self, topic, payload):
        self.worker.receive(topic, payload, self.world.now)

    def poll(self):
        self.worker.expire(self.world.now)


class CrashingFolder(Folder):
    def __init__(self, world, path):
        super().__init__(path, Run(path).manifest)
        self.world = world

    def append(self, name, lines):
        self.world.append("folder", RUNNER, lines, partial(super().append, name))

    def replace(self, name, content):
        self.world.replace("folder", RUNNER, content, partial(super().replace, name))


class RunnerProcess(Process):
    """Each start after the first is a `headrace resume`, with the nodes placed anew.

    With a `disk`, each crash is a power cut.
    """

    period = 0.1

    def __init__(self, world, scenario, path, workers, timing, fewest=2):
        super().__init__(world, RUNNER)
        self.scenario, self.path, self.workers, self.timing = scenario, path, workers, timing
        self.fewest = fewest
        self.folder = self.clock = self.disk = None

    @property
    def finished(self):
        return bool(self.port and self.folder.manifest.ending)

    def start(self):
        if self.folder:
            self.folder.close()
            if self.disk:
                self.world.note("power cut")
                self.disk.cut_power(self.path, self.world.random)
        self.folder, self.clock = CrashingFolder(self.world, self.path), None
        if not self.finished:
            random = self.world.random
            sink = FolderSink(self.scenario, self.folder)
            conductor = Conductor(self.scenario, sink, ScriptedFeed(self.scenario))
            chosen = random.sample(self.workers, random.randint(self.fewest, len(self.workers)))
            run = random.randbytes(8).hex()
            self.clock = Succession(run, conductor, chosen, self.port, self.timing)

    def receive(self, topic, payload):
        self.clock.receive(topic, payload, self.world.now)

    def poll(self):
        if self.clock:
            self.clock.poll(self.world.now)


def lone_worker(name, logs=(), narrator=None):
    """A worker in a calm world, with these recovery logs by run, and the list of what it sends."""
    world, told = World(Random(0), Weather(0, 0, 0, {}, 0)), []
    port, disk = Port(world, name, None), Disk(world, name)
    port.publish = lambda topic, data: told.append(LetterDecoder().decode(topic, data)[2])
    disk.files.update(logs)
    return Worker(name, port, disk, narrator), told
