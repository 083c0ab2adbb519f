"""Where the paper's proof holds that π2 and π3 are stable below λ*/(1+ε) (Theorems 3 and 5).

It lists what the proof covers, so that whatever the model gains later has no guarantee.
"""

from dataclasses import replace

from headrace.core.features import FEATURES
from headrace.core.model import MAX_WEIGHT, Model, PolicySettings
from headrace.policies.registry import refusal

REGULATED = ("pi2", "pi3")
COVERED = ("sites", "radio")
"""Of the features of a model. Radio is covered only under the scheduler `MAX_WEIGHT`."""


def proven_policies(model: Model) -> tuple[str, ...]:
    """Those that can run the model with its general settings, and that the proof covers there."""
    settings = replace(model.policy, options={})
    is_covered = (
        settings.epsilon > 0  # without it, the regulator is no quicker than the results come
        and settings == PolicySettings(settings.name, settings.epsilon)
        and all(channel.scheduler == MAX_WEIGHT for channel in model.channels.values())
        and not any(uses(model) for name, uses in FEATURES.items() if name not in COVERED)
    )
    return tuple(
        name
        for name in REGULATED
        if is_covered and not refusal(replace(model, policy=replace(settings, name=name)))
    )
