"""What the policies make of drawn work, filters, batches, buffers and hard deadlines."""

from statistics import fmean

import pytest

import headrace
from benchmarks.policies import summary
from benchmarks.real import loaded
from headrace.policies import Planned, load_plugin
from tests.core.driving import play
from tests.support import ROOT
from tests.workloads import FULL_SUPPORT

ADAPTIVE = ("pi3-bar", "biased", "planned")


def site(policy, rate, *, cpu=None, stream=None, detector=None, **keys):
    """An edge CPU for 40 frames a second, and a cloud behind a far uplink for 50."""
    uplink = {"ends": ["gw", "cloud"], "capacity": "20Mbit/s", "latency": "80ms"}
    frames = {
        "sources": {"frame": {"node": "cam", "size": "50kB"}},
        "operation": {"op": "sum", "cost": "25ms", "size": "1kB"} | (detector or {}),
        "destination": "gw",
        "arrivals": {"poisson": f"{rate}/s"},
    }
    usual = {
        "slot": "5ms",
        "topology": {"duplex": True, "links": [["cam", "gw", "400Mbit/s"], uplink]},
        "compute": {"gw": {"speed": "1x"} | (cpu or {}), "cloud": {"speed": "2x", "cores": 4}},
        "streams": {"frames": frames | (stream or {})},
        "policy": policy,
        "slots": "60s",
    }
    return headrace.build_scenario(usual | keys)


def per_second(figures):
    return figures["throughput"] / figures["slot_seconds"]


@pytest.mark.parametrize("policy", FULL_SUPPORT)
def test_packets_of_drawn_sizes_fill_a_link_that_both_directions_share(policy):
    def way(source, destination):
        sources = {"x": {"node": source, "size": {"exponential": 1}}}
        return {"sources": sources, "destination": destination, "arrivals": {"poisson": 1.94}}

    keys = {"topology": {"links": [["a", "b", 4], ["b", "c", 4]]}, "policy": policy, "slots": 6000}
    both = {"streams": {"east": way("a", "c"), "west": way("c", "a")}}
    figures = summary(headrace.build_scenario(keys | both))
    assert figures["throughput"] == pytest.approx(figures["arrived"], rel=0.01)
    assert figures["delay"]["mean"] < 40


@pytest.mark.long
@pytest.mark.parametrize("policy", ["pi3-bar", "biased"])
def test_admission_bounds_a_cpus_real_queue_where_costs_are_drawn(policy):
    """By the means alone, it would wander off as a random walk does."""
    drawn = {"op": "sum", "cost": {"lognormal": 1, "cv": 2}}
    stream = {"sources": {"x": "a"}, "operation": drawn, "destination": "b"}
    keys = {"topology": {"links": [["a", "b", 4]]}, "compute": {"b": 1}, "admission": "fair"}
    keys |= {"streams": {"s": stream | {"arrivals": {"poisson": 2}}}, "policy": policy}
    runs = [summary(headrace.build_scenario(keys | {"slots": 60_000, "seed": n})) for n in range(3)]
    assert min(figures["throughput"] for figures in runs) > 0.95
    assert fmean(figures["delay"]["mean"] for figures in runs) < 200


@pytest.mark.parametrize("policy", ADAPTIVE)
def test_a_filter_and_batches_are_counted_on_so_that_both_sites_are_used_in_full(policy):
    """The gateway spends 0.25 s a second on motion, and has room for 63 frames in batches."""
    motion = {"op": "sum", "cost": "0.5ms", "size": "50kB", "pass": 0.2, "of": ["frame"]}
    detector = {"cost": "55ms", "batch": {"max": 8, "each": "5ms"}, "of": [motion]}
    figures = summary(site(policy, 500, detector=detector))
    assert figures["capacity"] / 0.005 == pytest.approx(554.3, abs=0.1)
    assert per_second(figures) == pytest.approx(100, rel=0.06)
    assert figures["delay"]["mean"] * 0.005 < 3


@pytest.mark.parametrize(("policy", "most"), [("planned", 0.005), ("biased", 0.04)])
def test_work_goes_to_a_far_site_before_it_overflows_a_near_one(policy, most):
    """Alone, the gateway would lose 8% of it."""
    assert summary(site(policy, 30, cpu={"buffer": 3}))["dropped"] < most


