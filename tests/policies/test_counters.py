"""A plug-in's own counters, in a run's files and in all that reads them."""

import pytest

import headrace as api
from headrace.cli.summary_text import summary_text
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from tests.core.driving import play
from tests.mqtt.runs import assert_same_run
from tests.networks import example
from tests.runs.folders import named, replace_text
from tests.support import headrace

PLUGIN = """
from headrace.policies import Pi3Bar

class Counting(Pi3Bar):
    name = "counting"
    defaults = {"name": "adverts", "amount": 1, "from": 0}

    def __init__(self, view):
        super().__init__(view)
        self.count("outside_any_slot")

    def advertise(self):
        if self.view.slot >= self.options["from"]:
            self.count(self.options["name"].format(self.view.slot), self.options["amount"])
            self.count("tenths", [1e16, 0.1, -1e16][self.view.me])

    def save(self):
        self.count("outside_any_slot")
        return super().save()
"""


@pytest.fixture
def counting(tmp_path):
    (tmp_path / "counting.py").write_text(PLUGIN)
    api.load_plugin(tmp_path / "counting.py")

    def counting(slots=60, **options):
        return example("triangle").change(
            policy={"name": "counting", "options": options}, slots=slots, warmup=20
        )

    return counting


def test_counters_are_summed_over_the_nodes_alike_on_both_engines(counting, tmp_path):
    run = api.run(counting(), engine="sim", out=tmp_path / "sim")
    assert run.summary["counters"] == pytest.approx({"adverts": 3, "tenths": 0.1})
    api.run(counting(), workers=2, out=tmp_path / "mqtt", timeout=60)
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")
    Simulation.of(counting(), sink := MemorySink(counting())).run()
    assert summarize(sink) | {"seconds": 0} == run.summary | {"seconds": 0}
    assert play(counting(), [0, 1, 1], restarts=[7, 30]).records == play(counting()).records

    assert "adverts 3 and tenths 0.1 per slot" in summary_text(run)
    assert "counted   adverts 1" in headrace("logs", run.path, "--slots", "5:6").stdout
    assert run.frame("counters").groupby("counter")["sum"].sum()["adverts"] == 180
    assert "What did the policy count?" in api.write_report(run.path).read_text()
    assert api.check(run).ok
    replace_text(run.path / "counters.jsonl", '"sum":3.0', '"sum":4.0')
    assert {rule for rule, *_ in named(run)} == {"counters", "summary"}


@pytest.mark.parametrize("first", [0, 2_050])
def test_a_resumed_run_counts_nothing_twice(first, counting, tmp_path):
    network = counting(2_300, **{"from": first}).change(rate=0.1)

    def interrupt(progress):
        if progress.rows[-1].slot > 2_100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.run(network, engine="sim", logs=False, out=tmp_path / "run", observers=[interrupt])
    slots = [line["slot"] for line in api.resume(tmp_path / "run").counters()]
    assert slots[::2] == list(range(first, 2_300))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"name": "a,b"}, "its name must be"),
        ({"amount": "1"}, "expected a number"),
        ({"amount": 1e300}, "expected a number"),
        ({"name": "in_{}"}, "more than 1,000 counters"),
    ],
)
def test_a_wrong_count_is_the_policys_fault(options, cause, counting, tmp_path):
    with pytest.raises(api.PolicyError, match=cause):
        api.run(counting(1_100, **options), engine="sim", logs=False, out=tmp_path / "run")
