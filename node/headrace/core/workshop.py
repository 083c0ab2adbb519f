"""Runs a group's plug-in operations on threads, while their jobs run in the model.

A call starts with its job, on a pool that has a thread for each core of the site, and is waited
for in the slot in which the job ends. Operations are pure, so neither the threads nor the times
that are measured here can change a record. A run without plug-in operations imports none of this.

The threads are daemons, unlike those of `concurrent.futures`, so that an operation that hangs
cannot keep its process from ending.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from math import inf
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from time import perf_counter, sleep
from typing import NamedTuple

from headrace.core.amounts import mean_of
from headrace.core.errors import CRASHES, crash_report
from headrace.core.operations import Function, Inputs, Operation
from headrace.core.queries import Stage
from headrace.core.values import Value, plain
from headrace.core.window import OperationTime

QUICK_SECONDS = 100e-6
"""To hand a call to a thread and back takes about a third of this."""
TRIAL_CALLS, MOST_CREDIT = 50, 0.02
"""An operation counts as quick after so many quick calls, and until it has overrun `QUICK_SECONDS`
by that many seconds."""
LOOK_SECONDS = 0.05
GRACE_SECONDS, LINGER_SECONDS = 1.0, 2.0

Post = Callable[["dict[Plugin, Function]"], None]
"""A thread's service in one pool. It is given the thread's own instances."""

log = logging.getLogger(__name__)


class Holdup(NamedTuple):
    """A call that a slot waits for."""

    operation: str
    node: str
    slot: int
    seconds: float
    """What it has taken so far, or with its batch if it has one."""
    slots: float
    """What its job takes in the model. It is infinite while the call itself is not to blame, as it
    still lacks a thread or an instance."""


class Workshop:
    """Only the thread that steps the group may call it, except where a method says otherwise."""

    def __init__(self) -> None:
        self.may_inline = True
        """Whether quick operations are spared the threads. One slow call then blocks the caller."""
        self.watch: Callable[[Holdup], None] = lambda holdup: None
        """Is called again and again during `wait`, which ends if it raises."""
        self._answered = Event()
        self.wake: Callable[[], None] = self._answered.set
        """Is called, on any thread, when the call that made `is_ready` false has returned."""
        self.slot = 0
        self.due: deque[Invocation] = deque()
        """The calls whose jobs end in that slot."""
        self.awaited: Invocation | None = None
        self.inline: Invocation | None = None
        """The one that the caller's own thread is in."""
        self.closed = Event()
        self._pools: list[Pool] = []

    def pool(self, node: str, cores: int) -> Pool:
        self._pools.append(Pool(self, node, cores))
        return self._pools[-1]

    def is_ready(self) -> bool:
        """Whether all values that are due are there."""
        while self.due:
            self.awaited = self.due[0]  # first, lest it return unseen between the two lines
            if not self.due[0].is_done:
                return False
            self.due.popleft()
        self.awaited = None
        return True

    def wait(self) -> None:
        while not self.is_ready():
            if self._answered.wait(LOOK_SECONDS):
                self._answered.clear()
            if holdup := self.holdup(self.awaited):
                self.watch(holdup)

    def holdup(self, call: Invocation | None) -> Holdup | None:
        """For any thread."""
        if call is None:
            return None
        slots = call.slots if call.has_begun or call.batch > 1 else inf
        task, began = call.task, call.began
        seconds = (call.ended or perf_counter()) - began
        return Holdup(task.stage.operation, task.pool.node, self.slot, seconds, slots)

    def take_times(self) -> list[OperationTime]:
        """Of the calls whose jobs have ended since it was last asked."""
        return [task.take_time() for pool in self._pools for task in pool.tasks if task.calls]

    def close(self) -> None:
        """For any thread. No further call starts, and each thread leaves once it is free."""
        self.closed.set()
        for pool in self._pools:
            pool.dismiss()


class Pool:
    """One site's threads. Each is started when a call first finds the others busy."""

    def __init__(self, workshop: Workshop, node: str, cores: int) -> None:
        self.workshop, self.node, self._cores = workshop, node, cores
        self.tasks: list[Task] = []
        self._calls: SimpleQueue[Invocation | None] = SimpleQueue()
        self._threads = 0
        self._free: list[None] = []
        """Has an entry for each thread that is free, while there are fewer than `cores`."""

    def task(self, stream: str, stage: Stage, operation: Operation) -> Task:
        plugin = _plugins.setdefault(type(operation), Plugin(operation))
        self.tasks.append(Task(self, stream, stage, plugin))
        return self.tasks[-1]

    def submit(self, call: Invocation) -> None:
        if self._free:
            self._free.pop()
        elif self._threads < self._cores:
            self._add_thread()
        self._calls.put(call)

    def dismiss(self) -> None:
        _threads.spare, self._threads = _threads.spare + self._threads, 0
        self._calls.put(None)

    def _add_thread(self) -> None:
        """It gets the caller's context, which has the settings of `decimal` and of NumPy."""
        context = copy_context()
        try:
            _threads.hire(lambda own: context.run(self._serve, own))
        except RuntimeError:
            if not self._threads:
                raise
            self._cores = self._threads  # the system allows no more
        else:
            self._threads += 1

    def _serve(self, own: dict[Plugin, Function]) -> None:
        workshop = self.workshop
        while (call := self._calls.get()) and not workshop.closed.is_set():
            try:
                if (plugin := call.task.plugin) not in own:
                    own[plugin] = plugin.for_this_thread()
                call.run(own[plugin])
            except BaseException as error:  # the job raises it, as if it had made the call
                call.failure = error
            if self._threads < self._cores:
                self._free.append(None)
            call.is_done = True
            if call is workshop.awaited and not workshop.closed.is_set():
                workshop.wake()
        self._calls.put(None)  # for the next thread


