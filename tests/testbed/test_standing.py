"""The committed compose file's own commands, as processes."""

import re
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.request import ProxyHandler, build_opener

from ruamel.yaml import YAML

import headrace
from tests.brokers import Mosquitto, free_port
from tests.support import HEADRACE, ROOT, eventually
from tests.testbed.rig import PATIENCE

SERVICES = YAML(typ="safe").load(ROOT / "docker-compose.yml")["services"]
NODES = [name for name in SERVICES if name.startswith("node-")]


def start(rig, name, url, *more):
    """Only what belongs to a container is moved: the broker's address and the state folder."""

    def moved(word):
        word = word.replace("mqtt://broker:1883", url)
        return word.replace("/var/lib/headrace", f"{rig.folder}/state/{name}")

    program, *words = SERVICES[name]["command"]
    assert program == "headrace"
    variables = {key: moved(value) for key, value in SERVICES[name].get("environment", {}).items()}
    return rig.start(name, [*HEADRACE, *map(moved, words), *more], **variables)


def run_side_by_side(scenarios, folder, url):
    """Neither run gets past its first window before the other has finished its own."""
    barrier = threading.Barrier(len(scenarios), timeout=PATIENCE)

    def run(scenario):
        def meet(progress):
            if any(row.slot == 0 for row in progress.rows):
                barrier.wait()

        options = {"testbed": True, "broker": url, "workers": len(NODES), "timeout": PATIENCE}
        return headrace.run(scenario, out=folder / scenario.name, observers=[meet], **options)

    with ThreadPoolExecutor() as pool:
        return list(pool.map(run, scenarios))


def with_data_files(folder):
    """Its files are on the runner's side only, and its nodes are named after no worker."""
    (folder / "rows.csv").write_text("a,b\n" + "".join(f"{n * n},{n}\n" for n in range(150)))
    file = folder / "rows.csv"
    stream = {
        "sources": {
            "a": {"node": "a/+", "file": file, "column": "a"},
            "b": {"node": "#", "file": file, "column": "b"},
        },
        "operation": "difference",
        "destination": "Zürich",
        "arrivals": {"poisson": 2},
    }
    links = [["a/+", "$hub", 5], ["#", "$hub", 5], ["$hub", "Zürich", 5]]
    mapping = {"version": 1, "topology": {"links": links}, "compute": {"$hub": 4}}
    return headrace.build_scenario({**mapping, "streams": {"gap": stream}}, "rows")


def test_the_testbed_runs_three_scenarios_two_at_once_and_each_equals_sim(rig, mosquitto):
    shutil.copytree(ROOT / "scenarios", rig.folder / "scenarios")
    broker = Mosquitto(mosquitto, rig.folder)
    nodes = {name: start(rig, name, broker.url) for name in NODES}
    for node in nodes.values():
        node.says("Waiting for a broker")
    runner = start(rig, "runner", broker.url, "--slots=60")

    with broker:
        assert runner.process.wait(5 * PATIENCE) == 0, runner.output
        assert "Throughput" in runner.output
        grid = headrace.Run(rig.folder / "runs" / "latest")
        rig.assert_equals_sim(grid)
        for name, node in nodes.items():
            told = set(re.findall(r"(?i)^\w{6} slot \d+\W+node (\d+)", node.output, re.MULTILINE))
            assert told == {name.removeprefix("node-")}, node.output[:1000]

        failure = {"slots": 90, "events.0.at": 30, "events.1.at": 60, "policy": "planned"}
        scenarios = [headrace.load_scenario("link-failure", failure), with_data_files(rig.folder)]
        runs = run_side_by_side(scenarios, rig.folder, broker.url)
        for run in runs:
            rig.assert_equals_sim(run)
        assert sorted(r["value"] for r in runs[1].results()) == [n * n - n for n in range(150)]

        eventually(lambda: not rig.recovery_logs())
        for node in nodes.values():
            node.process.terminate()
        assert [node.process.wait(PATIENCE) for node in nodes.values()] == [0] * 16


def test_a_nodes_lines_can_be_read_while_its_run_waits(rig, broker):
    node = start(rig, "node-5", broker.url)
    seen = []

    def look(progress):
        seen.extend(f"slot {row.slot}" in node.output.lower() for row in progress.rows[-1:])

    scenario = headrace.load_scenario("triangle", {"slots": 40})
    options = {"testbed": True, "broker": broker.url, "workers": 1, "timeout": PATIENCE}
    headrace.run(scenario, out=rig.folder / "run", observers=[look], **options)
    assert len(seen) > 1
    assert all(seen)


def test_the_health_check_tells_a_broker_from_none(need, broker):
    _, program, *words = SERVICES["broker"]["healthcheck"]["test"]
    command = [need(shutil.which(program), "Mosquitto's clients"), *words]
    command[command.index("1883")] = str(broker.port)
    assert subprocess.run(command, timeout=PATIENCE).returncode == 0
    broker.kill()
    assert subprocess.run(command, timeout=PATIENCE, capture_output=True).returncode != 0


def test_the_watch_service_serves_a_page(rig, broker):
    port = free_port()
    watch = start(rig, "watch", broker.url, "--host=127.0.0.1", f"--port={port}")
    watch.says(f":{port}")
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/", timeout=PATIENCE) as page:
        assert b"<title>" in page.read()
