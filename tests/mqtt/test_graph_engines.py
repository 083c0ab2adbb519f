"""Forks, several destinations and late adverts over a real broker, with processes killed."""

import pytest

from tests.mqtt.runs import survives_kills

LATE = ["--set", "adverts={delay: 3, loss: 0.3}", "--set", "policy=biased"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "flags", "layout", "victims"),
    [
        ("fork-join", [], [], ["east", "cloud"]),
        ("butterfly", [], [], ["s", "e"]),
        ("fork-join", LATE, ["--workers", "3"], ["west"]),
    ],
)
def test_the_examples_equal_sim_under_kills(tmp_path, mosquitto, name, flags, layout, victims):
    survives_kills(name, ["--slots", "1500", *flags], layout, victims, tmp_path)
