"""A stream as the bound sees it: what the mean query asks of the links and the CPUs.

Draws, filters and batches end here. The linear program gets a recipe without any, in which each
packet has its mean size times the share of the queries that have it, and each job its mean work in
a full batch times the share that reach it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from headrace.core.amounts import AnyAmount, Varying
from headrace.core.grains import Grains, in_grains
from headrace.core.network import Network
from headrace.core.queries import Stage, Stream
from headrace.core.recipes import Arrow, Recipe, Step


@lru_cache(maxsize=1)  # the problems of all periods share them
def mean_recipes(network: Network) -> Sequence[Recipe]:
    """By stream. Their sizes and costs are in grains, but need not be whole."""
    pairs = zip(network.model.streams, network.recipes, strict=True)
    return tuple(_mean_recipe(stream, recipe, network.grains) for stream, recipe in pairs)


def restated(
    stream: Stream,
    recipe: Recipe,
    size: Callable[[AnyAmount, float], Any],
    cost: Callable[[Stage, float], Any],
) -> Recipe:
    """With other sizes and costs. Each function also gets the share of the queries concerned."""

    written = {edge.name: edge.size for edge in stream.all_edges()}

    def arrow(own: Arrow) -> Arrow:
        return own._replace(size=size(written[own.name], own.share), share=1)

    def step(stage: Stage, own: Step) -> Step:
        return Step(own.name, tuple(map(arrow, own.inputs)), cost(stage, own.reach), own.at)

    trees = (tuple(map(step, *pair)) for pair in zip(stream.trees, recipe.trees, strict=True))
    return replace(recipe, trees=tuple(trees), outputs=tuple(map(arrow, recipe.outputs)))


def _mean_recipe(stream: Stream, recipe: Recipe, grains: Grains) -> Recipe:
    def work(stage: Stage, reach: float) -> float:
        return reach * (
            _mean(stage.cost, grains.work) / stage.batch + _mean(stage.each, grains.work)
        )

    return restated(stream, recipe, lambda size, share: share * _mean(size, grains.size), work)


def _mean(quantity: AnyAmount, grains: int) -> float:
    """Unlike the nodes' own, it is not cut to five digits."""
    return quantity.mean * grains if isinstance(quantity, Varying) else in_grains(quantity, grains)
