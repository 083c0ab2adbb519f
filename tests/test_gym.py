"""The Gymnasium environment, and the plug-in that an agent's rule becomes."""

import pickle
from copy import deepcopy
from importlib.util import find_spec

import pytest

import headrace
from benchmarks.real import mixed_network, on_radio
from headrace.policies import Steered, registry
from tests.lossy_networks import sieve
from tests.networks import example, grid, line, starved
from tests.support import ROOT


@pytest.fixture
def make(need):
    need(find_spec("gymnasium"), "Gymnasium")
    import gymnasium

    import headrace.gym  # noqa: F401

    return lambda scenario, **more: gymnasium.make(
        "headrace/Dispatch-v0", scenario=scenario, **more
    )


def episode(env, rule, seed=None):
    (observation, _), steps, is_over = env.reset(seed=seed), [], False
    while not is_over:
        assert observation in env.observation_space
        observation, reward, _, is_over, info = env.step(rule(observation))
        steps.append((reward, info))
    return steps


def restless(terms):
    """It depends on every term, and at times picks a site that is not usable."""
    sums = [int(sum(sum(site[:3]) + site[4] for site in sites)) for sites in terms]
    return [(own + 1) % 2 for own in sums]


@pytest.mark.filterwarnings("error", "ignore:.*maximum value is infinity")
@pytest.mark.parametrize("name", ["paper-grid", "camera-yard", "wireless-grid"])
def test_gymnasium_accepts_it_and_no_folder_is_made(name, make, tmp_path, monkeypatch):
    from gymnasium.utils.env_checker import check_env

    monkeypatch.chdir(tmp_path)
    check_env(make(name).unwrapped)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("policy", ["pi3", "pi3-bar", "biased", "planned", "static"])
def test_each_result_is_computed_where_the_agent_said_unless_that_site_is_dead(policy, tmp_path):
    routing = registry.policy_class(policy)

    class Third(Steered, routing):
        name, supports = "third", routing.supports

        def choose(self, terms):
            assert terms[0][2].usable == (not 20 <= self.view.slot < 30)
            return [2]

    registry._policies["third"] = Third
    events = [{"at": 20, "node": 9, "compute": 0}, {"at": 30, "node": 9, "compute": 2}]
    network = grid().change({"events": events}, policy="third", slots=40, rate=1)
    results = list(headrace.run(network, engine="sim", out=tmp_path).results())
    assert len(results) > 20
    assert all((own["at"] == "9") == (not 20 <= own["born"] < 30) for own in results)


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(4))
def test_an_episode_is_the_run_of_the_same_rule_as_a_plug_in(seed, policy, make, tmp_path):
    keys = mixed_network(seed, events=seed % 2)
    keys = (on_radio(keys) if seed == 2 else keys) | {"slots": 60, "policy": policy}
    keys["admission"] = "fair" if seed == 3 and policy != "static" else "all"
    network, routing = headrace.build_scenario(keys), registry.policy_class(policy)
    env = make(network)
    ends = env.action_space.nvec

    class Restless(Steered, routing):
        name, supports = "restless", routing.supports

        def choose(self, terms):
            return restless(terms) % ends

    registry._policies["restless"] = Restless
    steps = episode(env, lambda terms: restless(terms) % ends, seed=5)
    same = network.change({"max_drain": 1}, policy="restless", seed=5)
    run = headrace.run(same, engine="sim", out=tmp_path)
    rows = list(run.slots())[:60]
    assert [(reward, info["delivered"]) for reward, info in steps] == [
        (-row.backlog, row.delivered) for row in rows
    ]
    assert headrace.check(run).ok


def test_the_observation_has_no_upper_bound(make):
    space = make("triangle").observation_space
    assert (space.is_bounded("below"), space.bounded_above.any()) == (True, False)


def test_the_observation_has_the_dispatchers_terms(make):
    env = make(grid(slots=5, policy="pi3-bar").change({"streams.total.arrivals": {"constant": 6}}))
    observation, _ = env.reset()
    assert env.unwrapped.sites == {"total": ["5", "6", "9", "10"]}
    assert observation.tolist() == [[[6, 0, 0, 0, 1]] * 4]
    observation, reward, *_ = env.step([1])
    assert (observation[0, 1].tolist(), reward) == ([6, 12, 0, 4, 1], -12)


