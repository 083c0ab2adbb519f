"""What it means when a broker says no, or says nothing.

A failure is either a refusal, which no waiting cures, or an absence, which is worth another try.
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
from headrace.mqtt.connection import KEEPALIVE, HangUpError, TurnedAwayError, UnansweredError

_ALERT_SECONDS = 0.5
_BUSY = ("Server unavailable", "Server busy", "Quota exceeded", "Connection rate exceeded")
_NAME_MISMATCHES = (62, 64)
"""OpenSSL's codes for a certificate of another host name, and of another IP address."""


async def refusal(broker: Broker, error: aiomqtt.MqttError) -> RunError | None:
    """What the user must change, if the attempt failed because the broker or we refused it."""
    url, cause = broker.url, error.__context__
    if isinstance(error, MqttConnectError) and error.rc not in _BUSY:
        wrong = "wrong user name or password" if broker.username else "it needs a password"
        return RunError(f"{url}: the broker refused us: {wrong} ({error.rc})")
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
    if isinstance(error, UnansweredError):
        return OutageError(f"{broker.url}: the broker answers pings, but not our subscriptions")
    reason = cause.strerror or cause if isinstance(cause, OSError) else None
    if isinstance(cause, TimeoutError) or not reason:
        reason = "no MQTT answer. Is the port right, and does it need mqtts://?"
    return OutageError(f"{failure}: {reason}")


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
