"""A stream's stages, each with the edges by which its packets come and go."""

from dataclasses import dataclass

from headrace.core.queries import Stage, Stream, Tree


@dataclass(frozen=True)
class WiredStage(Stage):
    operands: tuple[str, ...] = ()
    """One edge for each item that it takes, in the order in which `inputs` first names them."""
    makers: tuple[str, ...] = ()
    """The item of each."""
    products: tuple[str, ...] = ()
    """The edges that leave it."""


Graph = tuple[WiredStage, ...]


def wired(stream: Stream, tree: Tree) -> Graph:
    edges = stream.edges(tree)
    return tuple(
        WiredStage(
            **vars(stage),
            operands=tuple(edge.name for edge in edges if edge.consumer == stage.name),
            makers=tuple(edge.item for edge in edges if edge.consumer == stage.name),
            products=tuple(edge.name for edge in edges if edge.item == stage.name),
        )
        for stage in tree
    )


def first_edges(graph: Graph) -> set[str]:
    """Those that leave a source."""
    taken = {edge for stage in graph for edge in stage.operands}
    return taken.difference(*(stage.products for stage in graph))
