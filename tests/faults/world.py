"""A network and disks that misbehave, and processes that crash, all from one random generator."""

import heapq
from collections import Counter, deque
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import msgpack

WORKER_CRASH_POINTS = [
    *(f"{when} {what}" for when in ("before", "after") for what in ("Frame", "Done", "Status")),
    *(f"{when} log append" for when in ("before", "torn", "after")),
    *(f"{when} log replace" for when in ("before", "after")),
]
RUNNER_CRASH_POINTS = [
    *(f"{when} {what}" for when in ("before", "after") for what in ("Setup", "Tick")),
    *(f"{when} folder append" for when in ("before", "torn", "after")),
    *(f"{when} folder replace" for when in ("before", "after")),
]
CRASH_POINTS = WORKER_CRASH_POINTS + RUNNER_CRASH_POINTS


def size(topic, payload):
    """Of an MQTT publish."""
    return 5 + len(topic) + len(payload)


class Crash(BaseException):
    """Not an `Exception`: like SIGKILL, the code under test cannot catch it."""


@dataclass
class Weather:
    drop: float
    repeat: float
    straggle: float
    """The chance that a message takes long enough to be overtaken by whole windows."""
    crashes: dict[str, float]
    """By named point: the chance of a crash on passing it."""
    crashes_left: int
    suspend: float = 0
    """In a live run: the chance that a message finds its worker stopped, as by SIGSTOP."""


class Lane:
    """One direction of a thin line. Its connections take turns, and each keeps its order."""

    TURN_BYTES = 1460

    def __init__(self, world, rate):
        self.world, self.rate, self.queues = world, rate, {}

    def carry(self, port, size, arrive):
        """Calls `arrive` when the last byte is through, unless the connection is closed first."""
        if not self.queues:
            self.world.after(0, self._begin_turn)
        self.queues.setdefault(port, deque()).append((size, arrive))

    def _begin_turn(self):
        port, queue = next(iter(self.queues.items()))
        self.world.after(
            min(queue[0][0], self.TURN_BYTES) / self.rate, lambda: self._end_turn(port)
        )

    def _end_turn(self, port):
        queue = self.queues.pop(port)
        left, arrive = queue.popleft()
        if port in self.world.ports:
            if left > self.TURN_BYTES:
                queue.appendleft((left - self.TURN_BYTES, arrive))
            else:
                self.world.after(0, arrive)
            if queue:
                self.queues[port] = queue
        if self.queues:
            self._begin_turn()


@dataclass
class World:
    random: object
    weather: Weather
    trace: object = None
    now: float = 0.0
    broker_back_at: float = 0.0
    uplinks: dict = field(default_factory=dict)
    downlinks: dict = field(default_factory=dict)
    """The `Lane` of each process that has a thin line to the broker, or from it."""
    in_order: bool = False
    """Whether messages keep their order, as they do with a real broker."""
    carried: Counter = field(default_factory=Counter)
    """Bytes to and from the broker, by kind of message."""
    seen: Counter = field(default_factory=Counter)
    ports: list = field(default_factory=list)
    _agenda: list = field(default_factory=list)
    _order: object = field(default_factory=count)

    def after(self, seconds, action):
        heapq.heappush(self._agenda, (self.now + seconds, next(self._order), action))

    def step(self):
        self.now, _, action = heapq.heappop(self._agenda)
        action()

    def note(self, what, detail=""):
        self.seen[what] += 1
        if self.trace:
            self.trace(f"{self.now:8.4f} {what} {detail}")

    def happens(self, chance):
        return chance > 0 and self.random.random() < chance

    def crashes_at(self, point, who):
        if not (self.weather.crashes_left and self.happens(self.weather.crashes.get(point, 0))):
            return False
        self.weather.crashes_left -= 1
        self.note(point, f"crash of {who}")
        return True

    def point(self, point, who):
        if self.crashes_at(point, who):
            raise Crash

    def append(self, medium, who, data, write):
        self.point(f"before {medium} append", who)
        if data and self.crashes_at(f"torn {medium} append", who):
            write(data[: self.random.randrange(len(data))])
            raise Crash
        write(data)
        self.point(f"after {medium} append", who)

    def replace(self, medium, who, data, write):
        self.point(f"before {medium} replace", who)
        write(data)
        self.point(f"after {medium} replace", who)

    def send(self, port, topic, payload, kind):
        route = partial(self._route, port, topic, payload, kind)
        self._pass(self.uplinks, port, size(topic, payload), kind, route)

    def _pass(self, lanes, port, size, kind, arrive):
        self.carried[kind] += size
        if lane := lanes.get(port.name):
            lane.carry(port, size, arrive)
        else:
            arrive()

    def _route(self, sender, topic, payload, kind):
        label = f"{kind} of {sender.name}"
        if self.now < self.broker_back_at:
            return
        _, _, rest = topic.split("/", 2)
        for port in self.ports:
            if topic in port.topics or f"headrace/+/{rest}" in port.topics:
                if self.happens(self.weather.drop):
                    self.note("drop", f"{label} for {port.name}")
                    continue
                self._carry(port, topic, payload, kind)
                if self.happens(self.weather.repeat):
                    self.note("repeat", f"{label} for {port.name}")
                    self._carry(port, topic, payload, kind)

    def _carry(self, port, topic, payload, kind):
        straggles = self.happens(self.weather.straggle)
        if straggles:
            self.note("straggle", f"{topic} for {port.name}")
        delay = self.random.uniform(0, 1.0 if straggles else 0.002)
        if self.in_order and not straggles:
            delay = 0.001
        arrive = partial(
            self.after, delay, lambda: port in self.ports and port.deliver(topic, payload)
        )
        self._pass(self.downlinks, port, size(topic, payload), kind, arrive)


class Port:
    """One process's connection: a `Transport`. What is on its way to it dies with it."""

    def __init__(self, world, name, deliver):
        self.world, self.name, self.deliver = world, name, deliver
        self.topics = set()
        world.ports.append(self)

    def publish(self, topic, payload):
        kind = msgpack.unpackb(payload, strict_map_key=False, use_list=False)[3]
        self.world.point(f"before {kind}", self.name)
        self.world.send(self, topic, payload, kind)
        self.world.point(f"after {kind}", self.name)

    def subscribe(self, topics, denied=None):
        self.topics.update(topics)

    def unsubscribe(self, topics):
        self.topics.difference_update(topics)

    def close(self):
        self.world.ports.remove(self)


class Disk:
    """A worker's `Storage`, which outlives its process."""

    def __init__(self, world, name):
        self.world, self.name, self.files = world, name, {}

    def file(self, run):
        return DiskFile(self, run)

    def discard(self, run):
        self.files.pop(run, None)


@dataclass
class DiskFile:
    disk: Disk
    run: str

    def read(self):
        return self.disk.files.get(self.run, b"")

    def append(self, data):
        self.disk.world.append("log", self.disk.name, data, lambda d: self._set(self.read() + d))

    def replace(self, data):
        self.disk.world.replace("log", self.disk.name, data, self._set)

    def _set(self, data):
        self.disk.files[self.run] = data
