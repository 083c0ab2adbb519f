"""Where a broker is, and how to prove ourselves to it and it to us.

A password comes from the environment or a file, never from a command line, and is never printed.
"""

import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from headrace.core.errors import InputError, file_errors

PORTS = {"mqtt": 1883, "mqtts": 8883}
LOOPBACK = "127.0.0.1"
COMPOSE_PORT = 11883
"""Where compose publishes its broker, since a Mosquitto service may hold the usual port."""


@dataclass(frozen=True)
class Broker:
    host: str = LOOPBACK
    port: int = PORTS["mqtt"]
    tls: bool = False
    ca_file: Path | None = None
    """With `tls` and without this, the system's authorities are trusted."""
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: Path | None = field(default=None, compare=False)
    """Where the password was read, if from a file."""
    cert_file: Path | None = None
    """Our own certificate, for a broker that asks for one."""
    key_file: Path | None = None
    """Its key, unless that is in `cert_file` too."""

    @classmethod
    def at(
        cls,
        url: str | None = None,
        *,
        username: str | None = None,
        password_file: str | os.PathLike[str] | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        cert_file: str | os.PathLike[str] | None = None,
        key_file: str | os.PathLike[str] | None = None,
    ) -> "Broker":
        """The broker at `url`. What is not given comes from the `HEADRACE_*` variables."""
        url = url or os.environ.get("HEADRACE_BROKER") or _on_this_machine()
        scheme, host, port, user = _split(url)
        username = username or user or os.environ.get("HEADRACE_USERNAME") or None
        password_file = _path(password_file, "HEADRACE_PASSWORD_FILE")
        password = _read(password_file) if password_file else os.environ.get("HEADRACE_PASSWORD")
        if password and not username:
            raise InputError("a password needs a user name: set HEADRACE_USERNAME or --username")
        broker = cls(
            host,
            port,
            tls=scheme == "mqtts",
            ca_file=_path(ca_file, "HEADRACE_CA_FILE"),
            username=username,
            password=password or None,
            password_file=password_file,
            cert_file=_path(cert_file, "HEADRACE_CERT_FILE"),
            key_file=_path(key_file, "HEADRACE_KEY_FILE"),
        )
        if broker.key_file and not broker.cert_file:
            raise InputError("a key needs its certificate: set HEADRACE_CERT_FILE or --cert-file")
        if (broker.ca_file or broker.cert_file) and not broker.tls:
            given = "a CA file" if broker.ca_file else "a client certificate"
            raise InputError(f"{broker.url}: {given} is given, but TLS needs an mqtts:// address")
        broker.tls_context()
        return broker

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        """It verifies the broker's chain and host name, alike in every version of Python."""
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            cause = "no certificate in it" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{self.ca_file}: cannot use the CA file: {cause}") from None
        # Python 3.13 sets this, and so demands extensions that Mosquitto's own recipe leaves out.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            _load_certificate(context, self.cert_file, self.key_file or self.cert_file)
        return context

    def options(self) -> list[str]:
        """The words of a command line that reach this broker as we do. None is the password."""
        given = {
            "--broker": self.url,
            "--username": self.username,
            "--password-file": self.password_file,
            "--ca-file": self.ca_file,
            "--cert-file": self.cert_file,
            "--key-file": self.key_file,
        }
        return [word for option, value in given.items() if value for word in (option, str(value))]

    def environment(self) -> dict[str, str]:
        """Our environment, changed so that a child process finds exactly these credentials."""
        ours = {
            "HEADRACE_USERNAME": self.username,
            "HEADRACE_PASSWORD": self.password,
            "HEADRACE_PASSWORD_FILE": None,
            "HEADRACE_CA_FILE": self.ca_file,
            "HEADRACE_CERT_FILE": self.cert_file,
            "HEADRACE_KEY_FILE": self.key_file,
        }
        return {**os.environ, **{name: str(value or "") for name, value in ours.items()}}


def _load_certificate(context: ssl.SSLContext, cert_file: Path, key_file: Path) -> None:
    def refuse_to_prompt() -> NoReturn:
        raise InputError(
            f"{key_file}: the key is encrypted, and workers cannot ask for its pass phrase. "
            "Make a plain copy with: openssl pkey -in KEY -out PLAIN_KEY"
        )

    for path in (cert_file, key_file):  # OpenSSL would not say which it cannot read
        with file_errors(path):
            path.open("rb").close()
    try:
        context.load_cert_chain(cert_file, key_file, refuse_to_prompt)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"{key_file}: it is not the key of {cert_file}") from None
        key = "its key, or give --key-file" if key_file == cert_file else f"its key in {key_file}"
        cause = error.reason or f"expected PEM text with a certificate, and {key}"
        raise InputError(f"{cert_file}: cannot use the client certificate: {cause}") from None


def _on_this_machine() -> str:
    """The broker of a compose testbed if one is up, and else the one at the usual port."""
    try:
        socket.create_connection((LOOPBACK, COMPOSE_PORT), timeout=1).close()
    except OSError:
        return f"mqtt://{LOOPBACK}"
    return f"mqtt://{LOOPBACK}:{COMPOSE_PORT}"


def _split(url: str) -> tuple[str, str, int, str]:
    """A wrong address is not repeated in the error: it might hold a password."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError("--broker: the host or port is wrong. Write mqtt://HOST:PORT.") from None
    if parts.password is not None:
        raise InputError(
            "--broker: other users could read a password in the address. "
            "Set HEADRACE_PASSWORD, or use --password-file."
        )
    if parts.scheme not in PORTS or not parts.hostname or parts.path.strip("/") or port == 0:
        raise InputError("--broker: write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
    return parts.scheme, parts.hostname, port or PORTS[parts.scheme], unquote(parts.username or "")


def _path(given: str | os.PathLike[str] | None, variable: str) -> Path | None:
    return Path(found) if (found := given or os.environ.get(variable)) else None


def _read(password_file: Path) -> str:
    try:
        with password_file.open(encoding="utf-8-sig") as file:
            return file.readline(4096).rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{password_file}: cannot read the password: {cause}") from None
