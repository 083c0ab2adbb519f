"""What `headrace compose` prints. Compose itself reads it where it can do so without an engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

import headrace
from headrace.cli.main import main
from headrace.testbed.compose import service_names
from tests import support
from tests.code_copies import install
from tests.support import ROOT
from tests.testbed.rig import clean_environment

AWKWARD = ["New York", "new-york", "new_york", "new-york-2", "東京", "大阪", "😀", "-x", "broker"]
AWKWARD += ["$HOME", "${X:?}", "$$", "it's", '"q" \\', "a: b #c", "{x}", "x" * 200, "x" * 199]


@pytest.fixture
def compose(capsysbinary, monkeypatch):
    def compose(folder, *words):
        monkeypatch.chdir(folder)
        assert main(["compose", *map(str, words)]) == 0
        return capsysbinary.readouterr().out.decode()

    return compose


@pytest.fixture(scope="module")
def config(need):
    """`config(text, folder)` is the services as compose understands them."""
    program = need(shutil.which("docker-compose"), "docker-compose")

    def config(text, folder):
        command = [program, "-p", "test", "--project-directory", folder, "-f", "-", "config"]
        options = {"capture_output": True, "encoding": "utf-8", "env": clean_environment()}
        done = subprocess.run([*command, "--format=json"], input=text, **options)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout.replace("$$", "$"))["services"]  # it escapes them again

    return config


def services_in(text):
    return YAML(typ="safe").load(text.replace("$$", "$"))["services"]


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))


def scenario(topology, first, second, **stream):
    stream = {"sources": {"x": first, "y": second}, "arrivals": {"constant": 1}, **stream}
    streams = {"s": {"operation": "sum", "destination": second, **stream}}
    return {"version": 1, "topology": topology, "compute": {second: 2}, "streams": streams}


def test_the_committed_file_is_the_commands_output(compose):
    committed = (ROOT / "docker-compose.yml").read_text()
    assert compose(ROOT, "scenarios/paper-grid.yaml") == committed
    assert compose(ROOT, "paper-grid") == committed


def test_the_image_is_built_once_ports_are_on_loopback_and_logs_are_bounded(config):
    services = config((ROOT / "docker-compose.yml").read_text(), ROOT)
    assert set(services) == {"broker", "runner", "watch", *(f"node-{n}" for n in range(16))}
    assert [s["build"]["context"] for s in services.values() if "build" in s] == [str(ROOT)]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert [port["host_ip"] for port in ports] == ["127.0.0.1"] * 2
    for name, service in services.items():
        assert service["logging"]["options"]["max-size"]
        assert service["restart"] == ("no" if name == "runner" else "unless-stopped")
        pull = {"broker": None, "watch": "build"}.get(name, "never")
        assert service.get("pull_policy") == pull
        assert pull != "never" or "watch" in service["depends_on"]


@pytest.mark.parametrize(
    ("words", "slots"),
    [
        ("triangle --slots=5", 20),
        ("paper-grid", 20),
        ("paper-grid --slots=100000", 1000),
        ("dew-point", 2000),
        ("dew-point --set=live.pace=0", 100_000),
    ],
)
def test_the_longer_a_run_the_more_slots_a_node_tells_in_a_line(compose, config, words, slots):
    services = config(compose(ROOT, *words.split()), ROOT)
    commands = [own["command"] for name, own in services.items() if name.startswith("node-")]
    assert {command[-2] for command in commands} == {f"--tell={slots}"}


def test_only_a_runner_whose_run_has_no_end_is_restarted(compose):
    runner = services_in(compose(ROOT, "dew-point"))["runner"]
    assert (runner["restart"], runner["stop_signal"]) == ("always", "SIGTERM")  # even after SIGHUP
    assert services_in(compose(ROOT, "dew-point", "--slots=99"))["runner"]["restart"] == "no"


@pytest.mark.parametrize(
    ("file", "is_noted"), [("../cellar.yaml", True), ("cellar.yaml", False), ("dew-point", False)]
)
def test_a_live_scenario_that_is_mounted_alone_gets_a_note(tmp_path, file, is_noted):
    for folder in (tmp_path, project := tmp_path / "project"):
        write(folder / "cellar.yaml", (ROOT / "scenarios/dew-point.yaml").read_text())
    assert ("runs reload" in support.headrace("compose", file, cwd=project).stderr) == is_noted


def test_the_manuals_lobby_has_its_plug_in_and_its_sensors_need_no_other_image(config):
    lobby = ROOT / "scenarios/lobby"
    text = support.headrace("compose", "lobby.yaml", "--plugin=detector.py", cwd=lobby).stdout
    services, added = config(text, lobby), (lobby / "compose.override.yaml").read_text()
    assert "--plugin=/plugins/1/detector.py" in services["node-east"]["command"]
    assert services_in(added)["sensors"]["image"] == services["broker"]["image"]


def test_awkward_names_stay_text(tmp_path, compose, config):
    project = tmp_path / "my $project: one"
    links = [[AWKWARD[0], other, 3] for other in AWKWARD[1:]]
    file = "-it's $1.yaml"
    content = json.dumps(scenario({"links": links}, *AWKWARD[:2]), ensure_ascii=False)
    write(project / file, content)
    services = config(compose(project, f"./{file}", "--slots=5", "--set=name=$x"), project)

    nodes = [service for name, service in services.items() if name.startswith("node-")]
    assert sorted(node["command"][-1] for node in nodes) == sorted(f"--name={n}" for n in AWKWARD)
    assert services["node-new-york"]["command"][-1] == "--name=new-york"
    assert services["runner"]["command"][2:5] == [f"./{file}", "--set=name=$x", "--slots=5"]
    assert services["watch"]["build"]["context"] == str(ROOT)
    assert Path(services["broker"]["volumes"][0]["source"]).is_file()


@given(st.lists(st.text(min_size=1) | st.text("aA-_ 2", min_size=1), min_size=1, unique=True))
def test_service_names_are_distinct_dns_labels(nodes):
    names = service_names(nodes)
    assert list(names) == nodes
    assert len(set(names.values())) == len(nodes)
    assert all(re.fullmatch(r"node-[a-z0-9-]{0,56}[a-z0-9]", name) for name in names.values())


@pytest.mark.parametrize(
    ("file", "data", "portable"),
    [
        ("lab/s.yaml", "../data", True),
        ("s.yaml", "../outside", False),
        ("s.yaml", "linked", False),
        ("s.yaml", "{host}/project/data", False),
        ("../elsewhere/s.yaml", "../outside", False),
    ],
)
def test_the_runner_finds_its_files_with_nothing_but_its_mounts(
    tmp_path, compose, monkeypatch, file, data, portable
):
    host, hidden = tmp_path / "host", tmp_path / "hidden"
    project, data = host / "project", data.format(host=host)
    for folder in (project / "data", host / "outside"):
        write(folder / "links.csv", "source,target\na,b\n")
        write(folder / "rows.csv", "value\n" + "1\n" * 9)
        write(folder / "counts.csv", "value\n" + "1\n" * 9)
        write(folder / "trace.csv", "value\n3\n2\n")
    (project / "runs").mkdir()
    (project / "linked").symlink_to("../outside")
    content = scenario(
        {"file": f"{data}/links.csv", "capacity": {"file": f"{data}/trace.csv", "column": "value"}},
        {"node": "a", "file": f"{data}/rows.csv", "column": "value"},
        "b",
        arrivals={"file": f"{data}/counts.csv", "column": "value"},
    )
    write(project / file, content)
    text = compose(project, file)
    assert (str(host) not in text) == portable

    host.rename(hidden)
    runner, inside = services_in(text)["runner"], {"/project": tmp_path / "container"}
    for volume in runner["volumes"]:
        assert volume.get("read_only", False) == (volume["source"] != "./runs")
        source = hidden / (project / volume["source"]).relative_to(host)
        target = Path(re.sub("^/project", str(inside["/project"]), volume["target"]))
        assert target.is_relative_to(tmp_path)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, target, symlinks=True, dirs_exist_ok=True)
        else:
            shutil.copy(source, target)
    monkeypatch.chdir(inside.get(runner["working_dir"], runner["working_dir"]))
    assert headrace.run(runner["command"][2], engine="sim").summary["queries"]["delivered"] == 9


def test_an_example_takes_its_trace_from_the_image(tmp_path, compose):
    runner = services_in(compose(tmp_path, "video-site"))["runner"]
    assert [volume["target"] for volume in runner["volumes"]] == ["/project", "/project/runs"]


def test_a_recorded_scenario_brings_the_rows_that_its_folder_keeps(tmp_path, compose):
    headrace.run(
        headrace.load_scenario("video-site").change(slots=9), engine="sim", out=tmp_path / "run"
    )
    (project := tmp_path / "project").mkdir()
    runner = services_in(compose(project, tmp_path / "run/scenario.yaml"))["runner"]
    files = {Path(volume["source"]) for volume in runner["volumes"][2:]}
    assert files == {tmp_path / "run/scenario.yaml", *(tmp_path / "run/measured").iterdir()}


def test_a_plug_in_reaches_the_runner_and_every_node(tmp_path):
    plugin = "from headrace.policies.paper import Pi3\nclass Mine(Pi3):\n    name = 'mine'\n"
    write(tmp_path / "mine.py", plugin)
    words = ["compose", "triangle", "--plugin=mine.py", "--set=policy=mine"]
    services = services_in(support.headrace(*words, cwd=tmp_path).stdout)
    for name in ("runner", "node-s1", "node-s2", "node-d"):
        (mount,) = [v for v in services[name]["volumes"] if v["source"] == "./mine.py"]
        assert f"--plugin={mount['target']}" in services[name]["command"]


def test_the_image_has_every_extra_that_a_scenario_can_need():
    dockerfile = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    *_, listing = re.findall(r"python -c '(.*?)'", dockerfile)
    in_image = subprocess.check_output([sys.executable, "-c", listing], cwd=ROOT, text=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    readers = "".join(map(Path.read_text, (ROOT / "node/headrace/scenario").rglob("*.py")))
    used = set(re.findall(r'(?:import |from |find_spec\(")(\w+)', readers))
    needed = {
        line
        for extra, lines in project["optional-dependencies"].items()
        for line in lines
        if extra not in ("compile", "test", "dev") and re.match(r"\w+", line)[0] in used
    }
    assert any(line.startswith("topohub") for line in needed)
    assert needed <= set(in_image.splitlines())


NEEDY = """import numpy, psutil
from headrace.policies import Pi3
from lab.tuning import NAME

