"""Traces, drawn work, filters, batches and buffers over a real broker, with processes killed."""

import headrace as api
from tests.mqtt.runs import survives_kills


def test_the_video_site_with_a_process_per_node_equals_sim_under_kills(tmp_path, mosquitto):
    flags = ["--slots", "4s", "--set", "buffer.gateway=40kB"]
    survives_kills("video-site", flags, [], ["gateway", "cloud"], tmp_path)
    assert {drop["reason"] for drop in api.Run(tmp_path / "mqtt").drops()} == {"filter", "buffer"}
