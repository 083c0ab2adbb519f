"""One-way radio links and interference by distance, from the scenario to `check`."""

from itertools import combinations
from math import dist
from random import Random

import pytest

import headrace
from headrace.core.model import Link, Within
from headrace.core.network import Network
from headrace.core.radio import Medium
from headrace.core.rounds import rounds
from headrace.scenario import dump_scenario, load_recorded
from tests.bound.exact import exact_bound
from tests.core.driving import play
from tests.networks import scenario, stream
from tests.radio_networks import conflict, scattered, wireless_grid
from tests.runs.folders import named, replace_text

POLICIES = ["pi3-bar", "biased", "planned", "static"]


def on_air(links, rule="node", positions=None, **more):
    topology = {"links": links, "capacity": 4, "channel": "air", "positions": positions}
    topology["directed"] = more.pop("directed", False)
    channels = {"air": {"interference": rule}}
    return scenario(topology, {}, stream("a", "b", 1, None), channels=channels, **more)


def rule_of(network):
    return network.model.channels["air"].interference


def recorded(network, folder):
    (folder / "s.yaml").write_text(dump_scenario(network))
    return load_recorded(folder / "s.yaml")


@pytest.mark.parametrize("seed", range(8))
def test_the_near_pairs_are_those_within_the_distance_also_once_recorded(seed, tmp_path):
    network = scattered(seed)
    at, rule = network.positions, rule_of(network)
    pairs = combinations(network.model.nodes, 2)
    assert list(rule.near) == [(a, b) for a, b in pairs if dist(at[a], at[b]) <= rule.distance]
    assert recorded(network, tmp_path).model == network.model


@pytest.mark.parametrize(
    ("a", "b", "distance", "is_near"),
    [
        (0.1, 0.4, 0.3, True),
        (0.1, 0.4000000000000001, 0.3, False),
        (-1e-7, 2e-7, 3e-7, True),
        (-1e300, 1e300, 1e300, False),
        (5, 5, 0, True),
    ],
)
def test_distances_are_exact_in_the_decimals_written(a, b, distance, is_near, tmp_path):
    network = on_air([["a", "b"]], {"within": distance}, {"a": [a, 0], "b": [b, 0]})
    assert bool(rule_of(network).near) == is_near
    assert recorded(network, tmp_path).model == network.model


def test_only_a_node_of_the_channel_needs_a_position(tmp_path):
    links = [["a", "b"], {"ends": ["b", "c"], "channel": "wired"}]
    text = dump_scenario(on_air(links, {"within": 1}, {"a": [0, 0], "b": [7, 7]}))
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(headrace.InputError, match=r's.yaml:\d+: channels.air.interference: .* "b"'):
        headrace.load_scenario(tmp_path / "s.yaml", {"topology.positions": {"a": [0, 0]}})


def test_a_distance_in_the_wrong_unit_is_noted():
    assert "as under `shared`" in wireless_grid({"within": 300}).notes[0]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("distance", "rule"), [(0.5, "node"), (1, "two-hop")])
def test_on_a_grid_the_named_rules_are_distances(distance, rule, policy):
    one, other = (wireless_grid(r, policy=policy, slots=25) for r in ({"within": distance}, rule))
    assert play(one, drain=False).records == play(other, drain=False).records


@pytest.mark.parametrize("seed", range(20))
def test_cliques_hold_every_pair_of_rivals_and_no_other(seed):
    random, pairs = Random(seed), list(combinations(range(12), 2))
    links = random.sample(pairs, 10)
    near = [p for p in random.sample(pairs, 3 * seed) if set(p) <= set().union(*links)]
    rule, some = Within(1, tuple(near)), random.sample(range(10), 8)
    cliques = Medium(rule, dict(enumerate(links)), near).cliques(some).values()
    rivals = {(n, m) for n in some for m in some if conflict(rule, links, links[n], links[m])}
    assert {(n, m) for clique in cliques for n in clique for m in clique} == rivals


