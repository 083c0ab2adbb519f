"""`check`, `logs` and `export` on radio networks."""

import shutil

import pytest

import headrace as api
from benchmarks.real import mixed_network, on_radio
from tests.radio_networks import is_free, wireless_grid
from tests.runs.folders import edited, log_file, mean_split, named, replace_text, simulate
from tests.support import headrace

SLOT = 20


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    grid = wireless_grid(policy="pi3-bar", slots=30)
    return api.run(grid, engine="sim", out=tmp_path_factory.mktemp("radio"))


@pytest.fixture
def run(original, tmp_path):
    return api.Run(shutil.copytree(original.path, tmp_path / "copy"))


def bids(run, won):
    """(node, entry) in `SLOT`."""
    [records] = run.records(start=SLOT, stop=SLOT + 1)
    return [(r["node"], own) for r in records for own in r.get("radio", ()) if own["won"] == won]


def rewrite(run, ends, **fields):
    """The bid for one link, at both of its ends. None removes a field."""
    for node, other in (ends, ends[::-1]):
        with edited(log_file(run, node)) as lines:
            entries = lines[SLOT]["radio"]
            place = next(n for n, own in enumerate(entries) if own["with"] == other)
            entries[place] = {k: v for k, v in (entries[place] | fields).items() if v is not None}


def rules(run):
    return {(rule, slot) for rule, slot, _ in named(run)}


@pytest.mark.parametrize("policy", ["pi2", "pi3", "pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(4))
def test_check_accepts_any_mixed_radio_network_and_it_drains(policy, seed, tmp_path):
    shape = {"deep": policy not in ("pi2", "pi3"), "sites": 1 if policy == "pi2" else 3}
    keys = mixed_network(seed + 10 * sum(map(ord, policy)), events=seed == 1, **shape)
    keys = on_radio(keys | {"slots": 30}, ["greedy", "max-weight"])
    run = simulate(tmp_path, keys, logs="busy" if seed % 3 else "all", policy=policy)
    assert api.check(run).violations == ()
    assert seed == 1 or run.manifest.ending == "drained"
    assert sum(mean_split(run) or [0]) == pytest.approx(run.summary["delay"]["mean"] or 0)


def test_check_refuses_two_conflicting_links(run):
    assert {"interference", "schedule"} <= set(api.check(run).rules)
    node, loser = bids(run, won=False)[0]
    rewrite(run, (node, loser["with"]), won=True, yielded_to=None)
    assert rules(run) == {("interference", SLOT)}
    assert "conflict, and both were active" in headrace("check", run.path, status=1).stdout


def test_check_refuses_packets_on_a_link_that_conflicts_though_no_log_admits_it(run):
    node, loser = bids(run, won=False)[0]
    with edited(log_file(run, node)) as lines:
        packet = {"to": loser["with"], "class": "total/x1@5", "tags": [0], "dummies": 0}
        lines[SLOT].setdefault("sent", []).append(packet)
    assert rules(run) == {("interference", SLOT), ("schedule", SLOT)}


@pytest.mark.parametrize("rule", ["two-hop", "shared"])
def test_check_refuses_the_logs_under_a_stricter_rule(run, rule):
    replace_text(run.path / "scenario.yaml", "interference: node", f"interference: {rule}")
    assert {name for name, _ in rules(run)} == {"interference"}


@pytest.mark.parametrize(
    ("won", "fields", "rule"),
    [
        (True, {"round": 9}, "schedule"),
        (True, {"won": False}, "schedule"),
        (False, {"weight": 1e9}, "schedule"),
        (False, {"yielded_to": None}, "schedule"),
        (False, {"yielded_to": ["nowhere", "0"]}, "schedule"),
        (False, {"weight": 0.5}, "backpressure"),
    ],
)
def test_check_refuses_a_contest_that_cannot_be_true(run, won, fields, rule):
    node, entry = bids(run, won)[0]
    rewrite(run, (node, entry["with"]), **fields)
    assert rules(run) == {(rule, SLOT)}


def test_check_refuses_ends_that_disagree(run):
    node, _ = bids(run, won=False)[0]
    with edited(log_file(run, node)) as lines:
        lines[SLOT]["radio"] = [own for own in lines[SLOT]["radio"] if own["won"]]
    assert rules(run) == {("schedule", SLOT)}


def test_the_logs_say_who_won_and_who_yielded(original):
    text = headrace("logs", original.path, "--slots", SLOT).stdout
    (_, winner), (_, loser) = bids(original, won=True)[0], bids(original, won=False)[0]
    weight, rival = winner["weight"], " – ".join(loser["yielded_to"])
    assert f"won       the air with {winner['with']} (weight {weight:g}) in round " in text
    assert f") to {rival} in round {loser['round']}" in text


def test_the_table_of_links_says_which_were_active(original):
    table, links = original.table("links"), [(n.a, n.b) for n in original.scenario.model.links]
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    assert all(row["active"] for row in rows if row["a_to_b"] + row["b_to_a"])
    active = [(row["a"], row["b"]) for row in rows if row["slot"] == SLOT and row["active"]]
    assert len(active) > 3
    assert is_free("node", links, active)
