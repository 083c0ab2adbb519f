"""A broker with Nagle's algorithm, which holds a small packet until the last is acknowledged."""

import asyncio
import fcntl
import shutil
import ssl
import subprocess
import sys
import termios
from dataclasses import replace

import pytest

import headrace
from headrace.mqtt.client import Client
from tests.brokers import LOOPBACK, Mosquitto
from tests.mock_broker import MockBroker, serving, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has TCP_QUICKACK")


def unacknowledged_bytes(caller):
    count = fcntl.ioctl(caller.writer.get_extra_info("socket"), termios.TIOCOUTQ, bytes(4))
    return int.from_bytes(count, sys.byteorder)


@pytest.mark.parametrize("tls", [False, True])
async def test_a_message_that_gets_no_reply_is_acknowledged_at_once(tls, need, tmp_path):
    """The kernel begins to put acknowledgements off once it has seen prompt replies."""
    context, certificate, key = None, tmp_path / "broker.crt", tmp_path / "broker.key"
    if tls:
        command = [need(shutil.which("openssl"), "OpenSSL"), "req", "-x509", "-nodes"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", "/CN=broker"]
        command += ["-addext", f"subjectAltName=IP:{LOOPBACK}", "-keyout", key, "-out", certificate]
        await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(certificate, key)
    owed = []

    def handle(topic, _payload):
        if topic == "question":
            client.publish("reply", b"")
        else:
            asyncio.get_running_loop().call_soon(lambda: owed.append(unacknowledged_bytes(caller)))

    async with MockBroker(context) as broker:
        broker.on_publish = lambda *_: caller.tell(
            "question" if broker.seen["publish"] % 30 else "news"
        )
        client = Client(replace(broker.address, tls=tls, ca_file=certificate))
        async with serving(client, handle):
            await client.connected.wait()
            (caller,) = broker.callers
            for count in range(1, 6):
                caller.tell("question")
                await until(lambda count=count: len(owed) == count)
    assert owed.count(0) >= 4  # another core may still be handling one


@pytest.mark.long
def test_a_run_is_not_many_times_slower_on_a_stock_mosquitto(mosquitto, broker, tmp_path):
    """Held packets make it tens of times slower, so this has room for a noisy machine."""

    def seconds(url, name):
        grid = headrace.load_scenario("paper-grid", {"slots": 200})
        return headrace.run(grid, broker=url, workers=4, out=tmp_path / name).summary["seconds"]

    with Mosquitto(mosquitto, tmp_path, ["set_tcp_nodelay false"]) as stock:
        assert seconds(stock.url, "stock") < 5 * seconds(broker.url, "tuned")
