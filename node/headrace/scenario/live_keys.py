"""The `live` section and a stream's `publish`: a run in real time, and where its results go."""

from typing import Annotated, ClassVar, Literal, Self

from msgspec import Meta, structs

from headrace.core import limits
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import Scalar, Section, Surroundings
from headrace.scenario.quantities import SIZE, TIME, disk_size, is_in
from headrace.scenario.sources import TopicName
from headrace.scenario.value_forms import FormulaText, check_formula, quantity, seconds

_AGE_OR_SIZE = "an age or a size, as in 7d, 500MB or {age: 7d, size: 500MB}"
_BYTES = Scalar(
    lambda place, _: disk_size(place, limits.LEAST_KEPT), quantity(limits.LEAST_KEPT, 10**15)
)


class Publish(Section):
    SHORT_FOR = ("topic",)
    RECORDED = ("topic", "when")
    NAMES: ClassVar = ("value",)

    topic: TopicName | None = None
    """In place of live.results."""
    when: FormulaText | None = None
    """A formula over `value`."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.when:
            check_formula(self.when, self.NAMES, given["when"])
        return self


class Keep(Section):
    """Either limit removes."""

    SHORT_FOR = RECORDED = ("age", "size")

    age: Annotated[float, seconds(1)] | None = None
    """By the wall clock, in seconds or as in 7d."""
    size: Annotated[int, _BYTES] | None = None
    """In bytes, or as in 500MB."""

    @classmethod
    def short_key(cls, place: Field) -> str:
        if not (is_in(place, TIME) or is_in(place, SIZE)):
            raise place.expected(_AGE_OR_SIZE)
        return "age" if is_in(place, TIME) else "size"

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if not given:
            raise given.place.expected(_AGE_OR_SIZE)
        return self


class OnSilence(Section):
    after: Annotated[float, seconds(1)] | None = None
    """The seconds for which a worker may give no answer. By default, the run's timeout."""
    then: Literal["move", "down"] = "move"
    """Its nodes go on at the other workers. With down, they are down until it returns."""


class Live(Section):
    RECORDED = ("pace", "expire", "max_waiting", "results")

    pace: Annotated[float, seconds(0)] = 0.1
    """Seconds per slot. With `slot`, that by default."""
    expire: Annotated[float, seconds(0.001)] = 60.0
    """Seconds until an unmatched reading is dropped."""
    max_waiting: Annotated[int, Meta(ge=1, le=limits.CAPACITY)] = 10_000
    """The most queries that may wait for admission."""
    results: TopicName | None = None
    """The topic that results are published to."""
    keep: Keep | None = None
    """How much of the logs and results to keep: an age as in 7d, a size as in 500MB, or both."""
    on_silence: OnSilence = OnSilence()
    """What becomes of the nodes of a worker that falls silent."""
    max_bytes: Annotated[int, _BYTES] = limits.NETWORK_BYTES
    """The most bytes of readings in the network at once. Further ones wait on the disk."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        slot = around.quantities.slot
        return structs.replace(self, pace=float(slot)) if slot and "pace" not in given else self
