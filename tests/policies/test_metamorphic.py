"""What does not change a network must not change a policy's figures by more than chance.

A figure is measured on several seeds, before and after a change of `relations`. The two means may
differ by `SURE` standard errors, which come from the spread over those seeds. A finer slot may also
move a delay by the run's `rounding`. docs/policies.md gives the reason for each exception.
"""

from collections import defaultdict
from functools import cache
from math import inf, sqrt
from statistics import fmean, variance

import pytest

from headrace import build_scenario
from headrace.engine.simulation import Simulation
from headrace.policies import Biased, Plan, registry
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from tests.policies import relations
from tests.strategies import POLICIES

SEEDS = range(1, 6)
SURE = 5
"""Student's t with 8 degrees of freedom is beyond it once in a thousand times."""
BLUNTEST = 0.3
"""However widely a figure spreads, chance excuses no larger share of it."""
ALL = None
"""In place of a stream: all of them together."""

ONE_SITE = ("pi1", "pi2")
BACKPRESSURE = (*ONE_SITE, "pi3", "pi3-bar")
ADMITTING = ("pi3", "biased", "planned")
"""The other policies of the paper admit as `pi3` does."""
LINKS = [("a", "hub", 4), ("b", "hub", 6), ("hub", "near", 6), ("near", "end", 3)]
LINKS += [("hub", "back", 4), ("back", "relay", 2), ("relay", "end", 2)]


def plain(policy, load=1):
    """Two streams share both ways to `end`, and each way has a site."""
    pair = {"sources": {"x": {"node": "a"}, "y": {"node": "b"}}, "operation": "sum", "weight": 2}
    streams = {"pair": pair, "single": {"sources": {"x": {"node": "b"}}}}
    rates = {"pair": 1.5 * load, "single": 1 * load}
    nodes = list(dict.fromkeys(end for link in LINKS for end in link[:2]))
    return {
        "topology": {"nodes": nodes, "links": list(map(list, LINKS))},
        "compute": {"near": 2} if policy in ONE_SITE else {"near": 2, "back": 1},
        "streams": {
            name: own | {"destination": "end", "arrivals": {"poisson": rates[name]}}
            for name, own in streams.items()
        },
        "policy": policy,
        "slots": 400,
        "warmup": 100,
    }


def overloaded(policy):
    return plain(policy, load=3) | {"admission": "fair", "slots": 500, "warmup": 200}


def timed(policy):
    """The same in real units. A slot of `plain` lasts 10 ms."""
    keys = plain(policy)
    for link in keys["topology"]["links"]:
        link[2] = f"{100 * link[2]}kB/s"
    for own in keys["streams"].values():
        own["sources"] = {name: old | {"size": "1kB"} for name, old in own["sources"].items()}
        own["arrivals"] = {"poisson": f"{100 * own['arrivals']['poisson']}/s"}
    keys["streams"]["pair"]["operation"] = {"op": "sum", "cost": "10ms", "size": "1kB"}
    compute = {site: f"{speed}x" for site, speed in keys["compute"].items()}
    return keys | {"compute": compute, "slot": "4ms", "slots": "1600ms", "warmup": "400ms"}


@cache
def measured(network, policy, change=dict):
    """By (figure, stream): its value on each seed, in seconds if the scenario has a `slot`.

    A stream is known by the names of its sources, which no change touches.
    """
    keys, figures = change(network(policy)), defaultdict(list)
    for seed in SEEDS:
        scenario = build_scenario(keys | {"seed": seed})
        Simulation.of(scenario, sink := MemorySink(scenario)).run()
        summary = summarize(sink)
        slot = summary.get("slot_seconds") or 1
        streams = {
            sources: summary["streams"][name]
            for name, own in keys["streams"].items()
            if (sources := "+".join(sorted(own["sources"]))) != relations.FAR
        }
        total = sum(own["throughput"] for own in streams.values())
        waited = sum(own["throughput"] * own["delay"]["mean"] for own in streams.values())
        figures["delay", ALL].append(waited / total * slot)
        figures["rounding", ALL].append((summary.get("rounding") or 0) * slot)
        for sources, own in streams.items():
            figures["throughput", sources].append(own["throughput"] / slot)
            figures["delay", sources].append(own["delay"]["mean"] * slot)
            if keys.get("admission") == "fair":
                figures["share", sources].append(own["throughput"] / total)
    return dict(figures)


def breaches(network, policy, change):
    """The figures that the change moves by more than it may, with their means before and after."""
    before, after = measured(network, policy), measured(network, policy, change)
    found = {}
    for figure, stream in (key for key in before if key[0] != "rounding"):
        old, new = before[figure, stream], after[figure, stream]
        chance = SURE * sqrt((variance(old) + variance(new)) / len(SEEDS))
        rise = fall = min(chance, BLUNTEST * fmean(old))
        if figure == "delay" and change is relations.with_finer_slot:
            fall += inf if policy in BACKPRESSURE else fmean(before["rounding", ALL])
        if not -fall <= fmean(new) - fmean(old) <= rise:
            found[figure, stream] = fmean(old), fmean(new)
    return found


def changes(policy):
    """Each in the strongest form that the policy meets."""
    yield from (relations.renamed, relations.reordered)
    yield relations.with_lone_node if policy in BACKPRESSURE else relations.with_dead_end
    is_local = policy in ("biased", "static")
    yield relations.with_unlike_stream if is_local else relations.with_unconnected_stream


def cases(policies):
    return [(policy, change) for policy in policies for change in changes(policy)]


@pytest.mark.long
@pytest.mark.parametrize(("policy", "change"), cases(POLICIES))
def test_names_order_and_what_no_query_meets_change_no_figure(policy, change):
    assert breaches(plain, policy, change) == {}


@pytest.mark.long
@pytest.mark.parametrize(("policy", "change"), cases(ADMITTING))
def test_nor_do_they_change_the_shares_that_are_admitted(policy, change):
    assert breaches(overloaded, policy, change) == {}


@pytest.mark.long
@pytest.mark.parametrize("policy", POLICIES)
def test_a_finer_slot_only_takes_rounding_off_the_delay(policy):
    assert breaches(timed, policy, relations.with_finer_slot) == {}


class Partial(Biased):
    """Sends all queries to the site that is listed first."""

    name = "partial"

    def dispatch(self, counts, terms):
        sites = self.view.network.sites
        return [
            [(count, Plan(0, tuple(own[:1])))] for count, own in zip(counts, sites, strict=True)
        ]


def test_a_policy_that_depends_on_the_order_of_sites_is_caught_by_that_relation_alone(monkeypatch):
    monkeypatch.setitem(registry._policies, Partial.name, Partial)
    assert ("delay", "x+y") in breaches(plain, Partial.name, relations.reordered)
    assert breaches(plain, Partial.name, relations.renamed) == {}