@pytest.mark.parametrize("policy", ["planned", "biased"])
def test_the_real_queue_of_a_favoured_cpu_does_not_stray_from_what_was_expected(policy):
    """Booked in full by the mean costs, it would wander ever further, to several seconds."""
    cost = {"cost": {"levels": ["12.5ms", "137.5ms"], "chances": [0.9, 0.1]}}
    figures = summary(site(policy, 84, detector=cost, slots="400s"))
    assert figures["delay"]["p99"] * 0.005 < 2


@pytest.mark.parametrize("policy", ADAPTIVE)
def test_in_overload_buffers_drop_the_excess_and_no_more(policy):
    figures = summary(site(policy, 150, cpu={"buffer": 5}, buffer=5))
    assert per_second(figures) == pytest.approx(90, rel=0.02)


def test_planned_forgets_an_overload_that_buffers_have_dropped():
    calm = [{"at": "30s", "stream": "frames", "rate": "20/s"}]
    usual, after = (
        summary(site("planned", rate, cpu={"buffer": 5}, buffer=5, events=calm, warmup="33s"))
        for rate in (20, 150)
    )
    assert after["delay"]["mean"] == pytest.approx(usual["delay"]["mean"], rel=0.1)


def test_planned_sends_no_query_to_a_site_that_is_too_far_while_a_near_one_is_in_time():
    soft, hard = ({"deadline": "150ms", "late": late} for late in ("deliver", "drop"))
    on_time = [summary(site("planned", 30, stream=own))["on_time"]["share"] for own in (soft, hard)]
    assert 1 - on_time[1] < (1 - on_time[0]) / 1.5


def test_admission_keeps_a_hard_deadline_from_wasting_an_overloaded_network():
    hard = {"deadline": "400ms", "late": "drop"}
    assert per_second(summary(site("planned", 150, stream=hard))) < 45
    assert per_second(summary(site("planned", 150, stream=hard, admission="fair"))) > 85


def test_static_spreads_the_copies_of_a_stream_as_it_would_separate_streams():
    figures = summary(site("static", 7, stream={"copies": 9}))
    assert figures["shares"] == pytest.approx({"gw": 4 / 9, "cloud": 5 / 9}, abs=0.04)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["biased", "planned"])
@pytest.mark.parametrize("seed", range(2000, 2008))
def test_random_networks_carry_nine_tenths_of_their_bound(policy, seed):
    figures = summary(loaded(seed, policy, 0.9, 15_000, workloads=True))
    assert figures["verdict"] != "unstable"
    assert figures["backlog"]["growth"] < 0.03 * figures["offered"]


def one_cpu(policy, slots):
    operation = {"op": "sum", "cost": {"levels": [1, 11], "chances": [0.9, 0.1]}}
    stream = {"sources": {"x": "a"}, "operation": operation, "destination": "b"}
    keys = {"topology": {"links": [["a", "b", 9]]}, "compute": {"a": 1}, "policy": policy}
    streams = {"s": stream | {"arrivals": {"poisson": 0.4}}}
    return headrace.build_scenario(keys | {"streams": streams, "slots": slots})


@pytest.mark.long
def test_a_plug_in_can_serve_the_shortest_job_first_as_cobham_says():
    """Both waits begin with the rest of the job in service: 0.4 × E[S²] / 2 = 2.6 slots."""
    load_plugin(ROOT / "scenarios" / "service_orders.py")
    delays = {
        policy: summary(one_cpu(policy, 150_000))["delay"]["mean"]
        for policy in ("planned", "first-come", "shortest-job")
    }
    assert delays["first-come"] == delays["planned"] == pytest.approx(3 + 2.6 / 0.2, rel=0.15)
    waits = 0.9 * 2.6 / 0.64 + 0.1 * 2.6 / (0.64 * 0.2)
    assert delays["shortest-job"] == pytest.approx(3 + waits, rel=0.12)


def test_ranks_outlive_a_restart():
    load_plugin(ROOT / "scenarios" / "service_orders.py")
    scenario = one_cpu("last-come", 200)
    whole = play(scenario)
    tags = [end.tag for _, end in whole.deliveries()]
    assert tags != sorted(tags)
    assert play(scenario, restarts=range(3, 260, 7)) == whole


@pytest.mark.parametrize("rank", [None, "1", float("nan")])
def test_a_rank_that_is_no_number_is_the_policys_fault(rank):
    traits = {"supports": Planned.supports, "rank_job": lambda self, job: rank}
    with pytest.raises(headrace.PolicyError, match=r"at node a, slot \d+: refused the rank"):
        play(one_cpu("planned", 20), policy=type("Odd", (Planned,), traits))
