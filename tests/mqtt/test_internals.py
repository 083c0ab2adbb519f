"""The private names of aiomqtt and paho that we rely on."""

import inspect
import re

import aiomqtt
import paho.mqtt.client

from headrace.mqtt import internals


def test_each_private_name_that_we_use_is_still_the_libraries():
    private = re.compile(r"\b_[a-z]\w*")
    ours = {*internals.HookedClient.__abstractmethods__}
    theirs = private.findall(
        inspect.getsource(aiomqtt.Client) + inspect.getsource(paho.mqtt.client)
    )
    used = set(private.findall(inspect.getsource(internals))) - ours
    assert {"_misc_loop", "_handle_pingresp"} <= used <= set(theirs)
