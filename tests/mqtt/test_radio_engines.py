"""The contest for the air over a real broker, while processes are killed."""

import pytest

from tests.mqtt.runs import survives_kills


@pytest.mark.long
def test_the_grid_with_a_process_per_node_equals_sim_under_kills(tmp_path, mosquitto):
    survives_kills("wireless-grid", ["--slots", 100], [], ["5", "0"], tmp_path)


def test_the_leipzig_mesh_on_two_workers_equals_sim_under_kills(tmp_path, shared):
    mesh = shared / "scenarios" / "leipzig-mesh.yaml"
    survives_kills(mesh, ["--slots", 80], ["--workers", 2], ["94"], tmp_path)
