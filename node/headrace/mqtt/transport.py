"""What the protocol needs of a network. The MQTT client is one; the fault simulator has another."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from headrace.mqtt.messages import Message
from headrace.mqtt.wire import encode


class Transport(Protocol):
    """None of these waits, and a publish may be lost."""

    def publish(self, topic: str, payload: bytes) -> None: ...

    def subscribe(self, topics: Iterable[str]) -> None: ...

    def unsubscribe(self, topics: Iterable[str]) -> None: ...


@dataclass(frozen=True)
class Outlet:
    """Sends messages of one run under one name."""

    transport: Transport
    run: str
    name: str

    def send(self, topic: str, message: Message) -> None:
        for payload in encode(self.run, self.name, message):
            self.transport.publish(topic, payload)
