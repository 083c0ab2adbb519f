"""Workers that stand by at a broker: what they host, what they print and how they show health."""

import re
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import headrace
from headrace.mqtt import address
from tests import support
from tests.brokers import Mosquitto
from tests.support import eventually
from tests.testbed.rig import PATIENCE


def run_on(url, workers, scenario, out, *observers):
    options = {"testbed": True, "broker": url, "workers": workers, "timeout": PATIENCE}
    return headrace.run(scenario, out=out, observers=observers, **options)


def run_side_by_side(scenarios, folder, url, workers):
    """Neither run gets past its first window before the other has finished its own."""
    barrier = threading.Barrier(len(scenarios), timeout=PATIENCE)

    def meet(progress):
        if any(row.slot == 0 for row in progress.rows):
            barrier.wait()

    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda s: run_on(url, workers, s, folder / s.name, meet), scenarios))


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


def test_workers_wait_for_a_broker_and_host_two_runs_at_once_that_each_equal_sim(rig, mosquitto):
    broker = Mosquitto(mosquitto, rig.folder)
    workers = [rig.worker(name, broker.url, "--tell=20") for name in ("c", "east", "west")]
    for worker in workers:
        worker.says("Waiting for a broker")

    with broker:
        failure = {"slots": 90, "events.0.at": 30, "events.1.at": 60, "policy": "planned"}
        scenarios = [headrace.load_scenario("link-failure", failure), with_data_files(rig.folder)]
        runs = run_side_by_side(scenarios, rig.folder, broker.url, len(workers))
        for run in runs:
            rig.assert_equals_sim(run)
        assert sorted(r["value"] for r in runs[1].results()) == [n * n - n for n in range(150)]
        printed = "".join(worker.output for worker in workers)
        assert "link-failure slots 0–19, node c:" in printed
        assert "rows slots 0–19, node Zürich:" in printed

        eventually(lambda: not rig.recovery_logs())
        for worker in workers:
            worker.process.terminate()
        assert [worker.process.wait(PATIENCE) for worker in workers] == [0] * 3


def test_a_plain_workers_lines_name_the_run_and_can_be_read_while_it_waits(rig, broker):
    worker = rig.worker("plain", broker.url)
    seen = []

    def look(progress):
        lines = (f"a-long-name slot {row.slot}, node d" for row in progress.rows[-1:])
        seen.extend(line in worker.output for line in lines)

    scenario = headrace.load_scenario("triangle", {"slots": 40})
    run_on(broker.url, 1, scenario, rig.folder / "a-long-name", look)
    assert len(seen) > 1
    assert all(seen)


def test_a_brief_line_has_the_queues_and_the_traffic_of_the_node_logs(rig, broker):
    workers = [rig.worker(name, broker.url, "--tell=15") for name in ("d", "others")]
    scenario = headrace.load_scenario("triangle", {"slots": 40})
    run = run_on(broker.url, 2, scenario, rig.folder / "brief")
    slots = list(run.records(start=15, stop=30))
    records = [record for slot in slots for record in slot]
    sent, received = Counter(), Counter()
    for record in records:
        for entry in record.get("sent", ()):
            sent[record["node"]] += len(entry["tags"]) + entry["dummies"]
            received[entry["to"]] += len(entry["tags"]) + entry["dummies"]

    printed = "".join(worker.output for worker in workers)
    lines = dict(re.findall(r"(?m)^brief slots 15–29, node (\w+): (.*)$", printed))
    assert set(lines) == {"s1", "s2", "d"}
    assert "slot 15" not in printed
    for last in slots[-1]:
        node, queues = last["node"], last["queues"]
        tagged = Counter()
        for own in (record for record in records if record["node"] == node):
            for verb, key in [("created", "born"), ("paired", "computed"), ("delivered",) * 2]:
                tagged[verb] += sum(map(len, own.get(key, {}).values()))
        held, site, traffic = lines[node].split("; ")
        assert held == f"held {sum(queues.values())} in {len(queues)} queues"
        assert site == f"X {sum(last['X'].values())}, Y {sum(last['Y'].values())}, H {last['H']}"
        told = {verb: int(n) for verb, n in map(str.split, traffic.split(", "))}
        assert told == {**+tagged, "sent": sent[node], "received": received[node]}


@pytest.mark.long
def test_the_health_file_is_fresh_only_while_the_worker_has_its_broker(rig, mosquitto):
    broker, file = Mosquitto(mosquitto, rig.folder), rig.folder / "health"
    file.touch()  # as an earlier life of the worker left it

    def age():
        return time.time() - file.stat().st_mtime

    worker = rig.worker("w", broker.url, f"--health-file={file}")
    worker.says("Waiting for a broker")
    assert age() > PATIENCE
    with broker:
        eventually(lambda: age() < 1)
        first = file.stat().st_mtime
        eventually(lambda: file.stat().st_mtime > first)
    eventually(lambda: age() > 3)
    assert worker.alive


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("--tell=0", '--tell "0": expected all, or a number of slots'),
        ("--tell=full", '--tell "full": expected all, or a number of slots'),
        ("--health-file=missing/file", "missing/file: cannot keep the health file: No such file"),
    ],
)
def test_a_wrong_option_of_a_worker_is_refused(tmp_path, broker, word, cause):
    words = ["worker", f"--broker={broker.url}", "--state=state", word]
    assert cause in support.headrace(*words, status=2, cwd=tmp_path).stderr


def test_the_default_broker_is_that_of_compose_while_it_is_up(monkeypatch):
    monkeypatch.delenv("HEADRACE_BROKER", raising=False)
    with socket.socket() as server:
        server.bind((address.LOOPBACK, 0))
        monkeypatch.setattr(address, "COMPOSE_PORT", server.getsockname()[1])
        assert headrace.Broker.at().port == 1883
        server.listen()
        assert headrace.Broker.at().port == address.COMPOSE_PORT
        monkeypatch.setenv("HEADRACE_BROKER", "mqtt://127.0.0.1:7")
        assert headrace.Broker.at().port == 7
