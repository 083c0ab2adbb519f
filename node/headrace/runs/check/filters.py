"""Holds each filter to its seeded draw, or to its formula on the value that it was given."""

from collections.abc import Sequence
from typing import NamedTuple

from headrace.core.randomness import Dice
from headrace.runs.check.context import Context
from headrace.runs.check.graphs import WiredStage
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.check.results import Values


class Sifting(NamedTuple):
    """What a log says became of a job's output."""

    query: OpenQuery
    node: str
    stages: Sequence[WiredStage]
    """As those of an `EndedJob`."""
    has_passed: bool


def check_sifting(context: Context, values: Values, sifting: Sifting) -> None:
    query, node, stages, has_passed = sifting
    draw = Dice(context.model.seed, "pass", query.stream, stages[0].name).uniform(query.tag)
    due = {values.passes(query, stage) if stage.when else draw < stage.share for stage in stages}
    if due == {not has_passed}:
        job = f"tag {query.tag} of {query.stream}/{stages[0].name}"
        judge = f"`{stages[0].when}`" if stages[0].when else "its draw"
        did, should = ("passed", "stops") if has_passed else ("filtered", "passes")
        context.report("filter", node, f"{did} {job}, which {judge} {should}")
