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

from headrace.scenario import Scenario
from headrace.scenario.bundled import bundled_scenarios
from headrace.scenario.document import Entry
from headrace.text import yaml_string

PORTABLE_FOLDER = Path("/project")
HOME = Path("/var/tmp")
"""The image's, as the Dockerfile sets it."""

BROKER = "mqtt://broker:1883"
SLUG_LENGTH = 40

_FILE = """\
# A Headrace testbed, printed by `headrace compose`. Save it in the folder where that was run.
#
#   docker compose up                 run the scenario once, and stay up
#   docker compose logs -f {example:<10} follow one node
#   docker compose run --rm runner headrace run triangle --testbed
#
# The live view is at http://127.0.0.1:8080, and run folders land in ./runs.

x-logging: &logging
  driver: json-file
  options: {{max-size: 10m, max-file: "3"}}

x-headrace: &headrace
  image: {image}
  pull_policy: never  # it is built once, and by no one else
  init: true
  security_opt: ["no-new-privileges:true"]
  logging: *logging

x-node: &node
  <<: *headrace
  restart: unless-stopped
  cap_drop: [ALL]{node_volumes}

services:
  broker:
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, -c, /etc/mosquitto.conf]
    volumes:{broker_volumes}
    ports: ["127.0.0.1:${{HEADRACE_BROKER_PORT:-1883}}:1883"]
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "1883", -t, health, -n, -q, "1"]
      interval: 2s
      timeout: 5s
      retries: 30
    restart: unless-stopped
    logging: *logging

  runner:
    <<: *headrace{build}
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
    environment: {{HEADRACE_BROKER: {broker}}}
    working_dir: {folder}
    volumes:{runner_volumes}
    restart: "no"
    depends_on:
      broker: {{condition: service_healthy}}
{started}
  watch:
    <<: *headrace
    command: {watch}
    ports: ["127.0.0.1:${{HEADRACE_WATCH_PORT:-8080}}:8080"]
    restart: unless-stopped
    cap_drop: [ALL]
    depends_on:
      broker: {{condition: service_healthy}}
{nodes}"""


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
    """Each topology or data file as it was written, after the folder that it is relative to."""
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


def _keys(entry: Entry | None) -> Mapping[str, Entry]:
    return entry.value if entry and isinstance(entry.value, dict) else {}


def image_name() -> str:
    return f"headrace:{version('headrace')}"


def compose_file(
    nodes: Sequence[str],
    arguments: Sequence[str],
    mounts: Mounts,
    *,
    project: Path,
    build: Path | str | None,
    plugins: Sequence[Path] = (),
) -> str:
    """The runner does `headrace run` with `arguments`. `build` is the image's context: a checkout
    or a git URL. Without it the image must be there already."""
    services = service_names(nodes)
    shared = {Path("/plugins", str(n), file.name): file for n, file in enumerate(plugins, 1)}
    loading = [f"--plugin={target}" for target in shared]
    checkout = build if isinstance(build, Path) else _bundle()
    run = ["run", *arguments, *loading, "--testbed", f"--workers={len(nodes)}", "--timeout=60"]
    worker = ["worker", f"--broker={BROKER}", "--state=/var/lib/headrace", *loading]

    def volumes(files: dict[Path, Path], indent: int = 6) -> str:
        bound = (
            _bind(_place(source, project), target, writable=source == project / "runs")
            for target, source in files.items()
        )
        return "".join(f"\n{' ' * indent}- {line}" for line in bound)

    own = {mounts.folder: project, mounts.folder / "runs": project / "runs"}
    context = _place(build, project) if isinstance(build, Path) else build
    return _FILE.format(
        example=services[nodes[min(5, len(nodes) - 1)]],
        image=_text(image_name()),
        node_volumes=f"\n  volumes:{volumes(shared, 4)}" if shared else "",
        broker_volumes=volumes({Path("/etc/mosquitto.conf"): checkout / "broker/mosquitto.conf"}),
        build=f"\n    build: {_text(context)}" if context else "",
        run=_command(run),
        broker=_text(BROKER),
        folder=_text(mounts.folder),
        runner_volumes=volumes({**own, **mounts.files, **shared}),
        started="".join(
            f"      {name}: {{condition: service_started}}\n"
            for name in ["watch", *services.values()]
        ),
        watch=_command(["watch", f"--broker={BROKER}", "--host=0.0.0.0", "--port=8080"]),
        nodes="".join(
            f"\n  {name}:\n    <<: *node\n    command: {_command([*worker, f'--name={node}'])}\n"
            for node, name in services.items()
        ),
    )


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
    return f"[headrace, {', '.join(map(_text, words))}]"


def _text(value: str | Path) -> str:
    """Compose reads `$$` as `$`."""
    return yaml_string(str(value).replace("$", "$$"))