def test_a_stream_with_fewer_sites_is_padded_and_an_observation_stays_as_it_was(make):
    plain = {"sources": {"x": 0}, "destination": 15, "arrivals": {"constant": 2}}
    streams = {"plain": plain, "total": plain | {"sources": {"x": 0, "y": 3}, "operation": "sum"}}
    env = make(grid(slots=5, policy="pi3-bar").change({"streams": streams}))
    first, _ = env.reset()
    second, *_ = env.step([0, 1])
    assert first.tolist() == [[[0] * 5] * 4, [[2, 0, 0, 0, 1]] * 4]
    assert second[:, :, 1].tolist() == [[0, 0, 0, 0], [0, 4, 0, 0]]


def test_a_copy_goes_its_own_way_from_the_same_state(make):
    env = make(grid(slots=30), policy="planned")
    env.reset(seed=3)
    for _ in range(10):
        env.step([0])
    copies = [env, deepcopy(env), pickle.loads(pickle.dumps(env.unwrapped))]
    totals = [sum(own.step([n % 2])[1] for _ in range(15)) for n, own in enumerate(copies)]
    assert totals[0] == totals[2] != totals[1]


def test_episodes_differ_but_follow_from_the_seed(make):
    def rewards():
        env = make(grid(slots=20), policy="biased", reward=lambda info: info["delivered"])
        return [[reward for reward, _ in episode(env, restless, seed)] for seed in (1, None, None)]

    assert make(grid()).reset()[1] != make(grid()).reset()[1]
    first, second, third = rewards()
    assert rewards() == [first, second, third]
    assert first != second != third
    assert min(first) >= 0


def test_misuse_is_refused_with_its_cause(make):
    env = make(grid(slots=1)).unwrapped
    env.reset()
    with pytest.raises(headrace.InputError, match=r"the action \[4\] is not one of"):
        env.step([4])
    episode(env, restless)
    with pytest.raises(Exception, match="call reset"):
        env.step([0])
    for scenario, policy, cause in [
        (starved(), None, "none has a site"),
        (example("live-sensors"), None, "a live scenario"),
        (grid(), "pi3(balancer=rendezvous)", "would ignore `balancer`"),
    ]:
        with pytest.raises(headrace.InputError, match=cause):
            make(scenario, policy=policy)


def test_a_plug_in_can_do_the_routing(make):
    headrace.load_plugin(ROOT / "scenarios" / "dpp.py")
    network = example("priced-grid").change(slots=30)
    prices = [
        sum(info["price"] for _, info in episode(make(network, policy=label), lambda _: [0]))
        for label in ("dpp(V=0)", "dpp(V=50)")
    ]
    assert prices[0] > prices[1]


def test_a_dropped_query_counts_once_and_costs_what_it_would_if_it_stayed(make):
    """Behind a cut, the two packets of a query either wait for ever or are both discarded."""
    cut = [{"at": 0, "link": ["a", "b"], "capacity": 0}]
    waiting = line(slots=30, events=cut, policy="biased")
    dropping = waiting.change({"streams.s1.deadline": 4, "streams.s1.late": "drop"})
    kept, lost = (episode(make(own), lambda _: [0], seed=1) for own in (waiting, dropping))
    assert sum(info["dropped"] for _, info in lost) == 26
    assert lost[-1][1]["backlog"] == 8 < kept[-1][1]["backlog"]
    assert sum(reward for reward, _ in lost) == sum(reward for reward, _ in kept)


def test_a_filtered_query_costs_nothing_more(make):
    steps = episode(make(sieve(1, slots=200)), lambda _: [0], seed=1)
    assert sum(info["filtered"] for _, info in steps) > 100
    assert all(reward == -info["backlog"] for reward, info in steps)


def test_a_query_with_several_outputs_is_delivered_once_with_the_last(make):
    rare = example("fork-join").change({"streams.video.arrivals": {"constant": 0.05}}, slots=120)
    steps = episode(make(rare), lambda _: [0], seed=1)
    delays = [delay for _, info in steps for delay in info["delays"]]
    assert len(delays) == 5 and min(delays) >= headrace.capacity(rare).floor
