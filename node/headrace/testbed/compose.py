"""The compose file of a testbed: a broker, a worker for each node, a runner and the live view.

Relative paths in it start from the project's folder, where it is meant to be saved. Every name
and path goes through `_text`, so that neither YAML nor compose reads anything into it.
"""

import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import distribution, version
from itertools import chain, count
from pathlib import Path
from urllib.parse import unquote, urlsplit

from headrace.mqtt.address import COMPOSE_PORT
from headrace.scenario import Scenario
from headrace.scenario.bundled import bundled_scenarios
from headrace.scenario.document import Entry
from headrace.scenario.live_keys import Live
from headrace.testbed.plugin_needs import PluginNeeds
from headrace.text import yaml_string

PORTABLE_FOLDER = Path("/project")
HOME = Path("/var/tmp")
"""The image's, as the Dockerfile sets it."""
MODULES = Path("/plugins/modules")

BROKER = "mqtt://broker:1883"
HEALTH_FILE = "/tmp/connected"
SLUG_LENGTH = 40

TOLD_LINES = 2000
"""About the most lines that the nodes together print before a run's drain."""
LEAST_TOLD_SLOTS = 20
TOLD_SECONDS = 60
"""Between a node's lines, in a run that lasts until it is stopped."""
QUICKEST_SLOT_SECONDS = 0.001

_FILE = """\
# A Headrace testbed, printed by `headrace compose`. Save it in the folder where that was run.
#
#   docker compose up                     run the scenario once, and stay up
#   HEADRACE_TELL=all docker compose up   the same, and each node tells all of every slot
#   docker compose logs -f {example:<14} follow one node
#   docker compose run --rm runner headrace run triangle --testbed
#
# The live view is at http://127.0.0.1:8080, the broker at mqtt://127.0.0.1:{port}, and run folders
# land in ./runs.

x-logging: &logging
  driver: json-file
  options: {{max-size: 10m, max-file: "3"}}

x-health: &health {{interval: 10s, timeout: 10s, retries: 2, start_period: 2m}}

x-headrace: &headrace
  image: "${{HEADRACE_IMAGE:-{image}}}"
  pull_policy: never
  init: true
  security_opt: ["no-new-privileges:true"]
  logging: *logging

x-node: &node
  <<: *headrace
  restart: unless-stopped
  cap_drop: [ALL]{node_environment}{node_volumes}
  depends_on: [watch]  # for the image
  healthcheck:
    <<: *health
    test: 'find {health_file} -newermt "-10 seconds" | grep -q .'

services:
  broker:
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, -c, /etc/mosquitto.conf]
    volumes:{broker_volumes}
    ports: ["127.0.0.1:${{HEADRACE_BROKER_PORT:-{port}}}:1883"]
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "1883", -t, health, -n, -q, "1"]
      interval: 2s
      timeout: 5s
      retries: 30
    restart: unless-stopped
    logging: *logging

  runner:
    <<: *headrace
    # Root only until it has become the owner of ./runs, so that you own what it writes. If Docker
    # made that folder, as root, it goes to the owner of this one.
    user: "0:0"
    entrypoint:
      - sh
      - -ec
      - |
        [ "$$(stat -c %u runs)" != 0 ] || chown --reference=. runs || :
        exec setpriv $$(stat -c '--reuid=%u --regid=%g' runs) --clear-groups -- "$$@"
      - entrypoint
    command: {run}
    environment: {{HEADRACE_BROKER: {broker}{runner_environment}}}
    working_dir: {folder}
    volumes:{runner_volumes}
    restart: {runner_restart}
    stop_grace_period: 1m  # a live run drains, and publishes its last results
    depends_on:
      broker: {{condition: service_healthy}}
      watch: {{condition: service_started}}
{healthy_nodes}
  watch:
    <<: *headrace{build}
    command: {watch}
    ports: ["127.0.0.1:${{HEADRACE_WATCH_PORT:-8080}}:8080"]
    restart: unless-stopped
    cap_drop: [ALL]
    healthcheck:
      <<: *health
      test:
        - CMD
        - bash
        - -ec
        - |
          exec 3<>/dev/tcp/127.0.0.1/8080
          printf 'GET /health HTTP/1.0\\r\\n\\r\\n' >&3
          grep -q '^HTTP/1.. 200 ' <&3
    depends_on:
      broker: {{condition: service_healthy}}
{nodes}"""

