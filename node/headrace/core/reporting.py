"""Collects what a group does in a window into its report, and plays a group that is alone."""

import orjson

from headrace.core.group import Group
from headrace.core.log_writer import LogWriter
from headrace.core.messages import SILENCE
from headrace.core.rounds import rounds
from headrace.core.window import Arrivals, Meters, Report, Tally, Window


class Reporter:
    def __init__(self, group: Group, logs: bool, only_busy: bool) -> None:
        self._group, self._only_busy = group, only_busy
        self.writer = LogWriter(group) if logs else None
        self._readings: list[int] = []
        self._tallies: list[Tally] = []
        self._meters: dict[int, Meters] = {}
        self._logs: list[bytearray] = []
        """By member. Lines are not kept apart, since orjson gives each a page of memory."""

    def open(self, window: Window) -> None:
        self._readings, self._tallies, self._meters = list(window.readings), [], {}
        self._logs = [bytearray() for _ in self._group.nodes] if self.writer else []

    def before_slot(self) -> None:
        if self._readings and self._group.slot in self._readings:
            self._meters[self._group.slot] = self._group.meters()

    def after_slot(self, tally: Tally) -> None:
        self._tallies.append(tally)
        if self.writer is not None:
            records = self.writer.records(self._only_busy)
            for place in range(len(records)):
                log = self._logs[place]
                if records[place] is not None:
                    log += orjson.dumps(records[place])
                log.append(10)  # a line's end

    def close(self, window: Window) -> Report:
        logs = dict(zip(self._group.nodes, map(bytes, self._logs), strict=False))
        snapshots = self._group.save() if window.snapshot else {}
        times = [] if self._group.workshop is None else self._group.workshop.take_times()
        return Report(self._tallies, logs, snapshots, self._meters, times)


class Solo:
    """For a group that has every node, and so hears nothing from outside."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self._plays = [step.play for step in rounds(group.network, group.relocates)]

    def slot(self, arrivals: Arrivals | None) -> Tally:
        group = self._group
        tally = group.skip(arrivals)
        if tally is not None:
            return tally
        group.begin(arrivals)
        for play in self._plays:
            play(group, SILENCE)
        return group.finish(SILENCE)

    def window(self, window: Window, reporter: Reporter) -> Report:
        reporter.open(window)
        for arrivals in window.arrivals:
            reporter.before_slot()
            reporter.after_slot(self.slot(arrivals))
        return reporter.close(window)
