"""Passwords, TLS and client certificates: on loopback, and across network namespaces."""

import os
import secrets
import shlex
import shutil
import ssl
import subprocess
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import headrace
from headrace.mqtt.client import reach
from tests.brokers import LOOPBACK, Mosquitto
from tests.support import HEADRACE
from tests.testbed.credentials import HUB, PASSWORD, SUBNET, call, keys, secured
from tests.testbed.rig import PATIENCE

__all__ = ["keys", "secured"]


@pytest.fixture
def machines(need):
    """For each of four machines on one bridge, the command prefix. The first is at `HUB`."""
    need(os.geteuid() == 0, "root, for network namespaces")
    ip = need(shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin:/sbin"), "iproute2")
    hub, *others = names = [f"headrace-{secrets.token_hex(4)}" for _ in range(4)]
    with ExitStack() as undo:
        for name in names:
            made = subprocess.run([ip, "netns", "add", name], capture_output=True, text=True)
            need(made.returncode == 0, f"network namespaces: {made.stderr}")
            undo.callback(call, ip, "netns", "delete", name)
        steps = [(hub, "link add lan up type bridge"), (hub, f"address add {HUB}/24 dev lan")]
        for number, name in enumerate(others, 2):
            steps += [
                (hub, f"link add to{number} up master lan type veth peer name lan netns {name}"),
                (name, f"address add {SUBNET}.{number}/24 dev lan"),
                (name, "link set lan up"),
            ]
        for name, step in steps:
            call(ip, "-n", name, *step.split())
        yield [[ip, "netns", "exec", name] for name in names]


def assert_password_is_nowhere(rig):
    files = [path for path in rig.folder.rglob("*") if path.is_file()]
    assert files
    assert [path for path in files if b"$horse" in path.read_bytes()] == []


def test_workers_on_other_machines_with_password_and_tls_give_the_same_digest(
    machines, rig, mosquitto, keys
):
    hub, east, west, desk = machines
    broker = Mosquitto(mosquitto, rig.folder, keys.settings, host=HUB, scheme="mqtts")
    rig.start("broker", [*hub, *broker.command])
    rig.worker("east", broker.url, program=[*east, *HEADRACE], **keys.variables)
    rig.worker("west", broker.url, *keys.options, program=[*west, *HEADRACE])
    words = ["run", "paper-grid", "--slots=60", "--out=run", "--testbed", "--workers=2"]
    words += [f"--timeout={PATIENCE}", f"--broker={broker.url}", *keys.options]
    runner = rig.start("runner", [*desk, *HEADRACE, *words])

    assert runner.process.wait(5 * PATIENCE) == 0, runner.output
    rig.assert_equals_sim(headrace.Run(rig.folder / "run"))
    for name in ("east", "west"):
        assert "hosting 8 of its nodes" in rig.services[name].output
    assert_password_is_nowhere(rig)


def test_a_local_run_hands_the_password_to_its_workers_unseen(rig, secured, keys):
    seen = set()

    def look(_):
        for child in psutil.Process().children():
            seen.add(" ".join(child.cmdline()))
        assert_password_is_nowhere(rig)  # now, while the recovery logs are there

    files = {"password_file": keys.folder / "password", "ca_file": keys.folder / "ca.crt"}
    broker = headrace.Broker.at(secured.url, username="lab", **files)
    scenario = headrace.load_scenario("triangle", {"slots": 40})
    options = {"broker": broker, "workers": 2, "timeout": PATIENCE, "observers": [look]}
    rig.assert_equals_sim(headrace.run(scenario, out=rig.folder / "run", **options))
    assert sum("headrace worker" in command for command in seen) == 2
    assert "$horse" not in f"{seen}{broker}"


def test_the_advised_resume_command_has_the_options_that_the_run_needed(rig, secured, keys):
    def fail(_):
        raise headrace.RunError("stopped")

    files = {"password_file": f"{keys.folder}/password", "ca_file": f"{keys.folder}/ca.crt"}
    broker = headrace.Broker.at(secured.url, username="lab", **files)
    scenario = headrace.load_scenario("triangle", {"slots": 40})
    options = {"broker": broker, "workers": 1, "timeout": PATIENCE}
    with pytest.raises(headrace.RunError) as stop:
        headrace.run(scenario, out=rig.folder / "run", observers=[fail], **options)
    advice = stop.value.__notes__[0].partition("To go on: headrace")[2]
    assert f"--workers 1 --timeout {PATIENCE}" in advice
    runner = rig.start("runner", [*HEADRACE, *shlex.split(advice)])
    assert runner.process.wait(PATIENCE) == 0, runner.output
    rig.assert_equals_sim(headrace.Run(rig.folder / "run"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"HEADRACE_PASSWORD": "wrong $horse"}, "wrong user name or password"),
        ({"HEADRACE_PASSWORD": "", "HEADRACE_USERNAME": ""}, "it needs a password"),
        ({"HEADRACE_CA_FILE": "other.crt"}, "bad certificate"),
        ({"HEADRACE_CA_FILE": ""}, "bad certificate"),
    ],
)
def test_wrong_credentials_end_worker_and_runner_with_the_cause(
    rig, secured, keys, monkeypatch, change, message
):
    shutil.copy(keys.folder / "other.crt", rig.folder)
    variables = keys.variables | change
    worker = rig.worker("worker", secured.url, **variables)
    assert worker.process.wait(PATIENCE) == 1
    assert message in worker.output
    assert "Traceback" not in worker.output

    monkeypatch.chdir(rig.folder)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(headrace.RunError, match=message) as refusal:
        headrace.run("triangle", broker=secured.url, testbed=True, workers=1, timeout=PATIENCE)
    assert "$horse" not in str(refusal.value)
    assert not Path("runs").exists()
    assert_password_is_nowhere(rig)


