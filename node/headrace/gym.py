"""The dispatcher's choice of sites as a Gymnasium environment. Importing this registers it.

A step is a slot. The nodes are those of any run, stopped just before the dispatcher decides.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from math import fsum
from os import PathLike
from typing import Any

try:
    import gymnasium
except ImportError:
    raise ImportError("headrace.gym needs Gymnasium: pip install 'headrace[gym]'") from None
import numpy as np
from numpy.typing import NDArray

from headrace.core.errors import InputError
from headrace.core.group import Group
from headrace.core.messages import SILENCE
from headrace.core.network import Network
from headrace.core.policy import features_of
from headrace.core.rounds import rounds
from headrace.core.window import Arrivals, Batch, Tally
from headrace.policies import registry
from headrace.policies.steered import SiteTerms, Steered, site_terms
from headrace.scenario import Scenario
from headrace.scenario.arrivals import arrivals
from headrace.scenario.loading import as_scenario, check_default_policy, check_repeatable
from headrace.scenario.tuning import Tuning

__all__ = ["DispatchEnv"]

Observation = NDArray[np.float32]
Info = dict[str, Any]


def minus_backlog(info: Mapping[str, Any]) -> float:
    return -float(info["backlog"])


class DispatchEnv(gymnasium.Env[Observation, NDArray[np.int64]]):
    """An observation has the fields of `SiteTerms` by stream and site, and zeros where a stream
    has fewer sites than another. An action has the place of each stream's site in `sites`."""

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        policy: str | None = None,
        reward: Callable[[Mapping[str, Any]], float] = minus_backlog,
        render_mode: None = None,
    ) -> None:
        """`policy` routes, by default the scenario's. `reward` is given each step's `info`."""
        scenario = as_scenario(scenario)
        check_repeatable(scenario)
        if policy is None:
            check_default_policy(scenario)
        else:
            scenario = Tuning.of(policy).applied(scenario)
        self.scenario, self._reward = scenario, reward
        self._policy = self._steered_policy()
        network = Network(scenario.model)
        self.sites = {
            stream.name: [network.names[site] for site in sites]
            for stream, sites in zip(scenario.model.streams, network.sites, strict=True)
        }
        """By stream, in the order of observations and actions."""
        if not any(network.sites):
            raise InputError(f"{scenario.name}: no stream has an operation, so none has a site")
        shape = len(self.sites), max(map(len, network.sites)), len(SiteTerms._fields)
        self.observation_space = gymnasium.spaces.Box(0, np.finfo(np.float32).max, shape)
        self.action_space = gymnasium.spaces.MultiDiscrete([len(s) or 1 for s in network.sites])
        self._shape, self._is_seeded = shape, False
        self._action: Iterable[int] = ()
        self._group: Group | None = None
        self._arrivals: Iterator[Arrivals] = iter(())

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """The episode is the run with that seed. Without one, the first has the scenario's, and
        each later one is drawn from the last that was given."""
        if seed is None and not self._is_seeded:
            seed = self.scenario.model.seed
        super().reset(seed=seed)
        self._is_seeded = True
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        scenario = self.scenario.change(seed=seed)
        network, self._arrivals = Network(scenario.model), arrivals(scenario)
        self._group = registry.build_group(network, range(len(network.names)), self._policy)
        return self._begin(self._group), {"seed": seed}

    def step(self, action: NDArray[np.int64]) -> tuple[Observation, float, bool, bool, Info]:
        group, self._group = self._group, None
        if group is None:
            raise gymnasium.error.ResetNeeded("no episode is under way: call reset()")
        self._action = np.ravel(action).tolist()
        rounds(group.network)[-1].play(group, SILENCE)
        tally = group.finish(SILENCE)
        is_over = group.slot == self.scenario.slots or tally.backlog > self.scenario.max_backlog
        info, observation = _info(group.slot - 1, tally), self._begin(group)
        self._group = None if is_over else group
        return observation, float(self._reward(info)), False, is_over, info

    def _begin(self, group: Group) -> Observation:
        """Plays a slot up to its last round, in which the dispatcher decides."""
        network = group.network
        batches = next(self._arrivals, None) or (Batch(0),) * len(self.sites)
        group.begin(batches)
        for step in rounds(network)[:-1]:
            step.play(group, SILENCE)
        view, counts = group.nodes[network.dispatcher].view, [batch.count for batch in batches]
        observation = np.zeros(self._shape, np.float32)
        for stream, sites in enumerate(site_terms(view, counts, group.terms())):
            if sites:
                observation[stream, : len(sites)] = sites
        return observation

    def _steered_policy(self) -> type[Steered]:
        routing = registry.policy_class(self.scenario.model.policy.name)
        own = {"name": routing.name, "supports": features_of(routing)}
        bases = (routing,) if issubclass(routing, Steered) else (Steered, routing)
        policy: type[Steered] = type("Agent", bases, {**own, "choose": lambda *_: self._action})
        if cause := policy.refusal(self.scenario.model):
            raise InputError(f"{self.scenario.name}: with an agent, {cause}")
        return policy


def _info(slot: int, tally: Tally) -> Info:
    return {
        "slot": slot,
        "backlog": tally.backlog,
        "delivered": len(tally.deliveries),
        "delays": [slot - delivery.born for delivery in tally.deliveries],
        "refused": sum(own.queries for own in tally.refusals),
        "price": fsum(tally.link_prices + tally.cpu_prices),
    }


gymnasium.register("headrace/Dispatch-v0", "headrace.gym:DispatchEnv")
