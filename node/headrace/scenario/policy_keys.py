"""The `policy` section, and the refusal of a policy that does not suit its scenario."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

from msgspec import Meta, field

from headrace.core import limits
from headrace.core.features import shortfall
from headrace.core.model import Model, PolicySettings
from headrace.core.values import plain
from headrace.policies import registry
from headrace.scenario.document import PlacedError, to_python
from headrace.scenario.fields import Field
from headrace.scenario.forms import Scalar, Section, Surroundings, sections
from headrace.scenario.value_forms import Name, SlotsFromOne, SlotsFromZero, quantity


def _options(place: Field, around: Surroundings) -> object:
    place.pairs("a mapping of the plug-in's own settings")
    try:
        return plain(to_python(place.entry))
    except ValueError as error:
        raise place.error(str(error)) from None


_PRICE_WEIGHT = Scalar(
    lambda place, around: around.quantities.span(place, 0, limits.PRICE_WEIGHT),
    quantity(0, limits.PRICE_WEIGHT),
)


class PolicyKeys(Section):
    SHORT_FOR = ("name",)
    RECORDED = ("epsilon", "threshold", "balancer", "refresh", "staleness", "options")

    name: Name | None = None
    """pi1, pi2, pi3, pi3-bar, biased, planned, static, or a plug-in's. By default pi3, and with
    `slot` or a topic planned."""
    epsilon: Annotated[float, Meta(ge=0, le=1)] = PolicySettings.epsilon
    """The chance that the regulator releases double."""
    threshold: Annotated[int, Meta(ge=0, le=limits.CAPACITY)] | None = None
    """A site computes only while it holds this many spare packets."""
    balancer: Name = PolicySettings.balancer
    """How queries are spread over sites."""
    refresh: SlotsFromOne = PolicySettings.refresh
    """Slots between a balancer's new weights."""
    staleness: SlotsFromZero = PolicySettings.staleness
    """The age of what the balancer and the regulator act on."""
    options: Annotated[Mapping[str, Any], Scalar(_options, {"type": "object"})] = field(
        default_factory=dict
    )
    """A plug-in's own settings."""
    price_weight: Annotated[float, _PRICE_WEIGHT] = 0
    """The V of drift-plus-penalty: the delay that a unit of price is worth."""


class UnsuitedPolicyError(PlacedError):
    """The scenario is sound, but its policy refuses it."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def _filters(stages: Iterable[Field]) -> Iterator[Field]:
    """The places of `pass` in these, and in their operands."""
    for stage in stages:
        if stage.has("pass"):
            yield stage.at("pass")
        for key in filter(stage.has, ("of", "one_of")):
            yield from _filters(stage.at(key).items())


def check_policy(model: Model, top: Field) -> None:
    """The error names the override that changed the policy last, if there is one."""
    place = top.at("policy") if top.has("policy") else top
    given = sections(PolicyKeys).given(place) if top.has("policy") else {}
    name = given.get("name") or Field(place.entry, "policy")
    with name.blamed():
        refusal = registry.refusal(model)
    if refusal and not given and refusal == shortfall(model.policy.name, ["pass"], model):
        operations = (own.at("operation") for own in top.at("streams").pairs().values())
        advice = f"as the `policy`, since {model.policy.name} is only the default"
        error = next(_filters(operations), top).error(f"{refusal} {advice}")
        raise UnsuitedPolicyError(str(error), refusal)
    if refusal:
        if given and "name" not in given:
            refusal += f", or give a `name`, as {model.policy.name} is only the default"
        changed = [own for own in given.values() if own.entry.origin.overrides]
        error = Field((changed[-1] if changed else name).entry, "policy").error(refusal)
        raise UnsuitedPolicyError(str(error), refusal)
