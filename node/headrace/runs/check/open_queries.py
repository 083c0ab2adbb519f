"""The queries that have packets in the network, as far as the logs have shown them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.runs.check.graphs import Graph, WiredStage

DUMMY = -1


class Load(NamedTuple):
    """Packets of one class."""

    tags: Sequence[int]
    dummies: int = 0
    order: Sequence[int] | None = None
    """The tags and the dummies in their order. None if the dummies come last."""

    @classmethod
    def of(cls, order: Sequence[int]) -> "Load":
        tags = [tag for tag in order if tag != DUMMY]
        return cls(tags, len(order) - len(tags), order)

    def in_order(self) -> Sequence[int]:
        return self.order or [*self.tags, *[DUMMY] * self.dummies]


class HeldOperand(NamedTuple):
    """A packet in X, and when it came."""

    site: str
    slot: int
    clock: int
    """That of the site's CPU."""
    turn: int
    """The slot after which it could be used. A relocated one can be in the slot that it came in."""


class Void(NamedTuple):
    """Where and when a packet was lost to a filter or a buffer."""

    edge: str
    node: str
    slot: int
    is_early: bool
    """If it came with a relocation, its first hop is in the same slot."""
    is_job: bool
    """Whether the operand was lost with its whole job, so that the void stands for the output."""


@dataclass(slots=True)
class OpenQuery:
    """One that has a packet in the network."""

    stream: str
    tag: int
    born: int
    trees: Sequence[Graph]
    """The logs do not name the tree of a `one_of`: these are the ones that fit them so far."""
    packets: int = 0
    operands: dict[str, HeldOperand] = field(default_factory=dict)
    """By edge."""
    made: dict[str, str] = field(default_factory=dict)
    """By stage: where it was computed, if the replay has seen that."""
    heading: dict[str, str] = field(default_factory=dict)
    """Where packets may be lost: the site that each edge is, or was, bound for."""
    voids: tuple[Void, ...] = ()
    has_lost: bool = False
    has_ended: bool = False
    """Whether it was dropped or filtered, and only remnants are left. That is settled at the end of
    the slot in which it first `has_lost` a packet."""
    lost_earlier: bool = False
    """Whether that was before the replay began, so that its voids are unknown."""

    @property
    def id(self) -> tuple[str, int]:
        return self.stream, self.tag

    def jobs_at(self, site: str) -> list[list[WiredStage]]:
        """For each of its trees, the stages of which `site` holds all the operands."""
        here = {edge for edge, operand in self.operands.items() if operand.site == site}
        return [[stage for stage in tree if here.issuperset(stage.operands)] for tree in self.trees]

    def jobs_named(self, site: str, name: str) -> list[WiredStage]:
        return [stage for stages in self.jobs_at(site) for stage in stages if stage.name == name]

    def has_job_at(self, site: str) -> bool:
        """Whichever the tree is."""
        return all(self.jobs_at(site))

    def last_operand(self, stage: WiredStage) -> HeldOperand:
        return max(map(self.operands.__getitem__, stage.operands))

    def keep_trees_with(self, stages: Collection[WiredStage]) -> None:
        if len(stages) < len(self.trees):
            wanted = set(map(id, stages))
            self.trees = [tree for tree in self.trees if not wanted.isdisjoint(map(id, tree))]
