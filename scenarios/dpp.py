"""A plug-in: drift-plus-penalty, with a V of its own and a counter of the moves that it forgoes.

headrace sweep priced-grid --plugin dpp.py --policy dpp --vary policy.options.V=0,8,16
"""

from collections.abc import Iterator, Sequence

from headrace.policies import Advert, Move, Pi3Bar, SiteTerms, Steered, backpressure


class DriftPlusPenalty(Steered, Pi3Bar):
    name = "dpp"
    defaults = {"V": 1}  # noqa: RUF012 (never changed)

    def choose(self, terms: Sequence[Sequence[SiteTerms]]) -> Iterator[int]:
        network, weight = self.view.network, self.options["V"]
        for sites, own in zip(network.sites, terms, strict=True):
            prices = (network.model.prices.get(network.names[site], 0) for site in sites)
            costs = [
                (not site.usable, site.operands + site.results + site.overload + weight * price)
                for site, price in zip(own, prices, strict=True)
            ]
            yield costs.index(min(costs)) if costs else 0

    def route(self, adverts: Sequence[Advert]) -> Iterator[Move]:
        view = self.view
        for port, number, count in backpressure(view, adverts):
            differential = view.advert.lengths[number] - adverts[port].lengths[number]
            if differential > self.options["V"] * view.price(port, number):
                yield port, number, count
            else:
                self.count("forgone")