@pytest.mark.parametrize("seed", range(8))
def test_a_node_is_heard_by_just_the_ends_of_rival_links(seed):
    made = scattered(seed)
    network, links = Network(made.model), [(link.a, link.b) for link in made.model.links]
    for node, number in network.index.items():
        own = [link for link in links if node in link]
        rivals = [n for n in links if any(conflict(rule_of(made), links, n, m) for m in own)]
        heard = {network.names[n] for n in rounds(network)[1].audience(network, number)}
        assert heard == set().union(*rivals) - {node}


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_that_of_a_program_over_every_conflict_free_set(seed):
    network = scattered(seed)
    exact = float(exact_bound(network))
    assert headrace.capacity(network).capacity == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("scheduler", ["greedy", "max-weight"])
@pytest.mark.parametrize("seed", range(8))
def test_a_run_drains_passes_check_and_is_the_same_wherever_nodes_live(seed, scheduler, tmp_path):
    events = [{"at": 9, "link": ["n2", "n3"], "capacity": 0}]
    events.append({"at": 19, "link": ["n2", "n3"], "capacity": 1.5})
    network = scattered(seed, scheduler, policy=POLICIES[seed % 4], slots=40, events=events)
    run = headrace.run(network, engine="sim", out=tmp_path)
    assert (run.manifest.ending, headrace.check(run).violations) == ("drained", ())
    apart = play(network, list(range(11)), restarts=range(3, 40, 7), drain=False)
    assert apart.records == play(network, drain=False).records


def test_check_refuses_the_logs_under_a_longer_distance(tmp_path):
    run = headrace.run(wireless_grid({"within": 1.5}, slots=30), engine="sim", out=tmp_path)
    replace_text(run.path / "scenario.yaml", "within: 1.5", "within: 2")
    assert {rule for rule, *_ in named(run)} == {"interference"}


def test_a_one_way_link_carries_nothing_back_and_shares_the_air():
    ring = on_air([["b", "a"], ["a", "c"], ["c", "b"]], directed=True)
    assert headrace.capacity(ring).capacity == 2


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned"])
def test_a_one_way_link_into_a_dead_end_takes_no_air(policy, tmp_path):
    links = [["a", "c"], ["c", "b"], ["a", "dead", 40]]
    built = on_air(links, directed=True, policy=policy, slots=400)
    run = headrace.run(built, engine="sim", out=tmp_path)
    assert run.summary["throughput"] == pytest.approx(1, abs=0.25)
    assert headrace.check(run.path).ok


def test_opposite_one_way_edges_are_one_shared_link_unless_one_is_dead(tmp_path):
    rows = [["a", "b", 5], ["b", "a", 3], ["b", "c", 0], ["c", "b", 2], ["c", "b", 4]]
    edges = tmp_path / "edges.csv"
    edges.write_text("source,target,rate\n" + "".join(f"{a},{b},{n}\n" for a, b, n in rows))
    listed = on_air(rows, directed=True)
    in_file = {"links": None, "file": str(edges), "capacity": {"from": "rate"}}
    for network in (listed, listed.change({f"topology.{k}": v for k, v in in_file.items()})):
        links = Link("a", "b", 3, channel="air"), Link("c", "b", 6, 0, channel="air")
        assert network.model.links == links
        assert any("became 1 link that both directions share" in n for n in network.notes)


@pytest.mark.parametrize(
    "event", [{"link": ["b", "a"], "capacity": 1}, {"link": ["a", "b"], "back": 1}]
)
def test_no_event_opens_the_way_back(event):
    with pytest.raises(headrace.InputError, match='leads only from "a" to "b"'):
        on_air([["a", "b"]], directed=True, events=[{"at": 5} | event])


def test_a_link_that_starts_dead_comes_up_one_way():
    events = [{"at": 5, "link": ["a", "b"], "capacity": 2}]
    network = Network(on_air([["a", "b", 0]], directed=True, events=events).model)
    assert list(network.conditions(5).capacity) == [2, 0]
