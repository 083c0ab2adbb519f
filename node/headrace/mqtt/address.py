"""Where a broker is, and how to prove ourselves to it and it to us.

A password comes from the environment or a file, never from a command line, and is never printed.
"""

import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from headrace.core.errors import InputError

PORTS = {"mqtt": 1883, "mqtts": 8883}
LOOPBACK = "127.0.0.1"
COMPOSE_PORT = 11883
"""Where compose publishes its broker, since a Mosquitto service may hold the usual port."""
VARIABLES = [f"HEADRACE_{name}" for name in ("USERNAME", "PASSWORD", "PASSWORD_FILE", "CA_FILE")]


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

    @classmethod
    def at(
        cls,
        url: str | None = None,
        *,
        username: str | None = None,
        password_file: str | os.PathLike[str] | None = None,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> "Broker":
        """The broker at `url`. What is not given comes from the `HEADRACE_*` variables."""
        url = url or os.environ.get("HEADRACE_BROKER") or _on_this_machine()
        scheme, host, port, user = _split(url)
        username = username or user or os.environ.get("HEADRACE_USERNAME") or None
        password_file = _path(password_file, "HEADRACE_PASSWORD_FILE")
        password = _read(password_file) if password_file else os.environ.get("HEADRACE_PASSWORD")
        if password and not username:
            raise InputError("a password needs a user name: set HEADRACE_USERNAME or --username")
        ca_file = _path(ca_file, "HEADRACE_CA_FILE")
        broker = cls(
            host, port, scheme == "mqtts", ca_file, username, password or None, password_file
        )
        if ca_file and not broker.tls:
            raise InputError(f"{broker.url}: a CA file is given, but TLS needs an mqtts:// address")
        broker.tls_context()
        return broker

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            cause = "no certificate in it" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{self.ca_file}: cannot use the CA file: {cause}") from None

    def options(self) -> list[str]:
        """The words of a command line that reach this broker as we do. None is the password."""
        given = {
            "--broker": self.url,
            "--username": self.username,
            "--password-file": self.password_file,
            "--ca-file": self.ca_file,
        }
        return [word for option, value in given.items() if value for word in (option, str(value))]

    def environment(self) -> dict[str, str]:
        """Our environment, changed so that a child process finds exactly these credentials."""
        values = [self.username, self.password, None, self.ca_file]
        ours = {name: str(value or "") for name, value in zip(VARIABLES, values, strict=True)}
        return {**os.environ, **ours}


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
