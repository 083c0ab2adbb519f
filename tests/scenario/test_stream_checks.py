"""What is refused when a stream is read, and what a run that has begun is spared."""

import json
from unittest.mock import patch

import pytest

import headrace as api
from headrace import InputError
from tests.release.store import interrupt

SCENARIO = """\
topology: {{links: [[a, d]], capacity: 9}}
compute: {{d: 5}}
policy: planned
streams:
  s:
    operation: {operation}
    destination: d
    arrivals: {{constant: 1}}
    sources:
      oven: {{node: a, file: meters.csv, column: oven_w, {oven}}}
      pump: {{node: a, file: meters.csv, column: pump_kw, {pump}}}
"""
ROWS = 40


@pytest.fixture
def load(tmp_path):
    rows = (f"2025-03-01 09:{minute:02},500,2\n" for minute in range(ROWS))
    (tmp_path / "meters.csv").write_text("t,oven_w,pump_kw\n" + "".join(rows))

    def load(operation="sum", oven="", pump=""):
        path = tmp_path / "site.yaml"
        path.write_text(SCENARIO.format(operation=operation, oven=oven, pump=pump))
        return api.load_scenario(path)

    return load


def values(run):
    return [result["value"] for result in run.results()]


@pytest.mark.parametrize("operation", ["sum", "difference", "max"])
def test_watts_beside_kilowatts_are_refused_at_the_operation(load, operation):
    with pytest.raises(InputError, match=r'site\.yaml:6: .*"oven" is in w and "pump" in kw'):
        load(operation)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"operation": '{formula: "oven / 1000 + pump"}'}, 2.5),
        ({"pump": "type: number"}, 502),
        ({"operation": "product"}, 1000),
    ],
)
def test_two_scales_are_taken_where_the_user_has_settled_them(load, tmp_path, keys, value):
    assert values(api.run(load(**keys), engine="sim", out=tmp_path / "run")) == [value] * ROWS


@pytest.mark.parametrize(
    ("pump", "cause"),
    [
        ("key: t, zone: Europe/Berln", 'zone: .*Did you mean "Europe/Berlin"'),
        ('key: t, time_format: "%Q"', "time_format: "),
        ("zone: UTC, hold: true", "`zone` is about the times in a `key`, and this source has none"),
        ("key: t, hold: true, window: {every: 1h, by: oven_w}", "can have no `by`"),
        ("key: t, window: {every: 1h, by: oven_w}", "every source that is not held needs a window"),
    ],
)
def test_keys_about_time_that_cannot_work_are_refused_at_their_line(load, pump, cause):
    with pytest.raises(InputError, match=rf"site\.yaml:11: .*{cause}"):
        load("product", oven="key: t", pump=pump)


def test_a_run_that_began_before_a_refusal_resumes_with_a_warning(load, tmp_path, caplog):
    with patch("headrace.scenario.streams.require_one_scale"):
        interrupt(load(), tmp_path / "run")
    manifest = tmp_path / "run" / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"has_todays_rules": False}))
    assert values(api.resume(tmp_path / "run")) == [502] * ROWS
    assert "an earlier release read the data files of s" in caplog.text
