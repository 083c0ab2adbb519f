"""A broker that denies topics: without a word by its ACL file, or openly by its plug-in."""

import asyncio
import json
import re
import shutil
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

import headrace
from headrace.mqtt.background import first_of
from headrace.mqtt.broker_check import Needs, check_broker
from headrace.testbed import private_broker
from headrace.web.watcher import Watcher
from tests.brokers import LOOPBACK, Mosquitto
from tests.live.plant import RESULTS, Plant, scenario
from tests.pages import Page
from tests.support import ROOT, eventually
from tests.testbed.rig import PATIENCE

ACCOUNTS = f"""\
topic readwrite plant/#

user reader
topic read headrace/#
user writer
topic write headrace/#
user caller
topic write headrace/+/call

user outdated
topic read headrace/+/call
topic read headrace/+/worker/+
topic write headrace/+/clock
topic readwrite headrace/+/adverts/+
topic readwrite headrace/+/packets/+

user live
topic read plant/+
topic write {RESULTS}
user mute
topic read plant/+
user deaf
topic read plant/a
topic write {RESULTS}
"""


@pytest.fixture(scope="module")
def guarded(mosquitto, tmp_path_factory):
    """It has the accounts of docs/brokers.md beside ours, and asks for no password."""
    blocks = Page(ROOT / "docs" / "brokers.md").blocks()
    (documented,) = (block.text for block in blocks if block.text.startswith("user "))
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "acl").write_text(ACCOUNTS + documented)
    with Mosquitto(mosquitto, folder, [f"acl_file {folder}/acl"]) as broker:
        yield broker


@pytest.fixture
def unsubscribable(need, mosquitto, tmp_path):
    """It takes every message, and refuses every subscription."""
    found = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    plugin = need(next(found, None), "Mosquitto's dynamic-security plug-in")
    rights = {"defaultACLAccess": {"publishClientSend": True, "subscribe": False}}
    anyone = {"groups": [{"groupname": "anyone"}], "anonymousGroup": "anyone"}
    (tmp_path / "rights.json").write_text(json.dumps(rights | anyone))
    settings = [f"plugin {plugin}", f"plugin_opt_config_file {tmp_path}/rights.json"]
    with Mosquitto(mosquitto, tmp_path, settings) as broker:
        yield broker


def account(broker, name):
    return headrace.Broker.at(broker.url, username=name)


async def test_the_documented_rights_suffice_for_runner_workers_and_watch(rig, guarded):
    for name in ("east", "west"):
        rig.worker(name, guarded.url, "--username=worker", "--quiet")
    watcher, seen = Watcher(account(guarded, "watch")), []

    async def watch():
        while not (await watcher.update(None, None)).scene:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        seen.append(True)

    def run():
        options = {"testbed": True, "workers": 2, "timeout": PATIENCE, "out": rig.folder / "run"}
        options["observers"] = [lambda _: eventually(lambda: seen)]
        triangle = headrace.load_scenario("triangle", {"slots": 20})
        return headrace.run(triangle, broker=account(guarded, "runner"), **options)

    with socket.create_server((LOOPBACK, 0)) as listener:
        watching = first_of(watcher.serve(listener), watch())
        _, done = await asyncio.gather(watching, asyncio.to_thread(run))
    rig.assert_equals_sim(done)
    assert "Warning" not in rig.services["east"].output


@pytest.mark.long
def test_the_documented_rights_let_workers_repair_what_a_restart_lost(rig, guarded):
    workers = [rig.worker(name, guarded.url, "--username=worker") for name in ("east", "west")]

    def restart_one(_):
        if len(workers) == 2:
            workers[0].process.kill()
            workers[0].process.wait()
            workers.append(rig.worker("east", guarded.url, "--username=worker"))

    options = {"testbed": True, "workers": 2, "timeout": 20, "out": rig.folder / "run"}
    triangle = headrace.load_scenario("triangle", {"slots": 200})
    broker = account(guarded, "runner")
    rig.assert_equals_sim(headrace.run(triangle, broker=broker, observers=[restart_one], **options))


async def test_a_worker_that_cannot_write_to_its_peers_is_warned_and_let_in(guarded, caplog):
    assert await check_broker(account(guarded, "outdated"), Needs.of_workers(["east"]), PATIENCE)
    (warning,) = caplog.messages
    assert warning.endswith("Give it the right to read and write headrace/+/worker/+.")


