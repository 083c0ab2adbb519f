"""A radio channel as the bound sees it, as a value."""

from dataclasses import dataclass, replace
from itertools import pairwise

from headrace.bound.traces import examined, relative_levels
from headrace.core.conditions import Conditions
from headrace.core.distributions import LevelDraws
from headrace.core.model import Interference
from headrace.core.radio import RadioChannel


@dataclass(frozen=True)
class Band:
    """A radio channel."""

    interference: Interference
    ends: tuple[tuple[int, tuple[int, int]], ...]
    """Of each link, whether it works or not."""
    near: tuple[tuple[int, int], ...]
    """As in a `Medium`."""
    fades: tuple[tuple[int, tuple[tuple[float, float], ...]], ...]
    """For each link that fades: its levels as multiples of their mean, each with its chance."""
    traces: tuple[tuple[int, bytes], ...] = ()
    """For each link with a trace: its `relative_levels`, all in the same slots."""
    is_sample: bool = False
    """Whether those slots only stand for others."""


def band_of(channel: RadioChannel, conditions: Conditions, slots: range | None) -> Band:
    faders = {n: conditions.faders[n] for n in sorted(channel.ends.keys() & conditions.faders)}
    fades = tuple(
        (link, _levels(fader.draws, conditions.capacity[link]))
        for link, fader in faders.items()
        if isinstance(fader.draws, LevelDraws)
    )
    band = Band(channel.interference, tuple(channel.ends.items()), tuple(channel.near), fades)
    if len(fades) == len(faders):
        return band
    seen = examined(slots)
    traces = ((n, relative_levels(fader, seen)) for n, fader in faders.items() if fader.is_trace)
    return replace(band, traces=tuple(traces), is_sample=seen is not slots)


def _levels(draws: LevelDraws, mean: float) -> tuple[tuple[float, float], ...]:
    chances = (high - low for low, high in pairwise([0, *draws.limits, 1]))
    return tuple((level / mean, p) for level, p in zip(draws.levels, chances, strict=True) if p > 0)
