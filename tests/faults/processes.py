"""The real worker, clock and conductor as processes of the simulated world."""

from functools import partial
from math import inf
from random import Random

from headrace.api.steering import Steering
from headrace.engine.conductor import Conductor
from headrace.engine.feeds import ScriptedFeed
from headrace.engine.resuming import require_unedited
from headrace.mqtt.succession import Succession
from headrace.mqtt.wire import LetterDecoder
from headrace.mqtt.worker import Worker
from headrace.runs.amending import finish_recording
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.runs.sinks import FolderSink
from headrace.runs.stopping import StopRequest
from headrace.scenario.loading import load_to_resume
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
            self.world.after(self.downtime(), self._boot)

    def downtime(self):
        return self.world.random.uniform(0, 0.5)


class WorkerProcess(Process):
    period = 1.0

    def __init__(self, world, name):
        super().__init__(world, name)
        self.disk = Disk(world, name)
        self.worker = None

        self._unread = None
        """While it is suspended: what waits in its socket."""

    def start(self):
        self.worker, self._unread = Worker(self.name, self.port, self.disk), None

    def downtime(self):
        """A real death may last, and may cost the disk."""
        world = self.world
        if not world.happens(0.5 * bool(world.weather.suspend)):
            return super().downtime()
        world.note("long death", self.name)
        if world.happens(0.3):
            self.disk.files.clear()
        return world.random.uniform(0, 6)

    def receive(self, topic, payload):
        world = self.world
        may_stop = self._unread is None and self.worker.runs and world.seen["suspension"] < 4
        if may_stop and world.happens(world.weather.suspend):
            world.note("suspension", self.name)
            self._unread = []
            world.after(world.random.uniform(0, 5), partial(self._survive, self._go_on))
        if self._unread is None:
            self.worker.receive(topic, payload, world.now)
        else:
            self._unread.append((topic, payload))

    def _go_on(self):
        unread, self._unread = self._unread, None
        for topic, payload in unread:
            self.worker.receive(topic, payload, self.world.now)

    def poll(self):
        if self._unread is None:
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
        self.mailbox = None
        """With one, the run may change, and goes on with the scenario of its folder."""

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
            helm = self.mailbox and self._steering()
            sink = FolderSink(self.scenario, self.folder)
            conductor = Conductor(self.scenario, sink, ScriptedFeed(self.scenario), helm=helm)
            chosen = random.sample(self.workers, random.randint(self.fewest, len(self.workers)))
            run = random.randbytes(8).hex()
            self.clock = Succession(run, conductor, chosen, self.port, self.timing)

    def _steering(self):
        finish_recording(self.folder)
        self.scenario = load_to_resume(self.path / "scenario.yaml")
        require_unedited(Run(self.path), self.scenario, Checkpoint.load(self.folder))
        steering = Steering(self.scenario, self.folder, StopRequest(self.path), inf, False, None)
        steering._mailbox = self.mailbox
        steering.take_over()
        return steering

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
