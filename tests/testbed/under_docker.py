"""The compose file under a Docker engine. `make test-compose` runs this, and `make test` does not.

The tests share one testbed, and run in this order: from a cold start to `down`.
"""

import json
import re
import sys
from contextlib import ExitStack, suppress

import pandas
import pytest

import headrace
from headrace.runs import files
from tests.support import HEADRACE, eventually
from tests.testbed.compose_project import HAS_OWN_NETWORK, OWNER, PATIENCE, Project, waited
from tests.testbed.rig import Service

pytestmark = pytest.mark.timeout(2 * PATIENCE)

NODES = [f"node-{n}" for n in range(16)]
RUN = ["run", "--rm", "runner", "headrace", "run"]
NEW_CODE = "This is the new code"
COMPILING = r"Compiling \d+ of \d+ modules"

SHEETS = """
version: 1
topology: {links: [[a, hub], [b, hub]], capacity: 5}
compute: {hub: 4}
streams:
  gap:
    sources:
      square: {node: a, file: rows.xlsx, column: square}
      root: {node: b, file: rows.parquet, column: root}
    operation: difference
    destination: hub
    arrivals: {constant: 2}
"""


@pytest.fixture(scope="session")
def project(tmp_path_factory, request):
    """Where the network is ours, a Mosquitto holds port 1883, as the system's service would.

    It outlasts this module, so that a later build finds the layers of its image.
    """
    made = Project(tmp_path_factory.mktemp("checkout"))
    with ExitStack() as ending:
        if HAS_OWN_NETWORK:
            command = [request.getfixturevalue("mosquitto"), "-p", "1883"]
            service = Service(command, made.folder / "mosquitto.log")
            ending.enter_context(service.process)
            ending.callback(service.process.kill)
            service.says("running")
        ending.callback(made.remove)
        yield made


@pytest.fixture(scope="module")
def cold(project):
    """What `docker compose run` printed, before there was any image or container."""
    rows = pandas.DataFrame({"root": range(50), "square": [n * n for n in range(50)]})
    rows.to_excel(project.folder / "rows.xlsx", index=False)
    rows.to_parquet(project.folder / "rows.parquet")
    (project.folder / "sheets.yaml").write_text(SHEETS)
    assert not project.images()
    done = project.compose(*RUN, "sheets.yaml", "--testbed", "--out=runs/cold")
    project.call("docker", "tag", project.name, f"{project.name}:old")  # to be removed by name
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def up(project, cold):
    """`docker compose up` after the code has changed, once its run has ended."""
    with (project.folder / "node/headrace/cli/__init__.py").open("a") as file:
        file.write(f"import sys\nprint({NEW_CODE!r}, file=sys.stderr)\n")
    attached = project.start("up", "up")
    ended = re.compile(r"runner-1 exited with code")
    waited(lambda: ended.search(attached.output) or not attached.alive)
    assert "runner-1 exited with code 0" in attached.output, attached.output[-6000:]
    return attached.output


def slots_of(folder):
    with suppress(FileNotFoundError):
        return (folder / files.SLOTS).read_text().count("\n") - 1
    return 0


def start_paced(project, name, *words):
    """A run of the grid that lasts for 16 s at least, so that no machine ends it too soon."""
    paced = ["paper-grid", "--slots=400", "--set=live.pace=0.04", "--testbed", "--workers=16"]
    runner = project.start(name, *RUN, *paced, f"--out=runs/{name}", *words)
    return runner, project.folder / "runs" / name


def assert_ends_as_sim(runner, folder):
    assert runner.process.wait(PATIENCE) == 0, runner.output
    grid = headrace.load_scenario("paper-grid", {"slots": 400})
    simulated = headrace.run(grid, engine="sim", out=folder.with_name(f"sim-{folder.name}"))
    assert headrace.Run(folder).summary["digest"] == simulated.summary["digest"]


def goes_on(runner, folder):
    """Waits until the run has more slots than could have been under way."""
    target = slots_of(folder) + 60
    eventually(lambda: slots_of(folder) >= target or not runner.alive, PATIENCE)
    assert runner.alive, runner.output


def grid_run(project):
    """That of `up`. Names sort by time, and the script's runs come later."""
    return headrace.Run(min((project.folder / "runs").glob("paper-grid-*")))


def test_run_works_before_any_up_and_reads_xlsx_and_parquet(project, cold):
    run = headrace.Run(project.folder / "runs/cold")
    assert "Throughput" in cold
    assert sorted(r["value"] for r in run.results()) == [n * n - n for n in range(50)]


def test_the_image_reads_topohub(project, cold):
    done = project.call(
        "docker", "run", "--rm", project.name, "headrace", "init", "topozoo/Abilene"
    )
    assert "Abilene" in done.stdout


def test_the_image_has_the_compiled_core_and_no_compiler(project, cold):
    script = "headrace --version && ! command -v gcc"
    done = project.call("docker", "run", "--rm", project.name, "sh", "-c", script)
    assert done.stdout.endswith(" (compiled)\n")


def test_what_the_runner_writes_belongs_to_the_owner_of_the_checkout(project, cold):
    assert {path.lstat().st_uid for path in (project.folder / "runs").rglob("*")} == {OWNER}


