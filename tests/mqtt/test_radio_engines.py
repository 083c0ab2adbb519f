"""The contest for the air over a real broker, while processes are killed."""

import pytest

import headrace as api
from tests.mqtt.runs import PATIENT, assert_same_run, running
from tests.support import headrace


def survives_kills(scenario, flags, layout, victims, folder):
    headrace("run", scenario, *flags, "--engine", "sim", "--out", folder / "sim")
    with running("run", scenario, *flags, *layout, *PATIENT, out=folder / "mqtt") as run:
        for node in victims:
            run.pass_slot(run.slots())
            run.host_of(node).kill()
        assert run.finish(0).count("restarting it") == len(victims)
    assert_same_run(folder / "sim", folder / "mqtt")
    assert api.check(folder / "mqtt").ok


@pytest.mark.long
def test_the_grid_with_a_process_per_node_equals_sim_under_kills(tmp_path, mosquitto):
    survives_kills("wireless-grid", ["--slots", 100], [], ["5", "0"], tmp_path)


def test_the_leipzig_mesh_on_two_workers_equals_sim_under_kills(tmp_path, shared):
    mesh = shared / "scenarios" / "leipzig-mesh.yaml"
    survives_kills(mesh, ["--slots", 80], ["--workers", 2], ["94"], tmp_path)
