"""The dispatcher's choice of sites as a Gymnasium environment. Importing this registers it.

A step is a slot. The nodes are those of any run, stopped just before the dispatcher decides.
Nothing is written to disk. A deep copy or a pickle plays the episode again up to its slot.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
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
from headrace.core.messages import SILENCE
from headrace.core.network import Network
from headrace.core.policy import features_of, rests
from headrace.core.rounds import rounds
from headrace.core.window import Batch, Tally
from headrace.engine.books import SlotBooks
from headrace.policies import registry
from headrace.policies.steered import SiteTerms, Steered, site_terms
from headrace.runs.checkpoint import Checkpoint
from headrace.scenario import Scenario
from headrace.scenario.arrivals import arrivals
from headrace.scenario.loading import as_scenario, check_default_policy, check_repeatable
from headrace.scenario.tuning import Tuning

__all__ = ["DispatchEnv"]

Observation = NDArray[np.float32]
Info = dict[str, Any]


def minus_backlog(info: Mapping[str, Any]) -> float:
    """A dropped query costs what it would if it stayed to the end, so dropping never pays."""
    return -float(info["backlog"] + info["forfeit"])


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
        """`scenario` is a file, an example's name or a `Scenario`. `policy` routes, by default the
        scenario's, and may have settings, as in `pi3(epsilon=0.1)`. `reward` is given each step's
        `info`.
        """
        scenario = as_scenario(scenario)
        check_repeatable(scenario)
        if policy is None:
            check_default_policy(scenario)
        else:
            scenario = Tuning.of(policy).applied(scenario)
        self.scenario, self._reward = scenario, reward
        if cause := _agent(scenario).refusal(scenario.model):
            raise InputError(f"{scenario.name}: with an agent, {cause}")
        network = Network(scenario.model)
        self.sites = {
            stream.name: [network.names[site] for site in sites]
            for stream, sites in zip(scenario.model.streams, network.sites, strict=True)
        }
        """By stream, in the order of observations and actions."""
        if not any(network.sites):
            raise InputError(f"{scenario.name}: no stream has an operation, so none has a site")
        shape = len(self.sites), max(map(len, network.sites)), len(SiteTerms._fields)
        self.observation_space = gymnasium.spaces.Box(0, np.inf, shape)
        self.action_space = gymnasium.spaces.MultiDiscrete([len(s) or 1 for s in network.sites])
        self._ends = [range(len(sites) or 1) for sites in network.sites]
        self._terms: Sequence[Sequence[SiteTerms]] = ()
        self._array, self._used = np.zeros(shape, np.float32), np.zeros(shape, bool)
        for stream, sites in enumerate(network.sites):
            self._used[stream, : len(sites)] = True
        self._episode: _Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """The episode is the run with that seed.

        Without one, a seed is drawn, from the last that was given if any, and `info` has it.
        """
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self._episode = _Episode(self.scenario.change(seed=seed))
        return self._observation(self._episode), {"seed": seed}

    def step(self, action: NDArray[np.int64]) -> tuple[Observation, float, bool, bool, Info]:
        if (episode := self._episode) is None:
            raise gymnasium.error.ResetNeeded("no episode is under way: call reset()")
        places = np.ravel(action).tolist()
        if len(places) != len(self._ends) or not all(map(range.__contains__, self._ends, places)):
            raise InputError(f"the action {places!r:.80} is not one of {self.action_space}")
        slot, self._episode = episode.group.slot, None  # a policy that fails ends it
        tally = episode.step(list(map(int, places)))
        is_over = slot + 1 == self.scenario.slots or tally.backlog > self.scenario.max_backlog
        self._episode = None if is_over else episode
        info = _info(self.scenario, slot, tally, episode.books)
        return self._observation(episode), float(self._reward(info)), False, is_over, info

    def _observation(self, episode: "_Episode") -> Observation:
        terms = episode.terms()
        if terms is not self._terms:  # in most slots of a sparse network, nothing changes
            self._terms = terms
            flat = chain.from_iterable(chain.from_iterable(terms))  # NumPy is slow on named tuples
            self._array[self._used] = np.fromiter(flat, np.float32)
        return self._array.copy()


class _Episode:
    """A run that waits for the dispatcher. It is copied or pickled by playing it again."""

    def __init__(self, scenario: Scenario, actions: Iterable[Sequence[int]] = ()) -> None:
        self._scenario, network = scenario, Network(scenario.model)
        self._actions: list[Sequence[int]] = []
        self._arrivals = arrivals(scenario)
        self.group = registry.build_group(network, range(len(network.names)), _agent(scenario))
        self._dispatcher: Any = self.group.nodes[network.dispatcher].policy
        self.books = SlotBooks(scenario.model, Checkpoint())
        """A query may lose or deliver several packets, and the books count it once."""
        self._heard: object = None
        self._terms: Sequence[Sequence[SiteTerms]] = ()
        self._begin()
        for action in actions:
            self.step(action)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Episode, (self._scenario, self._actions)

    def step(self, action: Sequence[int]) -> Tally:
        self._actions.append(action)
        self._dispatcher.action = action
        rounds(self.group.network)[-1].play(self.group, SILENCE)
        slot, tally = self.group.slot, self.group.finish(SILENCE)
        self.books.open()
        self.books.enter(slot, self._batches, tally)
        self._begin()
        return tally

    def terms(self) -> Sequence[Sequence[SiteTerms]]:
        heard = self._counts, self.group.terms(), self._dispatcher.view.conditions
        if heard != self._heard:
            self._heard, self._terms = heard, site_terms(self._dispatcher.view, *heard[:2])
        return self._terms

    def _begin(self) -> None:
        """Plays a slot up to its last round, in which the dispatcher decides."""
        batches = next(self._arrivals, None) or (Batch(0),) * len(self._scenario.workloads)
        self._batches, self._counts = batches, [batch.count for batch in batches]
        self.group.begin(batches)
        for step in rounds(self.group.network)[:-1]:
            step.play(self.group, SILENCE)


def _agent(scenario: Scenario) -> type[Steered]:
    """The scenario's policy, steered by its attribute `action`."""
    routing = registry.policy_class(scenario.model.policy.name)
    fields = {"name": routing.name, "supports": features_of(routing), "rests": rests(routing)}
    bases = (routing,) if issubclass(routing, Steered) else (Steered, routing)
    return type("Agent", bases, {**fields, "choose": lambda self, _: self.action})


def _info(scenario: Scenario, slot: int, tally: Tally, books: SlotBooks) -> Info:
    dropped = [drop["stream"] for drop in books.drops if drop["reason"] != "filter"]
    packets = sum(dropped.count(s.name) * s.births for s in scenario.model.streams if dropped)
    delays = [slot - result["born"] for result in books.results]
    return {
        "slot": slot,
        "backlog": tally.backlog,
        "delivered": len(delays),
        "delays": delays,
        "refused": len(books.refusals),
        "dropped": len(dropped),
        "filtered": len(books.drops) - len(dropped),
        "forfeit": packets * ((scenario.slots or 0) - slot),
        "price": fsum(tally.link_prices + tally.cpu_prices),
    }


gymnasium.register("headrace/Dispatch-v0", "headrace.gym:DispatchEnv")
