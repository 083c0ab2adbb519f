"""One core, two engines: real processes over a real broker write what `sim` writes."""

import csv
import logging
import os
import subprocess
import sys

import pytest

import headrace as api
from headrace.core.network import Network
from headrace.testbed.launcher import cores, local_workers
from tests.mqtt.runs import PATIENT, assert_same_run, running
from tests.support import GRID, ROOT, headrace


def on_both_engines(scenario, folder, **options):
    api.run(scenario, engine="sim", out=folder / "sim")
    run = api.run(scenario, out=folder / "mqtt", timeout=60, **options)
    assert_same_run(folder / "sim", run.path)
    assert api.check(run).ok
    return run


@pytest.mark.parametrize("program", ["mosquitto", "amqtt"])
def test_a_process_per_node_writes_what_sim_writes(program, request, tmp_path):
    if program == "mosquitto":
        request.getfixturevalue("mosquitto")
    environment = {**os.environ, "HEADRACE_PRIVATE_BROKER": program}
    words = ["run", GRID, "--slots", 100]
    with running(*words, *PATIENT, out=tmp_path / "mqtt", env=environment) as run:
        run.pass_slot(0)
        family, listed = {child.pid: child for child in run.family()}, run.processes()
        assert program in " ".join(family[listed["broker"]].cmdline())
        sockets = family[listed["broker"]].net_connections()
        assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
        hosts = {worker["pid"]: worker["nodes"] for worker in listed["workers"]}
        assert hosts.keys() <= family.keys()
        assert sorted(hosts.values()) == sorted([str(node)] for node in range(16))
        assert run.finish(0).partition(".")[0] == "Using the built-in broker" * (program == "amqtt")
    headrace(*words, "--engine", "sim", "--out", tmp_path / "sim")
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")
    left = {path.name for path in (tmp_path / "mqtt").iterdir()}
    assert not left & {"processes.json", "recovery"}


@pytest.mark.parametrize(
    "policy",
    [
        {"name": "pi1"},
        {"name": "pi2", "threshold": 5},
        {"name": "pi3", "balancer": "round-robin", "staleness": 10},
        {"name": "pi3-bar", "balancer": "rendezvous"},
        {"name": "biased"},
        {"name": "planned"},
        {"name": "static"},
    ],
    ids=lambda policy: policy["name"],
)
def test_each_policy_and_balancer_gives_one_digest(policy, tmp_path):
    one_site = {"compute": {"5": 4}} if policy["name"] in ("pi1", "pi2") else {}
    scenario = api.load_scenario(GRID, one_site).change(policy=policy, slots=120, rate=3)
    on_both_engines(scenario, tmp_path, workers=3)


@pytest.mark.parametrize("policy", ["biased", "planned"])
def test_trees_streams_and_events_give_one_digest(policy, tmp_path):
    def tree(first, second, third):
        return {"op": "max", "of": [{"op": "max", "cost": 2, "of": [first, second]}, third]}

    other = {
        "sources": {"a": "0", "b": "3", "c": "12"},
        "operation": {"one_of": [tree("a", "b", "c"), tree("a", "c", "b")]},
        "destination": "7",
        "arrivals": {"poisson": 1},
    }
    events = [
        {"at": 30, "link": ["5", "6"], "capacity": 0},
        {"at": 50, "node": "9", "down": True},
        {"at": 80, "node": "9", "down": False},
    ]
    scenario = api.load_scenario(GRID, {"streams.other": other, "events": events, "policy": policy})
    on_both_engines(scenario.change(slots=120, rate=3), tmp_path, workers=3)


def test_a_plug_in_runs_in_the_node_processes(tmp_path):
    words = ["run", GRID, "--slots", 80, "--plugin", ROOT / "scenarios/lifo.py"]
    words += ["--set", "policy.name=lifo"]
    headrace(*words, "--workers", 2, *PATIENT, "--out", tmp_path / "mqtt")
    headrace(*words, "--engine", "sim", "--out", tmp_path / "sim")
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")


def test_a_node_name_is_never_a_topic_a_flag_or_a_path(tmp_path):
    names = ["a/+/#", "--quiet", "../up", "clock", "$SYS ü"]
    stream = {
        "sources": {"x": names[0], "y": names[1]},
        "operation": "join",
        "destination": names[4],
        "arrivals": {"constant": 1},
    }
    scenario = api.build_scenario(
        {
            "topology": {"links": [[name, names[3], 3] for name in names if name != names[3]]},
            "compute": {names[2]: 2},
            "streams": {"s": stream},
            "slots": 30,
        }
    )
    run = on_both_engines(scenario, tmp_path)
    assert len(list((run.path / "nodes").iterdir())) == len(names)


@pytest.mark.long
def test_eleven_processes_deliver_every_temperature_difference_once(shared, tmp_path):
    def temperatures(name):
        with (shared / "data/sensors" / name).open() as file:
            return [float(row["temp"]) for row in csv.DictReader(file)]

    scenario = shared / "scenarios/abilene-temperatures.yaml"
    with running("run", scenario, *PATIENT, out=tmp_path) as run:
        run.pass_slot(0)
        assert len(run.processes()["workers"]) == 11
        run.finish(0)
    pairs = zip(temperatures("sf-temps.csv"), temperatures("seattle-temps.csv"), strict=True)
    expected = [(tag, sf - seattle) for tag, (sf, seattle) in enumerate(pairs)]
    assert len(expected) == 8759
    assert sorted((r["tag"], r["value"]) for r in api.Run(tmp_path).results()) == expected
    headrace("check", tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(("name", "slots"), [("Istar", 40), ("IntNetworkmap", 40), ("Kdl", 500)])
def test_real_backbones_run_over_mqtt(name, slots, shared, tmp_path):
    headrace("init", shared / f"data/topologies/{name}.graphml", "--out", tmp_path / "s.yaml")
    scenario = api.load_scenario(tmp_path / "s.yaml").change(slots=slots)
    api.run(scenario, engine="sim", out=tmp_path / "sim")
    api.run(scenario, out=tmp_path / "mqtt", workers=2, timeout=60)
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")


def test_more_nodes_than_the_machine_has_room_for_are_packed_and_it_is_said(caplog):
    large = api.load_scenario(GRID, {"topology.grid": [140, 140]})
    with caplog.at_level(logging.WARNING):
        assert len(local_workers(Network(large.model), None)) == cores()
    assert "not 19600: packing" in caplog.text


def test_a_node_process_imports_nothing_heavy():
    code = "import sys, headrace.cli.worker; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "aiomqtt" in loaded
    heavy = {"numpy", "scipy", "networkx", "matplotlib", "ruamel", "aiohttp", "tqdm", "pydantic"}
    assert not heavy & set(loaded)
