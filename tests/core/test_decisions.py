"""A decision that the model does not allow is refused, with the policy, the node and the slot."""

import re
import sys

import pytest

from headrace import load_scenario
from headrace.core.errors import PolicyError, RunError
from headrace.core.group import Group
from headrace.core.network import Network
from headrace.core.operations import OPERATIONS
from headrace.core.window import Batch
from headrace.policies import Fifo, Pi3Bar, Plan
from headrace.policies.static import Static
from tests.core.driving import play_alone
from tests.support import GRID

PLAN = Plan(0, (5,))


def run_with(**methods):
    policy = type("Faulty", (Pi3Bar,), methods)
    network = Network(load_scenario(GRID, {"policy": "pi3-bar"}).model)
    group = Group(network, range(16), policy, OPERATIONS)
    for _ in range(10):
        play_alone(group, (Batch(8),))
    return group.save()


def plans(*groups):
    return {"assign": lambda self, stream, tags, choice: groups}


def moves(*given):
    return {"route": lambda self, adverts: given}


def everything(count):
    return lambda self, adverts: [(0, number, count) for number in range(12)]


@pytest.mark.parametrize(
    ("methods", "node", "slot", "cause"),
    [
        ({"route": everything(6)}, 0, 1, "6 packets on the link with 1, which carries 5"),
        (moves((2, 0, 1)), 0, 1, "the move (2, 0, 1)"),
        (moves((-1, 0, 1)), 0, 1, "the move (-1, 0, 1)"),
        (moves((0, 12, 1)), 0, 1, "the move (0, 12, 1)"),
        (moves((0, -1, 1)), 0, 1, "the move (0, -1, 1)"),
        (moves((0, 0, -1)), 0, 1, "the move (0, 0, -1)"),
        (moves((0, 0, 1.5)), 0, 1, "the move (0, 0, 1.5)"),
        (moves((0, 0)), 0, 1, "the move (0, 0)"),
        ({"work": lambda *_: 3}, 5, 0, "3 operations on a CPU that does 2"),
        ({"work": lambda *_: 0.5}, 5, 0, "0.5 operations"),
        ({"release": lambda *_: -1}, 5, 0, "a release of -1 packets"),
        ({"release": lambda *_: 10**12}, 5, 0, "a release of 1000000000000 packets"),
        ({"dispatch": lambda *_: []}, 0, 0, "each stream needs exactly one"),
        ({"dispatch": lambda *_: [object()]}, 0, 0, "a choice that is not plain data"),
        ({"advertise": lambda _: {1, 2}}, 0, 0, "an advert that is not plain data"),
        ({"save": lambda _: 2**64}, 0, 10, "a saved state that is not plain data"),
        (plans((Plan(0, (7,)), range(8))), 0, 0, "one of the sites [5, 6, 9, 10]"),
        (plans((Plan(1, (5,)), range(8))), 0, 0, "a tree below 1"),
        (plans((Plan(0, (5, 5)), range(8))), 0, 0, "for each stage"),
        (plans((Plan(0, (5,), {1}), range(8))), 0, 0, "a plan's note that is not plain data"),
        (plans((PLAN, range(7))), 0, 0, "each of 0 to 7 needs exactly one"),
        (plans((PLAN, range(8)), (PLAN, [3])), 0, 0, "each of 0 to 7 needs exactly one"),
    ],
)
def test_a_bad_decision_is_refused_by_name(methods, node, slot, cause):
    where = f'policy "pi3-bar" at node {node}, slot {slot}: refused '
    with pytest.raises(PolicyError, match=f"^{where}.*{re.escape(cause)}"):
        run_with(**methods)


def test_two_ends_that_each_keep_to_the_capacity_may_not_exceed_it_together():
    with pytest.raises(PolicyError, match="6 packets on the link with 1, which carries 5"):
        run_with(route=everything(3), **plans_for_one_site())


def plans_for_one_site():
    return {"assign": lambda self, stream, tags, choice: [(PLAN, tags)]}


def test_a_policy_that_crashes_is_named_with_its_own_file_and_line():
    with pytest.raises(PolicyError, match=r"node 0, slot 1: IndexError.*test_decisions.py:\d+"):
        run_with(route=lambda self, adverts: self.view.draw(99))


def test_a_policy_hears_an_advert_as_a_broker_would_deliver_it():
    heard = set()

    def route(self, adverts):
        heard.update(advert.extra for advert in adverts)
        return []

    run_with(advertise=lambda _: [1, [2]], route=route)
    assert heard == {(1, (2,))}


def leave(*_):
    sys.exit(0)


class Leaving(Fifo):
    extend = leave


@pytest.mark.parametrize(
    "methods",
    [
        *({name: leave} for name in ("__init__", "queue", "advertise", "route", "dispatch")),
        *({name: leave} for name in ("assign", "work", "release", "save")),
        {"route": lambda *_: map(leave, [1])},
        {"queue": lambda *_: Leaving()},
    ],
    ids=lambda methods: next(iter(methods)),
)
def test_a_policy_that_calls_exit_has_failed(methods):
    with pytest.raises(PolicyError, match=r"it called sys.exit\(0\) \(.*test_decisions.py:\d+"):
        run_with(**methods)


@pytest.mark.parametrize("answer", [None, [1], [(PLAN, 8)], [(PLAN, [n / 1 for n in range(8)])]])
def test_an_answer_of_the_wrong_shape_is_the_policys_fault(answer):
    with pytest.raises(PolicyError, match="node 0, slot 0: TypeError"):
        run_with(assign=lambda *_: answer)


@pytest.mark.parametrize("table", ["consumer", "class_of"])
def test_a_bug_of_our_own_is_not_blamed_on_the_policy(table):
    class Broken(dict):
        def __missing__(self, _):
            return 1 / 0

    network = Network(load_scenario(GRID, {"policy": "static"}).model)
    group = Group(network, range(16), Static, OPERATIONS)
    play_alone(group, (Batch(0),))  # in which the policy has done with the table
    setattr(network, table, Broken())
    with pytest.raises(
        RunError, match=r"^a bug in Headrace, at node .*ZeroDivisionError"
    ) as caught:
        for _ in range(10):
            play_alone(group, (Batch(8),))
    assert not isinstance(caught.value, PolicyError)


@pytest.mark.parametrize(
    "take",
    [
        lambda q, count, _: q[:count],
        lambda q, count, to: [p.tag for p in Fifo.take(q, count, to)],
    ],
    ids=["keeps them", "gives no packets"],
)
def test_a_faulty_queue_is_the_policys_fault(take):
    with pytest.raises(PolicyError, match="must give packets and remove just those"):
        run_with(queue=lambda *_: type("Faulty", (Fifo,), {"take": take})())


def test_a_policy_that_knows_sizes_may_ask_for_more_than_fits():
    def flood(self, adverts):
        return [(0, number, 10**30) for number in range(12)] if self.view.me == 0 else []

    assert run_with(route=flood, supports=Pi3Bar.supports)[1].queues


def test_a_policy_that_replaces_assign_is_asked_at_every_source_and_site():
    asked = set()

    def assign(self, stream, tags, choice):
        asked.add(self.view.me)
        return [(PLAN, tags)]

    run_with(assign=assign)
    assert asked == {0, 3, 5, 6, 9, 10}
