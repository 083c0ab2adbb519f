"""The exact scheduler gives the heaviest set, and of equal ones always the same."""

import subprocess
import sys
from itertools import combinations
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace import PolicyError
from headrace.policies import Medium, max_weight
from tests.radio_networks import free_sets

PAIRS = [pair for pair in combinations(range(13), 2) if pair[1] - pair[0] < 3]
WEIGHTED = st.dictionaries(st.sampled_from(PAIRS), st.integers(1, 3), min_size=1, max_size=14)


@pytest.mark.parametrize(
    ("rule", "searched"), [("node", 40), ("shared", 40), ("two-hop", 40), ("two-hop", 0)]
)
@given(weighted=WEIGHTED)
def test_of_the_heaviest_sets_it_gives_the_one_with_the_earliest_link(rule, searched, weighted):
    links = list(weighted)
    best = max(
        free_sets(rule, links, links),
        key=lambda own: (sum(map(weighted.get, own)), [link in own for link in links]),
    )
    medium, weights = Medium(rule, dict(enumerate(links))), dict(enumerate(weighted.values()))
    with patch.multiple(max_weight, SEARCHED=searched, TIE_BITS=3):
        chosen = max_weight.MaxWeight()(weights, medium, 0)
    assert {links[number] for number in chosen} == set(best)


def test_a_schedule_that_takes_too_long_ends_the_run_and_is_never_a_guess(monkeypatch):
    monkeypatch.setattr(max_weight, "MOST_SECONDS", 0)
    ring = Medium("two-hop", {n: (n, (n + 1) % 101) for n in range(101)})
    with pytest.raises(PolicyError, match="no exact schedule"):
        max_weight.MaxWeight()(dict.fromkeys(ring.ends, 1), ring, 0)


def test_only_the_dispatchers_process_imports_a_solver():
    code = """
import sys
from headrace.core.messages import BIDS, SILENCE, Bid, Parcel
from headrace.core.network import Network
from headrace.core.model import Channel, Link, Model
from headrace.core.queries import Stream
from headrace.policies.registry import build_group
links = Link("a", "b", 1, channel="air"), Link("b", "c", 1, channel="air")
channels = {"air": Channel("node", "max-weight")}
model = Model(("a", "b", "c"), links, {}, (Stream("s", {"x": "a"}, (), "c"),), channels=channels)
for members in ([1, 2], [0]):
    group = build_group(Network(model), members)
    group.bid(SILENCE)
    group.contend(Parcel(bids={1: [Bid(0, 1.0, BIDS), Bid(1, 2.0, BIDS)]}))
    print(sorted({"networkx", "scipy", "numpy"} & set(sys.modules)))
"""
    others, dispatcher = subprocess.check_output(
        [sys.executable, "-c", code], text=True
    ).splitlines()
    assert others == "[]"
    assert "networkx" in dispatcher
