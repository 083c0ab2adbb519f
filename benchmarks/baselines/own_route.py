"""A plug-in that replaces only `route`, with backpressure as a user would write it in Python."""

from collections.abc import Sequence

from headrace.policies import Advert, Pi3


class OwnRoute(Pi3):
    name = "own-route"

    def route(self, adverts: Sequence[Advert]) -> list[tuple[int, int, int]]:
        here, capacities, won = self.view.advert.lengths, self.view.capacities, []
        for port, advert in enumerate(adverts):
            differentials = [own - other for own, other in zip(here, advert.lengths, strict=True)]
            largest = max(differentials, key=abs)  # both ends find the same class
            if largest > 0:
                won.append((largest, port, differentials.index(largest)))
        return [(port, number, capacities[port]) for _, port, number in sorted(won, reverse=True)]