def test_up_runs_the_new_code_in_every_service(up):
    told = re.findall(rf"(?m)^\W*(\S+)-1 +\| {NEW_CODE}", up)
    assert set(told) == {"runner", "watch", *NODES}


def test_a_change_outside_the_core_does_not_compile_it_again(cold, up):
    assert re.search(COMPILING, cold) or not HAS_OWN_NETWORK  # your engine may have it cached
    assert not re.search(COMPILING, up)


def test_up_prints_a_summary_among_under_3000_lines_with_a_whole_build(project, cold, up):
    lines = len((cold + up).splitlines())
    print(f"{lines} lines, {len(up.splitlines())} of them from up")
    assert lines < 3000
    assert "Throughput" in up
    name = grid_run(project).path.name
    for n in range(16):
        assert re.search(rf"node-{n}-1 +\| {name} slots 1980–1999, node {n}: held \d+", up)


def test_up_gives_the_digest_and_the_logs_of_sim(project, up):
    assert grid_run(project).summary["slots"] == 2000
    project.rig.assert_equals_sim(grid_run(project))


def test_the_live_view_shows_the_run(project, up):
    assert "<title>" in project.fetched("/")
    assert grid_run(project).path.name in json.dumps(json.loads(project.fetched("/update"))["runs"])


def test_a_script_on_the_host_finds_the_testbed_and_prints_what_sim_does(project, up):
    script = [sys.executable, "scenarios/compare_policies.py", "--slots=100"]
    printed = project.call(*script, "--testbed").stdout
    assert "pi3-bar" in printed
    assert printed == project.call(*script).stdout


def test_a_run_outlives_a_killed_node_and_a_killed_broker(project, up):
    runner, folder = start_paced(project, "killed", "--timeout=60")
    for service in ("node-5", "broker"):
        goes_on(runner, folder)
        project.compose("kill", service)
        waited(lambda own=service: project.containers()[own]["State"]["ExitCode"] == 137)
        assert not headrace.Run(folder).finished
        project.compose("start", service)
    assert_ends_as_sim(runner, folder)


def test_docker_restarts_a_node_whose_process_ends(project, up):
    before = project.containers()["node-6"]["RestartCount"]
    # The container's first process passes the signal on, and may end before `exec` has answered.
    project.start("exec", "exec", "-T", "node-6", "sh", "-c", "kill 1").process.wait(PATIENCE)
    waited(lambda: project.containers()["node-6"]["RestartCount"] == before + 1)
    waited(lambda: project.health()["node-6"] == "healthy")


def test_a_long_outage_shows_in_every_health_check_and_the_run_resumes_by_itself(project, up):
    def all_are(status):
        health = project.health()
        return {health[name] for name in ["watch", *NODES]} == {status}

    waited(lambda: all_are("healthy"))
    runner, folder = start_paced(project, "outage", "--auto-resume", "--timeout=5")
    goes_on(runner, folder)
    project.compose("kill", "broker")
    waited(lambda: all_are("unhealthy"))
    assert not headrace.Run(folder).finished
    project.compose("start", "broker")
    assert_ends_as_sim(runner, folder)
    waited(lambda: all_are("healthy"))


def test_down_leaves_nothing_but_the_runs(project, up):
    assert len(project.listed("ps", "--all")) == 19
    project.compose("down")
    assert project.leftovers() == []
    project.rig.services["up"].process.wait(PATIENCE)
    assert grid_run(project).finished


def test_a_live_runner_takes_up_its_run_after_a_kill_and_ends_it_cleanly_at_a_stop(project):
    text = project.call(*HEADRACE, "compose", "scenarios/dew-point.yaml", "--build=.").stdout
    (project.folder / "live.yml").write_text(text)
    project.variables |= {"COMPOSE_FILE": "live.yml", "HEADRACE_TELL": "all"}
    project.variables["HEADRACE_IMAGE"] += ":live"  # so that `up` too is seen to start without one

    def listens(times):
        waited(lambda: project.compose("logs", "runner").stdout.count("Listening") >= times)

    def report(second):
        for topic, reading in [("air", {"temperature": 20}), ("humidity", {"humidity": 70})]:
            message = json.dumps({"time": f"2025-03-01T12:00:{second}Z", **reading})
            words = ["-q", "1", "-t", f"cellar/{topic}", "-m", message]
            project.compose("exec", "-T", "broker", "mosquitto_pub", *words)

    def results():
        (folder,) = (project.folder / "runs").glob("dew-point-*")
        return [r["key"] for r in headrace.Run(folder).results() if r["stream"] == "dew_point"]

    project.compose("up", "--detach")
    listens(1)
    report(10)
    waited(results)
    project.compose("kill", "runner")
    report(20)
    project.compose("start", "runner")
    listens(2)
    report(30)
    project.compose("stop")

    assert project.containers()["runner"]["State"]["ExitCode"] == 0
    assert results() == [f"2025-03-01T12:00:{second}Z" for second in (10, 20, 30)]
    assert headrace.Run(project.folder / "runs/latest").summary["ending"] == "drained"
    assert re.search(r"dew-point-\S+ +created +dew_point/t@", project.compose("logs").stdout)
