"""Headrace: backpressure for in-network computation.

The names here, and those of `headrace.policies` for plug-ins, are the public API. Each is imported
on first use, because every node process imports this package and must stay small.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from headrace.build import prefer_compiled

prefer_compiled()

if TYPE_CHECKING:
    from headrace.api.changing import inject as inject
    from headrace.api.changing import reload as reload
    from headrace.api.running import resume as resume
    from headrace.api.running import run as run
    from headrace.api.searches import search as search
    from headrace.api.studies import compare as compare
    from headrace.api.studies import sweep as sweep
    from headrace.api.study import Study as Study
    from headrace.api.study import read_study as read_study
    from headrace.api.topologies import init as init
    from headrace.api.topologies import topology as topology
    from headrace.bound.capacity import Capacity as Capacity
    from headrace.bound.capacity import at_load as at_load
    from headrace.bound.capacity import capacity as capacity
    from headrace.core.errors import HeadraceError as HeadraceError
    from headrace.core.errors import InputError as InputError
    from headrace.core.errors import PolicyError as PolicyError
    from headrace.core.errors import RunError as RunError
    from headrace.mqtt.address import Broker as Broker
    from headrace.policies.registry import load_plugin as load_plugin
    from headrace.runs.check import Findings as Findings
    from headrace.runs.check import check as check
    from headrace.runs.reader import Run as Run
    from headrace.runs.sinks import Progress as Progress
    from headrace.runs.trace.journey import Journey as Journey
    from headrace.runs.trace.tracking import trace as trace
    from headrace.scenario import Scenario as Scenario
    from headrace.scenario import build_scenario as build_scenario
    from headrace.scenario import load_scenario as load_scenario
    from headrace.scenario.topology.settling import TopologySurvey as TopologySurvey
    from headrace.studies.planner.plan import CapacityPlan as CapacityPlan
    from headrace.studies.search import Sustained as Sustained
    from headrace.web.report import write_report as write_report

_EXPORTS = {
    "api.changing": ["inject", "reload"],
    "api.running": ["resume", "run"],
    "api.searches": ["search"],
    "api.studies": ["compare", "sweep"],
    "api.study": ["Study", "read_study"],
    "api.topologies": ["init", "topology"],
    "bound.capacity": ["Capacity", "at_load", "capacity"],
    "core.errors": ["HeadraceError", "InputError", "PolicyError", "RunError"],
    "mqtt.address": ["Broker"],
    "policies.registry": ["load_plugin"],
    "runs.check": ["Findings", "check"],
    "runs.reader": ["Run"],
    "runs.sinks": ["Progress"],
    "runs.trace.journey": ["Journey"],
    "runs.trace.tracking": ["trace"],
    "scenario": ["Scenario", "build_scenario", "load_scenario"],
    "scenario.topology.settling": ["TopologySurvey"],
    "studies.planner.plan": ["CapacityPlan"],
    "studies.search": ["Sustained"],
    "web.report": ["write_report"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'headrace' has no attribute {name!r}")
        return getattr(import_module(f"headrace.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