_ALWAYS = """always
    # With another policy, or without this, Docker takes `kill -s HUP`, which reloads the scenario,
    # for a stop, and never restarts the runner after it.
    stop_signal: SIGTERM"""

_BUILD = """
    # The other services wait for this one, so each `up` or `run` brings their image up to date.
    build: {context}
    pull_policy: build"""


@dataclass(frozen=True)
class Mounts:
    """What a container needs for a scenario's paths to mean there what they mean here."""

    folder: Path
    """Where the container sees the project's folder."""
    files: Mapping[Path, Path]
    """Files from outside that folder: where the container looks for each, and where it is."""


def mounts_for(scenario: Scenario, file: Path, project: Path) -> Mounts:
    """If all that the scenario in `file` needs would move with `project`, no place is named.

    Otherwise the container sees the folder, and each file outside it, at this machine's own paths.
    """
    named = [(project, file), *_named_files(scenario)]
    if not (project / file).is_file():  # an example, which the image has with its files
        named = [own for own in named if own[0].resolve() != (_bundle() / "scenarios").resolve()]
    files, portable = {}, True
    for folder, written in named:
        if written.parts[:1] == ("~",):
            files[HOME.joinpath(*written.parts[1:])] = written.expanduser().resolve()
            continue
        sought, real = Path(os.path.normpath(folder / written)), (folder / written).resolve()
        inside = sought.is_relative_to(project)
        portable &= inside and sought == real
        portable &= os.path.normpath(written) == os.path.relpath(sought, folder)
        if not (inside and real.is_relative_to(project)):
            files[real if inside else sought] = real  # a link in the project leads to `real`
    return Mounts(PORTABLE_FOLDER if portable else project, files)


def _named_files(scenario: Scenario) -> Iterator[tuple[Path, Path]]:
    """Each file that it names, as that was written, after the folder that it is relative to."""
    assert scenario.draft
    document = scenario.draft.document
    topology = document.value["topology"]
    entries = [topology, _keys(topology).get("file")]
    for stream in map(_keys, document.value["streams"].value.values()):
        holders = [stream.get("arrivals"), *_keys(stream["sources"]).values()]
        entries += [_keys(holder).get("file") for holder in holders]
    for entry in entries:
        if entry and entry.value is not None and entry.text is not None:
            yield entry.origin.folder, Path(entry.text)
    yield from sorted(scenario.draft.around.shelf.named)


def _keys(entry: Entry | None) -> Mapping[str, Entry]:
    return entry.value if entry and isinstance(entry.value, dict) else {}


def image_name() -> str:
    return f"headrace:{version('headrace')}"


def compose_file(
    scenario: Scenario,
    arguments: Sequence[str],
    mounts: Mounts,
    *,
    project: Path,
    build: Path | str | None,
    plugins: PluginNeeds,
) -> str:
    """The runner does `headrace run` with `arguments`, which give `scenario`. `build` is the
    image's context: a checkout or a git URL. Without it the image must be there already."""
    nodes = scenario.model.nodes
    services = service_names(nodes)
    shared = {Path("/plugins", str(n), file.name): file for n, file in enumerate(plugins.files, 1)}
    loading = [f"--plugin={target}" for target in shared]
    shared |= {MODULES / target: source for target, source in plugins.modules.items()}
    python_path = f"PYTHONPATH: {MODULES}" if plugins.modules else ""
    checkout = build if isinstance(build, Path) else _bundle()
    run = ["run", *arguments, *loading, "--testbed", f"--workers={len(nodes)}", "--timeout=60"]
    run += ["--auto-resume"]
    worker = ["worker", f"--broker={BROKER}", "--state=/var/lib/headrace", *loading]
    worker += [f"--health-file={HEALTH_FILE}"]
    tell = f'"--tell=${{HEADRACE_TELL:-{slots_per_line(scenario)}}}"'

    def volumes(files: dict[Path, Path], indent: int = 6) -> str:
        bound = (
            _bind(_place(source, project), target, writable=source == project / "runs")
            for target, source in files.items()
        )
        return "".join(f"\n{' ' * indent}- {line}" for line in bound)

    project_mounts = {mounts.folder: project, mounts.folder / "runs": project / "runs"}
    return _FILE.format(
        example=services[nodes[min(5, len(nodes) - 1)]],
        image=image_name(),
        port=COMPOSE_PORT,
        health_file=HEALTH_FILE,
        node_environment=python_path and f"\n  environment: {{{python_path}}}",
        runner_environment=python_path and f", {python_path}",
        node_volumes=f"\n  volumes:{volumes(shared, 4)}" if shared else "",
        broker_volumes=volumes({Path("/etc/mosquitto.conf"): checkout / "broker/mosquitto.conf"}),
        build=_build(build, project, plugins.libraries) if build else "",
        run=_command(run),
        runner_restart='"no"' if scenario.slots else _ALWAYS,
        broker=_text(BROKER),
        folder=_text(mounts.folder),
        runner_volumes=volumes({**project_mounts, **mounts.files, **shared}),
        healthy_nodes="".join(
            f"      {name}: {{condition: service_healthy}}\n" for name in services.values()
        ),
        watch=_command(["watch", f"--broker={BROKER}", "--host=0.0.0.0", "--port=8080"]),
        nodes="".join(
            f"\n  {name}:\n    <<: *node\n"
            f"    command: [headrace, {_words(worker)},\n"
            f"              {tell}, {_text(f'--name={node}')}]\n"
            for node, name in services.items()
        ),
    )


