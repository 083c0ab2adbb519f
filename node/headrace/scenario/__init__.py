"""Reads and validates scenarios, topologies and data files."""

from headrace.scenario.loading import Scenario, build_scenario, load_recorded, load_scenario
from headrace.scenario.recording import dump_scenario

__all__ = ["Scenario", "build_scenario", "dump_scenario", "load_recorded", "load_scenario"]
