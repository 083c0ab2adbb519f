"""A copy of the checkout under a Docker engine, with a project name and an image of its own."""

import json
import os
import secrets
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.brokers import free_port
from tests.support import ROOT, eventually
from tests.testbed.rig import Rig, clean_environment

PATIENCE = 600
OWNER = 4321 if os.geteuid() == 0 else os.geteuid()
HAS_OWN_NETWORK = bool(os.environ.get("PRIVATE_ENGINE"))
"""Then the file's own ports are used. Elsewhere they may be in use, so free ones are chosen."""

CHECKOUT = ["Dockerfile", ".dockerignore", "docker-compose.yml", "pyproject.toml", "README.md"]
CHECKOUT += ["hatch_build.py", "broker", "node", "scenarios"]


def compose_program():
    for words in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(words[0]):  # noqa: SIM102
            if subprocess.run([*words, "version"], capture_output=True).returncode == 0:
                return words
    return pytest.fail("needs `docker compose` or `docker-compose`")


def waited(condition):
    """As `eventually`, for what is dear to ask."""
    return eventually(lambda: condition() or time.sleep(0.5), PATIENCE)


class Project:
    def __init__(self, folder):
        self.folder, self.name = folder, f"headrace-test-{secrets.token_hex(4)}"
        self.rig = Rig(folder)
        self._program = compose_program()
        for name in CHECKOUT:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
        folder.chmod(0o755)
        os.chown(folder, OWNER, -1)
        self.variables = {
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_FILE": "docker-compose.yml",
            "HEADRACE_IMAGE": self.name,
        }
        self.broker_port, self.watch_port = 11883, 8080
        if not HAS_OWN_NETWORK:
            self.broker_port, self.watch_port = free_port(), free_port()
            self.variables |= {
                "HEADRACE_BROKER": f"mqtt://127.0.0.1:{self.broker_port}",
                "HEADRACE_BROKER_PORT": str(self.broker_port),
                "HEADRACE_WATCH_PORT": str(self.watch_port),
            }

    def call(self, *command):
        """Runs a command in the project's folder. It must succeed."""
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.folder,
            env=clean_environment(**self.variables),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
        return done

    def shell(self, line):
        """What a line of the manual prints. Here `docker compose` may be a program of its own."""
        programs = f"PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH"
        line = line.replace("docker compose", shlex.join(self._program))
        return self.call("bash", "-c", f"{programs}; exec 2>&1; {line}").stdout

    def enter(self, folder):
        """Goes on in another folder, which is the user's, with the compose files that it has."""
        self.folder = self.rig.folder = (self.folder / folder).resolve()
        os.chown(self.folder, OWNER, -1)
        del self.variables["COMPOSE_FILE"]

    def compose(self, *words):
        return self.call(*self._program, *words)

    def start(self, name, *words):
        """Leaves a compose command running, with its output in a file."""
        return self.rig.start(name, [*self._program, *words], **self.variables)

    def listed(self, *kind):
        """The ids of the project's containers, networks or volumes."""
        label = f"--filter=label=com.docker.compose.project={self.name}"
        return self.call("docker", *kind, "--quiet", label).stdout.split()

    def leftovers(self):
        kinds = [("ps", "--all"), ("network", "ls"), ("volume", "ls")]
        return [found for kind in kinds for found in self.listed(*kind)]

    def fetched(self, path):
        """From the live view."""
        url = f"http://127.0.0.1:{self.watch_port}{path}"
        with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as reply:
            return reply.read().decode()

    def containers(self):
        """By service: what `docker inspect` says of it. Those of `compose run` are left out."""
        ids = self.compose("ps", "--all", "--quiet").stdout.split()
        found = json.loads(self.call("docker", "inspect", *ids).stdout) if ids else []
        return {
            labels["com.docker.compose.service"]: container
            for container in found
            if (labels := container["Config"]["Labels"])["com.docker.compose.oneoff"] == "False"
        }

    def health(self):
        states = {name: container["State"] for name, container in self.containers().items()}
        return {name: own["Health"]["Status"] for name, own in states.items() if "Health" in own}

    def images(self):
        """By name, since an image with the same content may have another that is not ours."""
        shape = "--format={{.Repository}}:{{.Tag}}"
        return self.call("docker", "images", shape, self.name).stdout.split()

    def remove(self):
        self.rig.end()
        self.compose("down", "--remove-orphans", "--timeout=0")
        if images := self.images():
            self.call("docker", "rmi", *images)
