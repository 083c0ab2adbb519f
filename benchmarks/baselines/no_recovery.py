"""A plug-in that takes recovery out of every process that loads it: no log and no snapshots."""

from typing import Any

from headrace.core.window import Window
from headrace.mqtt.recovery_log import RecoveryLog
from headrace.policies import Pi3


class Unprotected(Pi3):
    name = "pi3-without-recovery"


def _without_snapshot(window: Window, *arguments: Any, **fields: Any) -> None:
    _construct(window, *arguments, **fields)
    object.__setattr__(window, "snapshot", False)


_construct, Window.__init__ = Window.__init__, _without_snapshot
RecoveryLog.append = RecoveryLog.restart = lambda journal, record: None
