"""`python -m headrace.testbed.amqtt_broker PORT`: the broker for a machine without Mosquitto."""

import asyncio
import logging
import sys

import uvloop
from amqtt.broker import Broker

from headrace.mqtt.address import LOOPBACK


async def serve(port: int) -> None:
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(settings).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()  # it takes every client that is killed for an error of its own
    uvloop.run(serve(int(sys.argv[1])))