@pytest.mark.parametrize(
    ("name", "testbed", "denial"),
    [
        ("reader", True, "write 'headrace/+/call' (Not authorized)"),
        ("writer", True, "read 'headrace/+/clock' (a trial message did not come back)"),
        ("runner", False, "write 'headrace/+/clock' (Not authorized)"),
    ],
)
def test_a_runner_names_the_right_that_it_lacks(guarded, tmp_path, name, testbed, denial):
    options = {"broker": account(guarded, name), "testbed": testbed, "out": tmp_path / "run"}
    with pytest.raises(headrace.RunError, match=re.escape(f"does not let us {denial}")):
        headrace.run("triangle", **options)
    assert not (tmp_path / "run").exists()


def test_a_worker_names_the_right_that_it_lacks(rig, guarded):
    for name in ("reader", "writer"):
        rig.worker(name, guarded.url, f"--username={name}")
    for name, lacking in [("reader", "write"), ("writer", "read")]:
        worker = rig.services[name]
        assert worker.process.wait(PATIENCE) == 1
        assert f"does not let us {lacking} 'headrace/+/adverts/{name}'" in worker.output


def test_a_denied_read_that_cannot_be_tried_is_offered_as_the_cause(guarded, tmp_path):
    options = {"testbed": True, "workers": 1, "timeout": 1, "out": tmp_path / "run"}
    with pytest.raises(headrace.RunError, match=r"(?s)no workers.*may read and write headrace/#"):
        headrace.run("triangle", broker=account(guarded, "caller"), **options)


def test_a_refused_subscription_ends_a_run_with_its_topic(unsubscribable, tmp_path):
    options = {"broker": unsubscribable.url, "timeout": PATIENCE}
    with pytest.raises(headrace.RunError, match=r"not let us read 'headrace/\+/clock'\. Give"):
        headrace.run("triangle", testbed=True, out=tmp_path / "run", **options)
    with pytest.raises(headrace.RunError, match="not let us read 'plant/a'"):
        headrace.run(scenario(), engine="sim", out=tmp_path / "live", **options)


@pytest.fixture
def plant_at(need, tmp_path):
    need(shutil.which("mosquitto_pub") and shutil.which("mosquitto_sub"), "Mosquitto's clients")
    with ExitStack() as cleanup:
        yield lambda broker: Plant(broker, tmp_path, cleanup)


def test_a_denied_result_ends_the_run_and_is_published_once_it_is_allowed(guarded, plant_at):
    plant = plant_at(guarded)
    runner = plant.start(scenario(), "--username=mute")
    plant.publish_pairs([1])
    assert "Published" not in runner.wait(1)
    runner.says(f"for '{RESULTS}': Not authorized")
    assert plant.read_all() == []

    runner = plant.resume("--username=live").says("Listening")
    assert re.search(r"Published +1 result", runner.stop())
    assert [result["value"] for result in plant.read_all()] == [11]


def test_a_topic_that_stays_silent_is_said_to_be_perhaps_denied(guarded, plant_at):
    plant = plant_at(guarded)
    runner = plant.start(scenario(), "--username=deaf")
    plant.publish_pairs([1])
    runner.stop()
    runner.says("nothing has come on 'plant/b'. If its sensor has published, this account may lack")


def test_results_that_a_broker_without_mqtt_5_cannot_confirm_are_not_called_published(
    rig, plant_at
):
    broker = private_broker.free_address()
    rig.start("amqtt", private_broker.amqtt_command(broker))
    eventually(lambda: private_broker.listens(broker))
    plant = plant_at(broker)
    runner = plant.start(scenario())
    plant.publish_pairs([1])
    summary = runner.stop()
    assert "1 result, which only MQTT 5 at QoS 1 would have confirmed" in summary
    assert "Published" not in summary
    assert plant.counts()["unconfirmed"] == 1


@pytest.mark.long
def test_a_broker_with_only_qos_0_carries_a_live_run_whose_results_are_unconfirmed(
    mosquitto, tmp_path, plant_at
):
    with Mosquitto(mosquitto, tmp_path, ["max_qos 0"]) as broker:
        plant = plant_at(broker)
        runner = plant.start(scenario(), "--workers=2", engine="mqtt")
        for source in "ab":
            plant.publish(source, {"t": 1, "v": 2}, flags=())
        assert "Published" not in runner.stop()
    runner.says("grants only QoS 0 for 'plant/a', 'plant/b'").says("it confirms no result")
    assert (plant.totals(), plant.counts()["unconfirmed"]) == ([(1, 4)], 1)