class Threads:
    """A process's. Those of a pool that has closed stay a moment for the next, with their
    instances, so that no injected event makes an operation load its model again."""

    def __init__(self) -> None:
        self.spare = 0
        """About how many are on their way here. Some may be in a call that never returns."""
        self._posts: SimpleQueue[Post] = SimpleQueue()

    def hire(self, post: Post) -> None:
        """A new thread takes the post unless a spare one does so in time."""
        grace, self.spare = GRACE_SECONDS * bool(self.spare), max(0, self.spare - 1)
        Thread(target=self._work, args=[grace], name="headrace operations", daemon=True).start()
        self._posts.put(post)

    def _work(self, grace: float) -> None:
        own: dict[Plugin, Function] = {}
        sleep(grace)
        with suppress(Empty):
            self._posts.get(timeout=LOOK_SECONDS if grace else LINGER_SECONDS)(own)
            try:
                while True:
                    self._posts.get(timeout=LINGER_SECONDS)(own)
            finally:
                self.spare = max(0, self.spare - 1)


class Task:
    """The calls of one stage at one site."""

    def __init__(self, pool: Pool, stream: str, stage: Stage, plugin: Plugin) -> None:
        self.pool, self.stream, self.stage, self.plugin = pool, stream, stage, plugin
        self.calls, self._seconds, self._longest, self._slots = 0, 0.0, 0.0, 0.0

    def start(self, inputs: Inputs, slots: float, batch: int) -> Invocation:
        """For one job of a batch that takes so many slots in the model."""
        call, workshop = Invocation(self, inputs, slots, batch), self.pool.workshop
        if self.plugin.credit > 0 and workshop.may_inline:
            workshop.inline = call
            call.run(self.plugin.shared)
            workshop.inline, call.is_done = None, True
        else:
            self.pool.submit(call)
        return call

    def collect(self, call: Invocation) -> Value:
        """What it gave or raised. It counts now, as its job ends, and so only once in a run."""
        seconds = call.seconds
        self.calls += 1
        self._seconds += seconds
        self._slots += call.slots / call.batch
        if seconds > self._longest:
            self._longest = seconds
        if call.failure is not None:
            raise call.failure
        return call.value

    def take_time(self) -> OperationTime:
        stage, sums = self.stage, (self.calls, self._seconds, self._longest, self._slots)
        self.calls, self._seconds, self._longest, self._slots = 0, 0.0, 0.0, 0.0
        cost = float(mean_of(stage.cost) + stage.each)
        return OperationTime(stage.operation, self.stream, stage.name, cost, *sums)


class Invocation:
    value: Value = None
    failure: BaseException | None = None
    seconds = ended = 0.0
    has_begun = is_done = False

    def __init__(self, task: Task, inputs: Inputs, slots: float, batch: int) -> None:
        self.task, self._inputs, self.slots, self.batch = task, inputs, slots, batch
        self.began = perf_counter()

    def run(self, function: Function) -> None:
        """The output is copied at once, as the next call may reuse the operation's own list."""
        began = perf_counter()
        if self.batch == 1:
            self.began = began
        self.has_begun = True
        try:
            self.value = plain(function(self._inputs))
        except CRASHES as error:
            self.failure = error
        self.ended = perf_counter()
        self.seconds = seconds = self.ended - began
        if (plugin := self.task.plugin).credit < MOST_CREDIT or seconds > QUICK_SECONDS:
            plugin.credit += QUICK_SECONDS - seconds


class Plugin:
    """What a process knows of one operation, over all its runs."""

    def __init__(self, loaded: Operation) -> None:
        self._loaded, self._lock = loaded, Lock()
        self._is_shared = loaded.thread_safe
        self.shared: Function = loaded if loaded.thread_safe else self._alone
        """The instance that was made as the plug-in was loaded, for any thread."""
        self.credit = -TRIAL_CALLS * QUICK_SECONDS
        """The seconds that its calls have stayed below `QUICK_SECONDS`. With any, it is quick."""

    def for_this_thread(self) -> Function:
        """An instance of its own, as an operation may keep buffers or a thread's handles."""
        if not self._is_shared:
            try:
                return type(self._loaded)()
            except CRASHES as error:
                was_told, self._is_shared = self._is_shared, True
                if not was_told:
                    log.warning(
                        'Warning: operation "%s" runs one call at a time, as a thread cannot make '
                        "an instance of its own: %s",
                        *(self._loaded.name, crash_report(error)),
                    )
        return self.shared

    def _alone(self, inputs: Inputs) -> object:
        with self._lock:
            return self._loaded(inputs)


_plugins: dict[type, Plugin] = {}
_threads = Threads()
