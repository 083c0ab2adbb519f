"""Leaves the choice of each stream's site to one function, and all else to another policy.

That function sees what an agent sees in `headrace.gym`, and answers as it does. The other
policy's own `dispatch` and `balancer` are not used. Inner stages go where they are cheapest.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from operator import index, itemgetter
from typing import NamedTuple

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.messages import Plan
from headrace.core.model import Model, PolicySettings
from headrace.core.network import Network
from headrace.core.policy import Policy
from headrace.core.policy_checks import refused
from headrace.core.queries import RESULT
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.embedding import QueuePrices, offers
from headrace.policies.routed import Routed


class SiteTerms(NamedTuple):
    """What the dispatcher knows of one site for one stream, at the start of a slot."""

    queries: int
    """The stream's new ones."""
    operands: int
    """The packets that wait at the stream's sources to go to this site."""
    results: int
    """Those that wait at the site to go to the destination."""
    overload: float
    """The site's H, in operations."""
    usable: bool
    """Whether results can be computed there now."""


class Steered(Policy):
    """Name it before the policy that routes: `class Mine(Steered, Pi3Bar)`."""

    @abstractmethod
    def choose(self, terms: Sequence[Sequence[SiteTerms]]) -> Iterable[int]:
        """From the terms by stream and site, the place of each stream's site among its own.

        The result is computed there. In place of a site that is not usable, the cheapest is taken.
        """

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        if model.policy.balancer != PolicySettings.balancer:
            return f"{cls.name} would ignore `balancer`. Leave it out"
        return super().refusal(model)

    def admit(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[int]:
        view = self.view
        seen = site_terms(view, counts, terms)
        view.steered = {
            stream: view.network.sites[stream][place]
            for stream, place in enumerate(_as_places(self.choose(seen), seen))
            if seen[stream] and seen[stream][place].usable
        }
        return super().admit(counts, terms)

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[Value]:
        if isinstance(self, Routed):  # it plans the routes too, and heeds `view.steered`
            return super().dispatch(counts, terms)  # type: ignore[safe-super]
        return [self._steered_plan(n, terms) if count else None for n, count in enumerate(counts)]

    def assign(
        self, stream: int, tags: range, choice: Value
    ) -> Iterable[tuple[Plan, Sequence[int]]]:
        if isinstance(self, Routed):
            return super().assign(stream, tags, choice)
        return Policy.assign(self, stream, tags, choice)

    def _steered_plan(self, stream: int, terms: Mapping[int, Advert]) -> Plan:
        view, network = self.view, self.view.network
        usable = network.usable(stream, view.conditions)
        found = offers(network, stream, usable, QueuePrices(network, terms))
        if stream in view.steered:
            found = [offer for offer in found if offer[1].sites[-1] == view.steered[stream]]
        return min(found, key=itemgetter(0))[1]


def site_terms(
    view: View, counts: Sequence[int], terms: Mapping[int, Advert]
) -> list[list[SiteTerms]]:
    found, operation = [], view.network.operation
    for count, sites in zip(counts, _readings(view.network, view.conditions), strict=True):
        row = []
        for site, operands, result, usable in sites:
            advert, waiting = terms[site], 0
            for node, packet_class in operands:
                waiting += terms[node].lengths[packet_class]
            results, overload = advert.lengths[result], advert.overload / operation
            row.append(SiteTerms(count, waiting, results, overload, usable))
        found.append(row)
    return found


class _Reading(NamedTuple):
    """Where a site's terms stand in the adverts."""

    site: int
    operands: Sequence[tuple[int, int]]
    """(node, class) for each packet that a source may send."""
    result: int
    usable: bool


@lru_cache(maxsize=8)
def _readings(network: Network, conditions: Conditions) -> list[list[_Reading]]:
    """By stream and site. A site is usable if some plan has its last stage there."""
    found, class_of = [], network.class_of
    empty = QueuePrices(network, defaultdict(lambda: network.empty_advert))
    for stream, (recipe, sites) in enumerate(zip(network.recipes, network.sites, strict=True)):
        plans = offers(network, stream, network.usable(stream, conditions), empty)
        last = {site for _, plan in plans for site in plan.sites[-1:]}
        row = []
        for site in sites:
            operands = [
                (node, class_of[stream, arrow.name, site]) for arrow, node in recipe.first_hauls
            ]
            row.append(_Reading(site, operands, class_of[stream, RESULT, site], site in last))
        found.append(row)
    return found


def _as_places(answer: Iterable[int], seen: Sequence[Sequence[SiteTerms]]) -> list[int]:
    ends = [len(sites) or 1 for sites in seen]
    try:
        places = list(map(index, answer))
        if all(0 <= place < end for place, end in zip(places, ends, strict=True)):
            return places
    except (TypeError, ValueError):
        pass
    raise refused(f"the sites {answer!r:.80}: expected a whole number below each of {ends!r:.80}")
