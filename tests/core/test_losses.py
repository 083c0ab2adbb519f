"""What holds of every run with filters, batches, buffers and hard deadlines."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from headrace import build_scenario
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from tests.core.driving import play
from tests.workloads import workloads


def finished(scenario):
    sink = MemorySink(scenario)
    Simulation.of(scenario, sink).run()
    return sink


@given(workloads(events=False))
def test_every_query_ends_exactly_once_and_leaves_nothing_behind(keys):
    run = finished(build_scenario(keys))
    rows = list(run.slots())
    ends = Counter((line["stream"], line["tag"]) for line in (*run.results(), *run.drops()))
    assert run.manifest.ending == "drained"
    assert set(ends.values()) <= {1}
    assert len(ends) == sum(row.arrivals for row in rows)
    assert rows[-1].backlog <= sum(row.dummies for row in rows)


@given(workloads())
def test_no_buffer_is_exceeded_and_nothing_is_delivered_after_a_hard_deadline(keys):
    scenario = build_scenario(keys)
    model, transcript = scenario.model, play(scenario)
    for node, buffer in model.buffers.items():
        lengths = [n for record in transcript.of(node) for n in record["queues"].values()]
        assert max(lengths, default=0) <= buffer.most
    for slot, result in transcript.deliveries():
        assert slot - result.born <= (model.streams[result.stream].lifetime or slot)


@given(workloads(), st.data())
def test_no_layout_or_restart_changes_a_record(keys, data):
    scenario = build_scenario(keys)
    nodes = len(scenario.model.nodes)
    homes = data.draw(st.lists(st.integers(0, 2), min_size=nodes, max_size=nodes))
    restarts = data.draw(st.sets(st.integers(1, scenario.slots + 10), min_size=5, max_size=15))
    alone, apart = play(scenario), play(scenario, homes, restarts)
    assert apart.records == alone.records
    assert [(t.ended, t.backlog, t.progressed, t.booked) for t in apart.tallies] == [
        (t.ended, t.backlog, t.progressed, t.booked) for t in alone.tallies
    ]