try:
    import a_library_that_is_not_there
except ImportError:
    pass

class Needy(Pi3):
    name = NAME
"""


def test_a_container_gets_the_packages_and_modules_that_plug_ins_need(tmp_path):
    host, root = tmp_path / "host", tmp_path / "container"
    environment = os.environ | install(host / "site", 2)
    write(host / "site/lab/tuning.py", "from names import NAME\n")
    write(host / "site/names.py", "NAME = 'needy'\n")
    write(host / "site/unrelated.py", "")
    write(host / "needy.py", NEEDY)
    words = ["compose", "triangle", "--plugin=needy.py", "--set=policy=needy", "--slots=20"]
    done = support.headrace(
        *words, "--set=streams.total.operation=scaled", cwd=host, env=environment
    )
    services, pin = services_in(done.stdout), f"psutil=={version('psutil')}"
    assert services["watch"]["build"] == {"context": str(ROOT), "args": {"LIBRARIES": pin}}
    assert pin in done.stderr
    assert "unrelated" not in done.stdout

    runner, node = services["runner"], services["node-s1"]
    assert node["volumes"] == [own for own in runner["volumes"] if "/plugins" in own["target"]]
    assert node["environment"]["PYTHONPATH"] == runner["environment"]["PYTHONPATH"]
    for volume in node["volumes"]:
        target = Path(f"{root}{volume['target']}")
        target.parent.mkdir(parents=True, exist_ok=True)
        (host / volume["source"]).rename(target)
    command = runner["command"][1 : runner["command"].index("--testbed")]
    command = [word.replace("=/plugins", f"={root}/plugins") for word in command]
    path = os.pathsep.join([f"{root}{node['environment']['PYTHONPATH']}", str(ROOT / "node")])
    support.headrace(*command, "--engine=sim", cwd=root, env=os.environ | {"PYTHONPATH": path})


def test_the_image_can_be_built_from_a_git_url_but_not_from_just_any_folder(tmp_path, compose):
    url = "https://example.org/headrace.git#main"
    assert services_in(compose(tmp_path, "triangle", "--build", url))["watch"]["build"] == url
    assert main(["compose", "triangle", "--build", str(tmp_path)]) == 2


@pytest.mark.parametrize(
    ("project", "runs", "expected"), [(4321, 4321, 4321), (4321, 0, 4321), (0, 77, 77), (0, 0, 0)]
)
def test_the_runner_writes_as_the_owner_of_the_runs_folder(tmp_path, need, project, runs, expected):
    need(os.geteuid() == 0 and shutil.which("setpriv"), "root and setpriv")
    (tmp_path / "runs").mkdir()
    os.chown(tmp_path, project, project and project + 1)
    os.chown(tmp_path / "runs", runs, runs and runs + 1)
    tmp_path.chmod(0o755)
    entrypoint = services_in((ROOT / "docker-compose.yml").read_text())["runner"]["entrypoint"]
    subprocess.run([*entrypoint, "mkdir", "runs/a run"], cwd=tmp_path, check=True)
    made = (tmp_path / "runs" / "a run").stat()
    assert (made.st_uid, made.st_gid) == (expected, expected and expected + 1)
