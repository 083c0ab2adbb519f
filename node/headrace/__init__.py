"""Headrace: backpressure for in-network computation.

The names here, and those of `headrace.policies` for plug-ins, are the public API. Each is imported
on first use, because every node process imports this package and must stay small.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from headrace.analysis.capacity import Capacity as Capacity
    from headrace.analysis.capacity import at_load as at_load
    from headrace.analysis.capacity import capacity as capacity
    from headrace.analysis.compare import compare as compare
    from headrace.analysis.study import Study as Study
    from headrace.analysis.study import read_study as read_study
    from headrace.analysis.sweep import sweep as sweep
    from headrace.api import resume as resume
    from headrace.api import run as run
    from headrace.core.errors import HeadraceError as HeadraceError
    from headrace.core.errors import InputError as InputError
    from headrace.core.errors import RunError as RunError
    from headrace.mqtt.address import Broker as Broker
    from headrace.policies.registry import load_plugin as load_plugin
    from headrace.runs.check import check as check
    from headrace.runs.reader import Run as Run
    from headrace.scenario import Scenario as Scenario
    from headrace.scenario import build_scenario as build_scenario
    from headrace.scenario import load_scenario as load_scenario
    from headrace.web.report import write_report as write_report

_HOMES = {
    "Broker": "mqtt.address",
    "Capacity": "analysis.capacity",
    "HeadraceError": "core.errors",
    "InputError": "core.errors",
    "Run": "runs.reader",
    "RunError": "core.errors",
    "Scenario": "scenario",
    "Study": "analysis.study",
    "at_load": "analysis.capacity",
    "build_scenario": "scenario",
    "capacity": "analysis.capacity",
    "check": "runs.check",
    "compare": "analysis.compare",
    "load_plugin": "policies.registry",
    "load_scenario": "scenario",
    "read_study": "analysis.study",
    "resume": "api",
    "run": "api",
    "sweep": "analysis.sweep",
    "write_report": "web.report",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'headrace' has no attribute {name!r}")
        return getattr(import_module(f"headrace.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
