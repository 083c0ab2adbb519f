"""One run from its folder to its summary, on whichever engine is given."""

from collections.abc import Callable, Iterable

from headrace.analysis.statistics import summarize
from headrace.runs import layout
from headrace.runs.conductor import Conductor, Observer
from headrace.runs.feed import Feed
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.scenario import Scenario

Engine = Callable[[Conductor], None]
"""Drives the nodes until the conductor has finished."""


def conduct(
    scenario: Scenario,
    folder: Folder,
    engine: Engine,
    feed: Feed,
    observers: Iterable[Observer] = (),
) -> Run:
    """Starts or continues the run in `folder`. The summary is written last, and marks it done."""
    if folder.manifest.ending is None:
        conductor = Conductor(scenario, folder, feed)
        conductor.observers += observers
        engine(conductor)
    run = Run(folder.path)
    folder.replace_json(layout.SUMMARY, summarize(run))
    folder.remove(layout.RECOVERY)
    return run
