"""What it means when a broker says no, or says nothing.

A failure is either a rejection, which no waiting cures, or an absence, which is worth another try.
Reasons go by their names in MQTT 5, to which paho also translates those of MQTT 3.1.1.
"""

import asyncio
import errno
import socket
import ssl

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from headrace.core.errors import OutageError, RunError
from headrace.mqtt import open_files
from headrace.mqtt.address import Broker
from headrace.mqtt.connection import (
    KEEPALIVE,
    HangUpError,
    LostError,
    TurnedAwayError,
    UnansweredError,
)

NOT_AUTHORIZED, TOO_LARGE = "Not authorized", "Packet too large"
HUNG_UP, UNACKNOWLEDGED = "it hangs up on it", "it does not acknowledge it"
DENIALS = {
    NOT_AUTHORIZED: "This account must be allowed to write there",
    "Topic name invalid": "The broker must allow a topic of that form",
    TOO_LARGE: "The broker must allow a packet of that size",
    "Payload format invalid": "The broker must allow a payload of that form there",
    "QoS not supported": "The broker must allow QoS 1, or state that it does not",
}
"""The reasons that hold against a message for good, each with its remedy."""
VAGUE = {
    HUNG_UP,
    UNACKNOWLEDGED,
    "Normal disconnection",
    "Unspecified error",
    "Implementation specific error",
    "Malformed packet",
    "Protocol error",
}
"""These may be about a message or about the broker's state. Any other is about its state."""

_CONNECT_REFUSALS = {
    "Unsupported protocol version": "it does not speak MQTT 3.1.1, which a run needs",
    "Client identifier not valid": "it must allow client identifiers that begin with 'headrace'",
    "Banned": "it has banned this account or this host",
    "Bad authentication method": "it wants a proof other than a password or a certificate",
    "Server moved": "it has moved. Give its new address with --broker",
    TOO_LARGE: "our request to connect is longer than it allows",
    "Malformed packet": "it cannot read our request to connect",
    "Protocol error": "it cannot read our request to connect",
}
_ALERT_SECONDS = 0.5
_NAME_MISMATCHES = (62, 64)
"""OpenSSL's codes for a certificate of another host name, and of another IP address."""


class ReadDeniedError(RunError):
    """The account lacks the right to subscribe to a topic."""


async def rejection(broker: Broker, error: aiomqtt.MqttError) -> RunError | None:
    """What the user must change, if the attempt failed because the broker or we refused it."""
    url, cause = broker.url, error.__context__
    if isinstance(error, MqttConnectError) and (why := _why_refused(broker, str(error.rc))):
        return RunError(f"{url}: the broker refused us: {why} ({error.rc})")
    if isinstance(cause, ssl.SSLCertVerificationError):
        remedy = "Give its authority with --ca-file, and see that neither has expired"
        if cause.verify_code in _NAME_MISMATCHES:
            remedy = "Use the name in it for --broker. An IP address must be in its subjectAltName"
        return RunError(f"{url}: bad certificate: {cause.verify_message.rstrip('.')}. {remedy}.")
    if isinstance(cause, OSError) and cause.errno == errno.EMFILE:
        return open_files.shortage(f"{url}: cannot connect")
    cuts = ssl.SSLError, ConnectionResetError, BrokenPipeError
    is_cut = isinstance(error, HangUpError) or isinstance(cause, cuts)
    if broker.tls and is_cut and (alert := await asyncio.to_thread(_tls_alert, broker)):
        if broker.cert_file:
            return RunError(
                f"{url}: the broker refused our certificate {broker.cert_file} ({alert}). "
                "It must be in date, and signed by an authority that the broker trusts."
            )
        wants = "wants" if alert == "certificate required" else "seems to want"
        return RunError(
            f"{url}: the broker {wants} a client certificate ({alert}). "
            "Give --cert-file and --key-file."
        )
    return None


def absence(broker: Broker, error: aiomqtt.MqttError) -> RunError:
    """What to say when attempts that were not refused have failed for long enough."""
    cause, failure = error.__context__, f"{broker.url}: cannot reach the broker"
    if isinstance(cause, ssl.SSLError | ConnectionResetError) and broker.tls:
        return TurnedAwayError(f"{broker.url}: the TLS handshake failed. Is this a TLS port?")
    if isinstance(error, MqttConnectError):
        return TurnedAwayError(f"{failure}: it takes no connection ({error.rc})")
    if isinstance(error, HangUpError):
        return TurnedAwayError(
            f"{failure}: it hangs up with no MQTT answer. "
            "Is the port right, does it need mqtts://, or is it full?"
        )
    if isinstance(error, LostError):
        return OutageError(
            f"{broker.url}: the broker lets us in, and hangs up on our subscriptions. "
            "May this account read their topics, and is none too long?"
        )
    if isinstance(error, UnansweredError):
        return OutageError(f"{broker.url}: the broker answers pings, but not our subscriptions")
    reason = cause.strerror or cause if isinstance(cause, OSError) else None
    if isinstance(cause, TimeoutError) or not reason:
        reason = "no MQTT answer. Is the port right, and does it need mqtts://?"
    return OutageError(f"{failure}: {reason}")


def subscription_rejection(broker: Broker, topic: str, reason: str) -> RunError | None:
    """There is none if the reason passes. MQTT 3.1.1 has only the unspecified one."""
    if reason in ("Quota exceeded", "Packet identifier in use"):
        return None
    if reason in (NOT_AUTHORIZED, "Unspecified error"):
        return ReadDeniedError(f"{broker.url}: the broker does not let us read {topic!r}")
    return RunError(f"{broker.url}: the broker refuses a subscription to {topic!r} ({reason})")


def _why_refused(broker: Broker, reason: str) -> str | None:
    """Mosquitto answers a wrong password, too, with no more than that we are not authorized."""
    credentials = "wrong user name or password" if broker.username else "it needs a password"
    if reason == "Bad user name or password":
        return credentials
    if reason == NOT_AUTHORIZED:
        return f"{credentials}, or this client may not connect"
    return _CONNECT_REFUSALS.get(reason)


def _tls_alert(broker: Broker) -> str | None:
    """The broker's objection to our certificate, or to its absence, from a handshake of our own.

    In TLS 1.3 that comes after the handshake, where paho takes it for a lost connection.
    """
    context = broker.tls_context()
    assert context
    try:
        with (
            socket.create_connection((broker.host, broker.port), KEEPALIVE) as plain,
            context.wrap_socket(plain, server_hostname=broker.host) as secured,
        ):
            secured.settimeout(_ALERT_SECONDS)
            secured.recv(1)
    except ssl.SSLError as error:
        alert = (error.reason or "").partition("_ALERT_")[2].replace("_", " ").lower()
        if "certificate" in alert or alert in ("unknown ca", "decrypt error", "handshake failure"):
            return alert
    except OSError:
        pass
    return None
