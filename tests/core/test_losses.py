"""What holds of every run with filters, batches, buffers and hard deadlines."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from headrace import build_scenario
from headrace.core.network import Network
from headrace.engine.simulation import Simulation
from headrace.policies import Fifo, Pi3Bar
from headrace.policies.registry import build_group
from headrace.runs.sinks import MemorySink
from headrace.scenario.arrivals import arrivals
from tests.core.driving import play, play_alone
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


def line(stream, slots=1, **keys):
    """a – b – c – d, with the site at c, and a query in each slot."""
    stream = {"destination": "d", "arrivals": {"constant": 1}} | stream
    links = [["a", "b", 1], ["b", "c", 1], ["c", "d", 1]]
    usual = {"topology": {"links": links}, "compute": {"c": 1}, "policy": "static"}
    return build_scenario(usual | {"streams": {"s": stream}, "slots": slots} | keys)


def losses(transcript):
    return [
        (record["slot"], node, lost["reason"], lost["queue"], lost["tags"])
        for records in transcript.records
        for node, record in records.items()
        for lost in record.get("lost", ())
    ]


def test_a_void_cancels_the_operand_that_waits_for_a_dropped_partner():
    stream = {"sources": {"far": "a", "near": "c"}, "operation": "sum"}
    outage = [
        {"at": 0, "link": ["a", "b"], "down": True},
        {"at": 9, "link": ["a", "b"], "down": False},
    ]
    transcript = play(line(stream, slots=2, buffer={"a": 1}, events=outage), drain=False)
    assert losses(transcript) == [(1, "a", "buffer", "Q", [1])]
    transcript = play(line(stream, slots=2, buffer={"a": 1}, events=outage))
    assert losses(transcript) == [(1, "a", "buffer", "Q", [1]), (3, "c", "partner", "X", [1])]


def test_a_query_that_loses_both_operands_is_dropped_once():
    stream = {"sources": {"x": "a", "y": "b"}, "operation": "sum", "arrivals": {"constant": 2}}
    run = finished(line(stream, buffer=1))
    drop = {"stream": "s", "tag": 1, "born": 0, "slot": 0, "node": "a", "reason": "buffer"}
    assert list(run.drops()) == [drop]
    assert [result["tag"] for result in run.results()] == [0]


def test_a_formula_filters_by_the_real_value_and_hides_no_error():
    def run(**keys):
        operation = {"formula": "100 / (x % 10)", **keys}
        return finished(line({"sources": {"x": "a"}, "operation": operation}, slots=100))

    everything, filtered = run(), run(**{"pass": {"when": "value > 30", "share": 0.9}})
    values = play(line({"sources": {"x": "a"}}, slots=100)).deliveries()
    wanted = [end.tag for _, end in values if end.value % 10 <= 3]
    assert [result["tag"] for result in filtered.results()] == wanted
    errors = [[r["tag"] for r in own.results() if "error" in r] for own in (everything, filtered)]
    assert errors[0] == errors[1] != []


def test_every_policy_meets_the_same_jobs():
    def filtered(policy):
        operation = {"op": "sum", "pass": 0.5}
        run = finished(line({"sources": {"x": "a"}, "operation": operation}, 50, policy=policy))
        return sorted(drop["tag"] for drop in run.drops())

    assert filtered("static") == filtered("pi3-bar") == filtered("biased") == filtered("planned")


def test_a_packet_on_a_link_lands_and_a_begun_job_ends_before_they_are_discarded():
    hard = {"sources": {"x": "b"}, "deadline": 3, "late": "drop"}
    slow_link = [{"at": 0, "link": ["b", "c"], "latency": 6}]
    assert losses(play(line(hard, events=slow_link))) == [(7, "c", "late", "link", [0])]
    slow_job = hard | {"operation": {"op": "sum", "cost": 5}}
    assert losses(play(line(slow_job, slots=2))) == [
        (4, "c", "late", "X", [1]),
        (6, "c", "late", "cpu", [0]),
    ]


def test_a_query_that_is_cut_off_expires_and_is_not_stranded():
    cut = [{"at": 0, "link": ["b", "c"], "down": True}]
    run = finished(line({"sources": {"x": "a"}, "deadline": 40, "late": "drop"}, events=cut))
    assert run.manifest.ending == "drained"
    assert [(drop["slot"], drop["reason"]) for drop in run.drops()] == [(40, "late")]


def test_a_plugins_queue_loses_the_same_packets_and_is_read_only_when_one_is_due():
    reads = []

    class Watched(Fifo):
        def __iter__(self):
            reads.append(len(self))
            return super().__iter__()

    class Own(Pi3Bar):
        name, supports = "pi3-bar", Pi3Bar.supports

        def queue(self, packet_class):
            return Watched()

    def overloaded(deadline):
        stream = {"sources": {"x": "a"}, "arrivals": {"constant": 3}, "late": "drop"}
        return line(stream | {"deadline": deadline}, slots=20, policy="pi3-bar", buffer=20)

    group = build_group(Network(overloaded(1000).model), range(4), Own)
    for batches in (*arrivals(overloaded(1000)), *[None] * 10):
        tally = play_alone(group, batches)
    assert tally.backlog > 0
    assert len(reads) == 4  # once for each, as the drain takes it over
    own, usual = play(overloaded(8), policy=Own), play(overloaded(8))
    assert own.records == usual.records
    assert ("late", "Q") in {(reason, queue) for _, _, reason, queue, _ in losses(own)}


def test_a_buffer_of_a_size_takes_only_what_fits():
    source = {"node": "a", "size": {"levels": ["1kB", "4kB"]}}
    keys = {
        "slot": "1ms",
        "topology": {"links": [["a", "b", "1Mbit/s"]]},
        "buffer": "6kB",
        "streams": {
            "s": {"sources": {"x": source}, "destination": "b", "arrivals": {"constant": "1/slot"}}
        },
        "slots": "400ms",
    }
    free = play(build_scenario(keys | {"buffer": None})).of("a")
    sent = [entry for record in free for entry in record.get("sent", ())]
    size = {tag: bits for own in sent for tag, bits in zip(own["tags"], own["sizes"], strict=True)}
    held, fates = set(), set()
    for record in play(build_scenario(keys), drain=False).of("a"):
        [[tag]] = record["born"].values()
        fits = sum(size[own] for own in (*held, tag)) <= 48_000
        assert fits == ("lost" not in record)
        fates.add((size[tag], fits))
        held -= {own for entry in record.get("sent", ()) for own in entry["tags"]}
        held |= {tag} if fits else set()
    assert len(fates) == 4


def test_a_batch_takes_its_cost_and_each_for_every_job():
    operation = {"op": "sum", "cost": 4, "batch": {"max": 3, "each": 1}}
    records = play(line({"sources": {"x": "c"}, "operation": operation}, slots=6)).of("c")
    begun = [(r["slot"], job["tags"], job["work"]) for r in records for job in r.get("begun", ())]
    assert begun == [(1, [0], 5), (6, [1, 2, 3], 7), (13, [4, 5], 6)]
    assert {r["slot"]: r["computed"]["s"] for r in records if "computed" in r} == {
        5: [0],
        12: [1, 2, 3],
        18: [4, 5],
    }


def test_no_packet_overtakes_another_when_the_latency_falls():
    changes = [{"at": at, "link": ["c", "d"], "latency": n} for at, n in ((0, 5), (3, 0))]
    transcript = play(line({"sources": {"x": "c"}}, slots=9, events=changes))
    arrivals = [(slot, end.tag) for slot, end in transcript.deliveries()]
    assert arrivals == [(6, 0), *((7, tag) for tag in range(1, 7)), (8, 7), (9, 8)]
