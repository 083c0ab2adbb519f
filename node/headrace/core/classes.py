"""Lists a network's classes of packets: one for each edge, and each place where it may be bound.

An operand has a class for each site. So has a result with one destination, as in the paper, by the
site that it comes from. Any other output has one for each set of its destinations.
"""

from collections.abc import Sequence
from itertools import combinations

from headrace.core.distributions import Distribution, distribution
from headrace.core.grains import Grains
from headrace.core.model import Model
from headrace.core.packets import PacketClass
from headrace.core.recipes import Arrow, Recipe

ClassIndex = dict[tuple[int, str, int], int]
"""By stream, edge and site: the class in which a packet sets off to that site. For an output it is
the site that it comes from, and without a tree its first destination."""


def list_classes(
    model: Model, recipes: Sequence[Recipe], sites: Sequence[Sequence[int]], grains: Grains
) -> tuple[list[PacketClass], ClassIndex]:
    listing = _Listing(model)
    for number, (stream, recipe) in enumerate(zip(model.streams, recipes, strict=True)):
        draws = {
            edge.name: distribution(
                edge.size, grains.size, model.seed, "size", stream.name, edge.drawn_as
            )
            for edge in stream.all_edges()
        }
        last = recipe.outputs[-1]
        by_set = recipe.outputs if last.ends[1:] else recipe.outputs[:-1]
        places = sites[number] if recipe.trees else last.ends[:1]
        for site in places:
            for arrow in (recipe.arrows[name] for name in draws):
                if arrow not in by_set:
                    name = f"{arrow.name}@{model.nodes[site]}"
                    sinks = arrow.ends or (site,)
                    kind = listing.add(number, name, arrow, site, sinks, draws[arrow.name])
                    listing.index[number, arrow.name, site] = kind.number
        for arrow in by_set:
            whole = listing.add_sets(number, arrow, draws[arrow.name])
            listing.index |= {(number, arrow.name, n): whole.number for n in places}
    return listing.classes, listing.index


class _Listing:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.classes: list[PacketClass] = []
        self.index: ClassIndex = {}

    def add(
        self,
        stream: int,
        name: str,
        arrow: Arrow,
        site: int,
        sinks: tuple[int, ...],
        sizes: Distribution | None,
    ) -> PacketClass:
        own = self._model.streams[stream]
        place = len(self.classes), f"{own.name}/{name}", stream
        self.classes.append(PacketClass(*place, arrow, site, sinks, sizes, own.lifetime))
        return self.classes[-1]

    def add_sets(self, stream: int, arrow: Arrow, sizes: Distribution | None) -> PacketClass:
        """The larger sets come first. Gives the class that owes all."""
        kinds = {}
        for count in range(len(arrow.ends), 0, -1):
            for sinks in combinations(arrow.ends, count):
                name = f"{arrow.item}>{'+'.join(self._model.nodes[sink] for sink in sinks)}"
                kinds[sinks] = self.add(stream, name, arrow, -1, sinks, sizes)
        for whole, kind in kinds.items():
            for part in kinds:
                if part[0] == whole[0] and set(part) < set(whole):
                    rest = tuple(sink for sink in whole if sink not in part)
                    kind.parts.append((kinds[part], kinds[rest]))
        return kinds[arrow.ends]