def _build(source: Path | str, project: Path, libraries: Sequence[str]) -> str:
    context = _text(_place(source, project) if isinstance(source, Path) else source)
    if libraries:
        context = f"{{context: {context}, args: {{LIBRARIES: {_text(' '.join(libraries))}}}}}"
    return _BUILD.format(context=context)


def slots_per_line(scenario: Scenario) -> int:
    """A round number of slots that a node tells in one line, so that the output can be read."""
    if scenario.slots:
        least = len(scenario.model.nodes) * scenario.slots / TOLD_LINES
    else:
        least = TOLD_SECONDS / max((scenario.live or Live()).pace, QUICKEST_SLOT_SECONDS)
    round_numbers: Iterator[int] = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(n for n in round_numbers if n >= max(least, LEAST_TOLD_SLOTS))


def service_names(nodes: Sequence[str]) -> dict[str, str]:
    """By node: a distinct name that is also a DNS label. A node whose name will do keeps it."""
    slugs = {node: _slug(node) for node in nodes}
    names = {node: slug for node, slug in slugs.items() if slug == node}
    taken = set(names)
    numbers = {slug: count(2) for slug in slugs.values()}
    for node, slug in slugs.items():
        if node not in names:
            spellings = chain([slug], map(f"{slug}-{{}}".format, numbers[slug]))
            names[node] = next(name for name in spellings if name not in taken)
            taken.add(names[node])
    return {node: f"node-{names[node]}" for node in nodes}


def find_checkout() -> Path | None:
    """The source tree that this Headrace runs from, or that it was installed from."""
    origin = json.loads(distribution("headrace").read_text("direct_url.json") or "{}")
    folders = [_bundle()]
    if "dir_info" in origin:
        folders.append(Path(unquote(urlsplit(origin["url"]).path)))
    return next((folder.resolve() for folder in folders if is_checkout(folder)), None)


def is_checkout(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("Dockerfile", "broker/mosquitto.conf"))


def _bundle() -> Path:
    """The folder with our scenarios/ and broker/: a checkout, or one inside the package."""
    return bundled_scenarios()["paper-grid"].parents[1]


def _slug(node: str) -> str:
    plain = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", plain)[:SLUG_LENGTH].strip("-") or "x"


def _place(path: Path, project: Path) -> str:
    if path == project:
        return "."
    return f"./{path.relative_to(project)}" if path.is_relative_to(project) else str(path)


def _bind(source: str, target: Path, writable: bool) -> str:
    """The long form, since the short one cannot have a colon in a path."""
    access = "bind: {create_host_path: true}" if writable else "read_only: true"
    return f"{{type: bind, source: {_text(source)}, target: {_text(target)}, {access}}}"


def _command(words: Iterable[str]) -> str:
    return f"[headrace, {_words(words)}]"


def _words(words: Iterable[str]) -> str:
    return ", ".join(map(_text, words))


def _text(value: str | Path) -> str:
    """Compose reads `$$` as `$`."""
    return yaml_string(str(value).replace("$", "$$"))
