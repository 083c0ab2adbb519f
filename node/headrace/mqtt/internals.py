"""All that we use of aiomqtt and paho beyond their public interfaces.

tests/mqtt/test_internals.py fails if a release of either drops one of these names.
"""

import asyncio
import errno
import re
from abc import ABC, abstractmethod
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import CONNACK_REFUSED_PROTOCOL_VERSION, PINGREQ
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode


class HookedClient(aiomqtt.Client, ABC):
    """An aiomqtt client that shows what arrives, and leaves the keep-alive to its subclass."""

    def __init__(self, host: str, port: int, **options: Any) -> None:
        super().__init__(host, port, **options)
        self.paho = paho = self._client
        read, take_connack = paho.loop_read, paho._handle_connack

        def read_and_tell() -> MQTTErrorCode:
            status = read()
            self._after_read()
            return status

        def take_pong() -> MQTTErrorCode:
            self._after_pong()
            return MQTTErrorCode.MQTT_ERR_SUCCESS

        def take_any_connack() -> MQTTErrorCode:
            """paho reports a refusal of MQTT 3.1.1 as it does a packet that makes no sense."""
            if paho._in_packet["packet"] == bytes([0, CONNACK_REFUSED_PROTOCOL_VERSION]):
                reason = ReasonCode(PacketTypes.CONNACK, "Unsupported protocol version")
                self.fail_opening(MqttConnectError(reason))
            return take_connack()

        vars(paho).update(
            loop_read=read_and_tell, _handle_pingresp=take_pong, _handle_connack=take_any_connack
        )

    @abstractmethod
    def _after_read(self) -> None:
        """Bytes have come, and their packet has been handled if they completed one."""

    @abstractmethod
    def _after_pong(self) -> None:
        """The broker has answered a ping."""

    @abstractmethod
    async def _keep_alive(self) -> None:
        """Runs while the socket is open."""

    def queue_ping(self) -> None:
        self.paho._send_simple_command(PINGREQ)

    def limit_in_flight(self, most: int) -> None:
        """paho's own setter refuses once it is connected, which is when the limit is known."""
        self.paho._max_inflight_messages = min(most, self.paho.max_inflight_messages)

    def fail_opening(self, error: aiomqtt.MqttError) -> None:
        """Ends the wait for the broker's first answer, if that still goes on."""
        if not self._connected.done():
            self._connected.set_exception(error)

    def time_out(self) -> None:
        """Ends the connection as paho does when its own keep-alive fails."""
        self.paho._loop_rc_handle(MQTTErrorCode.MQTT_ERR_KEEPALIVE)

    def abandon(self) -> None:
        """aiomqtt leaves a half-made connection to the garbage collector, when its loop is gone."""
        paho = self.paho
        paho._sock_close()
        paho.on_socket_close = paho.on_socket_unregister_write = None
        # The thread that connects cannot be cancelled, and may open its socket later.
        paho.on_socket_open = lambda *_: paho._sock_close()

    def write_at_once(self) -> None:
        """From now on, tries the socket first, and has aiomqtt wait for it only when it is full."""
        loop, paho = asyncio.get_running_loop(), self.paho
        write_when_ready: Any = paho.on_socket_register_write

        def write(*socket_and_more: Any) -> None:
            paho.loop_write()
            if paho.want_write() and paho.socket():
                write_when_ready(*socket_and_more)

        def write_soon(*socket_and_more: Any) -> None:
            loop.call_soon(write, *socket_and_more)

        paho.on_socket_register_write = write_soon

    async def _misc_loop(self) -> None:
        await self._keep_alive()


def report_unless_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt begins to watch its socket one turn of the loop later, when it may be closed."""
    is_closed = getattr(context.get("exception"), "errno", None) == errno.EBADF
    if not (is_closed and re.search("add_(reader|writer)", context["message"])):
        loop.default_exception_handler(context)


def heed_cancellation() -> None:
    """aiomqtt waits with `wait_for`, which in Python 3.11 drops a cancellation that comes together
    with the result. The task still counts it."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
