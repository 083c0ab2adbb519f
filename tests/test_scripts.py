"""The scripts in scenarios/ as a user runs them, and the API where a notebook would call it."""

import asyncio
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec

import pytest

import headrace
from benchmarks.__main__ import NAMES
from tests.support import ROOT
from tests.testbed.rig import PATIENCE, clean_environment

PNG = b"\x89PNG"


def script(name, *words, folder, **variables):
    """Its output, without the line that names a run folder."""
    command = [sys.executable, ROOT / "scenarios" / f"{name}.py", *words]
    options = {"cwd": folder, "env": clean_environment(**variables), "timeout": 5 * PATIENCE}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return re.sub(r"logs in .*", "", done.stdout)


def rows(output):
    """A printed table, by its first column."""
    return {name: rest for name, *rest in map(str.split, output.splitlines()[1:])}


def test_one_run_delivers_every_query(tmp_path):
    output = script("one_run", "--slots=20", folder=tmp_path)
    assert re.search(r"^([1-9]\d+) of \1 queries delivered", output, re.MULTILINE)
    assert headrace.Run(tmp_path / "runs" / "latest").summary["engine"] == "mqtt"


def test_the_ramp_ends_in_overload(tmp_path):
    table = rows(script("ramp_to_overload", "--slots=300", folder=tmp_path))
    backlogs = [float(row[2]) for row in table.values()]
    assert backlogs == sorted(backlogs)
    offered, throughput, _, growth, _ = table["1.25"]
    assert float(throughput) < 0.9 * float(offered)
    assert float(growth) > 2


def test_link_failure_stops_only_the_static_policy_and_loses_nothing(tmp_path):
    table = rows(script("link_failure", "--slots=240", folder=tmp_path))
    del table["plot"]
    assert set(table) == {"pi1", "pi2", "pi3", "pi3-bar", "biased", "planned", "static"}
    for policy, (_, down, after, delivered, _, created) in table.items():
        assert (float(down) < 1) == (policy == "static")
        assert float(after) > 2
        assert delivered == created
    assert (tmp_path / "runs" / "link-failure.png").read_bytes().startswith(PNG)


@pytest.mark.long
def test_the_schedulers_are_drawn_against_the_bound(tmp_path):
    image = tmp_path / script("compare_schedulers", "--quick", folder=tmp_path).strip()
    assert image.read_bytes().startswith(PNG)
    study = headrace.read_study(image.with_name("two-hop-max-weight"))
    assert study.figures["capacity"] == pytest.approx(72 / 37)


def test_price_is_drawn_against_delay_with_the_least_price(tmp_path):
    image = (
        tmp_path / script("price_against_delay", "--quick", "--format=svg", folder=tmp_path).strip()
    )
    assert "least price: 87" in image.read_text()


def test_delay_is_drawn_against_the_lateness_of_adverts_for_each_policy(tmp_path):
    image = tmp_path / script("late_adverts", "--quick", "--format=svg", folder=tmp_path).strip()
    assert all(word in image.read_text() for word in ("adverts.delay", "biased", "static"))


def test_a_learned_rule_does_over_mqtt_what_it_did_in_its_environment(need, tmp_path):
    need(find_spec("gymnasium"), "Gymnasium")
    output = script("learn_dispatch", "--slots=50", "--tries=2", folder=tmp_path)
    _, trained, over_mqtt = (float(line.split()[0]) for line in output.splitlines()[1:])
    assert trained == over_mqtt > 0


@pytest.mark.long
def test_the_comparison_prints_the_same_on_a_testbed(rig, broker):
    local = script("compare_policies", "--slots=60", folder=rig.folder)
    assert int(rows(local)["pi3"][-1]) > int(rows(local)["pi3-bar"][-1]) == 0
    (worker,) = rig.workers(broker.url, "all")
    words = ["compare_policies", "--slots=60", "--testbed"]
    assert script(*words, folder=rig.folder, HEADRACE_BROKER=broker.url) == local
    assert worker.output.count("hosting 16 of its nodes") == 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "runs"), [("one_run", 1), ("ramp_to_overload", 5), ("link_failure", 7)]
)
def test_the_testbed_switch_sends_every_run_to_the_workers(rig, broker, name, runs):
    (worker,) = rig.workers(broker.url, "all")
    script(name, "--slots=9", "--testbed", folder=rig.folder, HEADRACE_BROKER=broker.url)
    assert worker.output.count(": hosting ") == runs


async def test_a_run_works_inside_a_running_event_loop(tmp_path):
    loop = asyncio.get_running_loop()
    scenario = headrace.load_scenario("triangle").change(slots=40)
    real = headrace.run(scenario, out=tmp_path / "mqtt", workers=2, timeout=PATIENCE)
    simulated = headrace.run(scenario, out=tmp_path / "sim", engine="sim")
    assert real.summary["digest"] == simulated.summary["digest"]
    await asyncio.sleep(0)
    assert asyncio.get_running_loop() is loop


def test_every_benchmark_finds_what_it_imports():
    assert all(callable(import_module(f"benchmarks.{name}").measure) for name in NAMES)
