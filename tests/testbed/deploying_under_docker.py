"""docs/deploying.md under a Docker engine. `make test-compose` runs this, and `make test` does not.

The tests share one run, and each takes its commands from the next section of the page.
"""

import json
import re

import pytest

import headrace
from tests.support import HEADRACE, ROOT
from tests.testbed.compose_project import OWNER, PATIENCE, Project, waited
from tests.testbed.walkthrough import Walkthrough

pytestmark = pytest.mark.timeout(2 * PATIENCE)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("deploying") / "checkout").mkdir()
    made = Project(folder)
    made.variables["HEADRACE_TELL"] = "20"  # so that a container soon shows which node it steps
    yield made
    print(made.compose("logs", "--tail=12").stdout)  # pytest shows it after a failure
    made.remove()


@pytest.fixture(scope="module")
def page(project):
    return Walkthrough(ROOT / "docs/deploying.md", project)


def the_run(project):
    """There is never a second."""
    (folder,) = (project.folder / "runs").glob("lobby-*")
    return headrace.Run(folder)


def results(project, stream):
    return [result for result in the_run(project).results() if result["stream"] == stream]


def frames_flow(project):
    """Waits for more of them than the sites can have had in hand."""
    target = len(results(project, "people")) + 10
    waited(lambda: len(results(project, "people")) >= target)


def events_on_the_view(project):
    scene = json.loads(project.fetched("/update"))["scene"]
    return scene["events"] if scene else []


def test_frames_and_alarms_flow(page):
    page.follow("Start")


def test_a_cut_is_recorded_and_shown_and_frames_go_round_it(page, project):
    cut, mended = map(int, re.findall(r"holds from slot (\d+)", page.follow("Cut a link")))
    recorded = [(own.at, own.a, own.b, own.by) for own in the_run(project).scenario.model.events]
    assert recorded == [(slot, "camera", "east", "hand") for slot in (cut, mended)]
    waited(lambda: [slot for slot, _ in events_on_the_view(project)] == [cut, mended])
    assert re.match(r"link camera . east .*by hand", events_on_the_view(project)[0][1])
    frames_flow(project)
    meanwhile = [own for own in results(project, "people") if cut <= own["born"] < mended]
    assert "west" in {own["at"] for own in meanwhile}


def test_frames_flow_while_a_container_is_dead(page, project):
    page.follow("Kill a container")
    frames_flow(project)
    assert project.containers()["node-east"]["State"]["ExitCode"] == 137


def test_a_container_that_is_back_is_used_again(page, project):
    def since_its_start():
        return project.compose("logs", "node-east").stdout.split("stands by")[2:]

    page.follow("Bring it back")
    waited(lambda: "node east: held" in "".join(since_its_start()))
    frames_flow(project)


def test_a_reload_changes_the_formula_from_its_slot_on(page, project):
    (slot,) = re.findall(r"holds from slot ([\d,]+)", page.follow("Change a formula"))
    (edition,) = the_run(project).scenario.earlier
    assert f"{edition.until:,}" == slot
    alarms = {(own["born"] >= edition.until, own["value"]) for own in results(project, "alarm")}
    assert alarms == {(False, "ring"), (True, "call the guard")}


def test_the_host_can_change_the_run_too(project):
    event = "{link: [camera, west], latency: 50ms}"
    reply = project.call(*HEADRACE, "runs", "event", "latest", event, "--json").stdout
    assert the_run(project).scenario.model.events[-1].at == json.loads(reply)["slot"]


def test_sighup_reloads_and_docker_still_restarts_a_runner_that_dies(project):
    project.shell("sed -i 's/call the guard/lock up/' lobby.yaml")  # a new file, as editors make
    project.compose("kill", "-s", "HUP", "runner")
    waited(lambda: results(project, "alarm")[-1]["value"] == "lock up")

    # The container's first process has one child, and ends with it before `exec` has answered.
    crash = "kill -KILL $(cat /proc/1/task/1/children)"
    project.start("crash", "exec", "-T", "runner", "sh", "-c", crash).process.wait(PATIENCE)
    waited(lambda: project.containers()["runner"]["RestartCount"] == 1)
    frames_flow(project)


def test_each_frame_has_one_result_and_the_run_passes_its_check(page, project):
    sent = int(re.search(r"Sent (\d+) frames", page.follow("Stop and check"))[1])
    frames = sorted((own["tag"], own["value"]["frame"]) for own in results(project, "people"))
    assert frames == [(n, n) for n in range(sent)]
    assert sorted(own["tag"] for own in results(project, "alarm")) == list(range(sent // 5))
    summary = the_run(project).summary
    assert (summary["ending"], summary["live"]["published"]) == ("drained", sent + sent // 5)


def test_the_page_ends_with_nothing_left_but_the_users_run(page, project):
    assert not page.ahead
    assert project.leftovers() == []
    assert {path.lstat().st_uid for path in (project.folder / "runs").rglob("*")} == {OWNER}
