"""From the dispatcher's order on a stream's new queries to what each source and site must do.

Every group turns the order into plans for itself, and all get the same.
"""

from collections.abc import Collection, Sequence
from operator import index

from headrace.core.errors import CRASHES
from headrace.core.messages import Plan
from headrace.core.network import Network
from headrace.core.packets import PacketClass, as_plan
from headrace.core.policy import Policy, assigns_alike
from headrace.core.policy_checks import blamed, verify_plan, verify_tags
from headrace.core.randomness import Dice
from headrace.core.values import Value, carried
from headrace.core.window import Batch

SITINGS_KEPT = 10_000


class Duty:
    """What one query asks of one node."""

    def __init__(self) -> None:
        self.sources: list[tuple[str, Dice, PacketClass]] = []
        """For each packet that is born there: its source, the seeded values and its class."""
        self.work, self.is_root = 0, False


class Siting:
    """One tree of one stream, with a node for each item: a plan without its note."""

    def __init__(self, network: Network, members: Collection[int], stream: int, plan: Plan) -> None:
        verify_plan(network, stream, plan)
        recipe, name = network.recipes[stream], network.model.streams[stream].name
        placed = network.jobs(stream, plan)
        self.kinds: dict[str, list[PacketClass]] = {}
        """By item: the class of each of its packets."""
        origins, by_edge = {}, {}
        for kind, origin in network.hauls(stream, plan):
            self.kinds.setdefault(kind.item, []).append(kind)
            origins[kind.item], by_edge[kind.edge] = origin, kind
        self.joins: dict[str, list[PacketClass]] = {}
        """By edge and by item: the classes on which voids go, in its place, to the next stages that
        have other operands."""
        for step, _ in reversed(placed):
            for arrow in step.inputs:
                voids = [by_edge[arrow.name]] if step.inputs[1:] else self.joins.get(step.name, [])
                for key in {arrow.name, arrow.item}:
                    self.joins[key] = voids + self.joins.get(key, [])
        self.duties: dict[int, Duty] = {}
        """By member, if it has any."""
        for source, _ in recipe.sources:
            if origins[source] in members:
                dice = Dice(network.model.seed, "value", name, source)
                for kind in self.kinds[source]:
                    self._duty(origins[source]).sources.append((source, dice, kind))
        for step, site in placed:
            if site in members:
                duty = self._duty(site)
                duty.work += round(step.load)
                duty.is_root = site == plan.sites[-1]

    def _duty(self, node: int) -> Duty:
        if node not in self.duties:
            self.duties[node] = Duty()
        return self.duties[node]


class Allotment:
    """Some of an errand's queries, which have one plan."""

    plan: Plan
    siting: Siting
    tags: Sequence[int]


class Errand:
    """One stream's new queries in one slot."""

    stream: int
    first_tag: int
    tags: range
    choice: Value
    batch: Batch
    allotments: list[Allotment] | None
    """Once a member has been asked for them, if all would say the same."""


class Errands:
    def __init__(self, network: Network, members: Collection[int], policy: type[Policy]) -> None:
        self._network, self._members = network, members
        self._are_alike = assigns_alike(policy)
        self._sitings: list[list[dict[object, Siting]]] = [
            [{} for _ in recipe.trees or [()]] for recipe in network.recipes
        ]
        """By stream, tree and nodes. Most runs use only a few."""
        self.current: list[Errand] = []
        """Those of the slot at hand, in order of stream."""

    def add(self, stream: int, first_tag: int, queries: int, choice: Value, batch: Batch) -> None:
        errand = Errand.__new__(Errand)
        errand.stream, errand.first_tag, errand.choice = stream, first_tag, choice
        errand.tags = range(first_tag, first_tag + queries)
        errand.batch, errand.allotments = batch, None
        self.current.append(errand)

    def allotments(self, errand: Errand, policy: Policy) -> list[Allotment]:
        """As one member's policy assigns them."""
        if errand.allotments is not None:
            return errand.allotments
        try:
            groups = list(policy.assign(errand.stream, errand.tags, errand.choice))
            if not _are_consecutive(errand, groups):
                groups = [(plan, list(map(index, tags))) for plan, tags in groups]
                verify_tags(errand.tags, [tags for _, tags in groups])
        except CRASHES as error:
            raise blamed(error) from error
        allotments = []
        for plan, tags in groups:
            if tags:
                allotment = Allotment.__new__(Allotment)
                allotment.siting, allotment.tags = self.siting(errand.stream, plan), tags
                if plan.note is not None:
                    note = carried(plan.note, "a plan's note")
                    plan = as_plan((plan.tree, plan.sites, note, plan.replicas))
                allotment.plan = plan
                allotments.append(allotment)
        if self._are_alike:
            errand.allotments = allotments
        return allotments

    def siting(self, stream: int, plan: Plan) -> Siting:
        """Each is verified and worked out once."""
        by_tree = self._sitings[stream]
        try:
            tree, places, replicas = plan.tree, plan.sites, plan.replicas
            key = places if replicas == () else (places, replicas)
            siting = by_tree[tree].get(key) if tree >= 0 else None
        except (IndexError, TypeError, AttributeError):
            siting = None
        if siting is None:
            siting = Siting(self._network, self._members, stream, plan)
            if len(by_tree[plan.tree]) >= SITINGS_KEPT:
                by_tree[plan.tree].clear()
            by_tree[plan.tree][key] = siting
        return siting


def _are_consecutive(errand: Errand, groups: list[tuple[Plan, Sequence[int]]]) -> bool:
    """Whether they are ranges that make up the errand's tags in order, as nearly all are."""
    reached = errand.first_tag
    for _, tags in groups:
        if tags is errand.tags:
            return len(groups) == 1
        if type(tags) is not range or tags.start != reached or tags.step != 1:
            return False
        reached += len(tags)
    return reached == errand.first_tag + len(errand.tags)