def test_a_certificate_for_another_host_is_refused(tmp_path, secured, keys):
    broker = headrace.Broker(
        "localhost", secured.port, True, keys.folder / "ca.crt", "lab", PASSWORD
    )
    with pytest.raises(headrace.RunError, match=r"bad certificate.*localhost"):
        headrace.run("triangle", broker=broker, testbed=True, workers=1, out=tmp_path)


def test_a_password_in_the_address_is_refused_and_not_repeated(rig, secured):
    worker = rig.worker("worker", secured.url.replace("://", "://lab:$horse@"))
    assert worker.process.wait(PATIENCE) == 2
    assert "HEADRACE_PASSWORD" in worker.output
    assert_password_is_nowhere(rig)


@pytest.fixture(scope="module")
def recipe(need, tmp_path_factory):
    """A folder of certificates made as `man mosquitto-tls` says, but with keys that are quick."""
    openssl = need(shutil.which("openssl"), "OpenSSL")
    folder = tmp_path_factory.mktemp("recipe")

    def make(words):
        call(openssl, *words.split(), cwd=folder)

    for name in ("ca", "other", "server", "client", "stranger"):
        make(f"ecparam -genkey -name prime256v1 -noout -out {name}.key")
    for ca in ("ca", "other"):
        make(f"req -new -x509 -days 2 -extensions v3_ca -key {ca}.key -out {ca}.crt -subj /CN={ca}")
    for name, ca in [("server", "ca"), ("client", "ca"), ("stranger", "other")]:
        make(f"req -out {name}.csr -key {name}.key -new -subj /CN=localhost")
        signer = f"-CA {ca}.crt -CAkey {ca}.key -CAcreateserial"
        make(f"x509 -req -in {name}.csr {signer} -out {name}.crt -days 2")
    make("pkey -in client.key -des3 -passout pass:secret -out encrypted.key")
    both = [(folder / name).read_text() for name in ("client.crt", "client.key")]
    (folder / "both.pem").write_text("".join(both))
    return folder


@pytest.fixture(scope="module")
def demanding(mosquitto, recipe):
    """It has the recipe's certificate for localhost, and wants one of each client."""
    settings = [f"cafile {recipe}/ca.crt", "require_certificate true"]
    settings += [f"certfile {recipe}/server.crt", f"keyfile {recipe}/server.key"]
    with Mosquitto(mosquitto, recipe, settings, scheme="mqtts") as broker:
        yield broker


@pytest.fixture
def certified(demanding, recipe, monkeypatch):
    """Gives the address of `demanding`, with the files that it wants unless others are named.

    Python's default context is as strict here as it is from 3.13.
    """
    lenient = ssl.create_default_context

    def strict(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    def address(host="localhost", **changes):
        names = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"} | changes
        files = {option: name and recipe / name for option, name in names.items()}
        return headrace.Broker.at(f"mqtts://{host}:{demanding.port}", **files)

    monkeypatch.setattr(ssl, "create_default_context", strict)
    return address


def test_certificates_of_mosquittos_recipe_serve_a_runner_and_its_workers(rig, certified):
    scenario = headrace.load_scenario("triangle", {"slots": 20})
    options = {"broker": certified(), "workers": 1, "timeout": PATIENCE}
    rig.assert_equals_sim(headrace.run(scenario, out=rig.folder / "run", **options))


def test_a_worker_takes_its_client_certificate_from_its_options(rig, certified):
    broker = certified()
    rig.worker("east", broker.url, *broker.options()).says("Connected")


async def test_a_client_certificate_may_share_a_file_with_its_key(certified):
    await reach(certified(cert_file="both.pem", key_file=None))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ca_file": "other.crt"}, "bad certificate.*--ca-file"),
        ({"host": LOOPBACK}, "bad certificate: IP address mismatch.*subjectAltName"),
        ({"cert_file": None, "key_file": None}, "wants a client certificate.*--cert-file"),
        ({"cert_file": "stranger.crt", "key_file": "stranger.key"}, "refused our cert.*stranger"),
    ],
)
def test_a_certificate_that_either_end_refuses_is_named(tmp_path, certified, changes, message):
    with pytest.raises(headrace.RunError, match=message):
        headrace.run("triangle", broker=certified(**changes), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"key_file": "stranger.key"}, "stranger.key: it is not the key of .*client.crt"),
        ({"key_file": "encrypted.key"}, "encrypted.key: the key is encrypted.*openssl pkey"),
        ({"key_file": "lost.key"}, "lost.key: cannot read"),
        ({"key_file": None}, "client.crt: cannot use.*give --key-file"),
        ({"cert_file": None}, "a key needs its certificate"),
    ],
)
def test_a_key_that_cannot_serve_is_named_before_any_connection(certified, changes, message):
    with pytest.raises(headrace.InputError, match=message):
        certified(**changes)
