"""A broker that wants a password and speaks TLS, and what its clients need."""

import shutil
import subprocess
from types import SimpleNamespace

import pytest

from tests.brokers import LOOPBACK, Mosquitto

PASSWORD = "correct $horse 'é"
SUBNET = "10.77.0"
"""It exists only inside the test's own namespaces, which have no way out."""
HUB = f"{SUBNET}.1"


def call(*command, **options):
    subprocess.run(list(map(str, command)), check=True, capture_output=True, **options)


@pytest.fixture(scope="module")
def keys(need, tmp_path_factory):
    """An authority, its certificate for the broker, another authority, and a password."""
    openssl = need(shutil.which("openssl"), "OpenSSL")
    passwd = need(shutil.which("mosquitto_passwd"), "mosquitto_passwd")
    folder = tmp_path_factory.mktemp("keys")

    def certify(name, *options):
        files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.crt"]
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        call(openssl, "req", "-x509", *key, "-subj", f"/CN={name}", *files, *options)

    for authority in ("ca", "other"):
        certify(authority, "-addext", "keyUsage=keyCertSign")
    certify(
        *("broker", "-CA", folder / "ca.crt", "-CAkey", folder / "ca.key"),
        *("-addext", f"subjectAltName=IP:{LOOPBACK},IP:{HUB}"),
        *("-addext", "basicConstraints=CA:FALSE"),
    )
    call(passwd, "-c", "-b", folder / "users", "lab", PASSWORD)
    (folder / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    return SimpleNamespace(
        folder=folder,
        settings=[
            "allow_anonymous false",
            f"password_file {folder}/users",
            f"certfile {folder}/broker.crt",
            f"keyfile {folder}/broker.key",
        ],
        variables={
            "HEADRACE_USERNAME": "lab",
            "HEADRACE_PASSWORD": PASSWORD,
            "HEADRACE_CA_FILE": f"{folder}/ca.crt",
        },
        options=[
            "--username=lab",
            f"--password-file={folder}/password",
            f"--ca-file={folder}/ca.crt",
        ],
    )


@pytest.fixture(scope="module")
def secured(mosquitto, keys):
    with Mosquitto(mosquitto, keys.folder, keys.settings, scheme="mqtts") as broker:
        yield broker
