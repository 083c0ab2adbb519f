"""Workloads against queueing theory.

Each tolerance is two to five standard errors of a run of that length, as ten or more other seeds
show them. A delay may also be up to two slots off, since work and hops end with a slot.
"""

import pytest

import headrace
from tests.workloads import FULL_SUPPORT

SLOT = 0.01
LONG = pytest.mark.long


def one_cpu(rate, queries, operation, **cpu):
    return {
        "slot": "10ms",
        "topology": {"links": [["a", "b", 1]]},
        "compute": {"a": {"speed": "1x", **cpu}},
        "streams": {
            "s": {
                "sources": {"x": "a"},
                "operation": {"op": "sum", **operation},
                "destination": "a",
                "arrivals": {"poisson": f"{rate}/s"},
            }
        },
        "slots": f"{round(queries / rate)}s",
        "warmup": "20s",
    }


def one_link(capacity, arrivals, slots, size=1, **stream):
    source = {"x": {"node": "a", "size": size}}
    return {
        "topology": {"links": [{"ends": ["a", "b"], "capacity": capacity}]},
        "streams": {"s": {"sources": source, "destination": "b", "arrivals": arrivals, **stream}},
        "slots": slots,
        "warmup": 0,
    }


def flaky_link(rate, **stream):
    return one_link({"levels": [0, 1]}, {"bernoulli": rate}, 60_000, **stream)


@pytest.fixture
def summary(tmp_path):
    def of(keys, policy="planned", **changes):
        scenario = headrace.build_scenario(keys | changes | {"policy": policy})
        return headrace.run(scenario, engine="sim", logs=False, out=tmp_path / "run").summary

    return of


def about(seconds, error):
    """In slots."""
    return pytest.approx(seconds / SLOT, abs=error * seconds / SLOT + 2)


@LONG
def test_exponential_work_is_an_m_m_1_queue(summary):
    found = summary(one_cpu(8, 200_000, {"cost": {"exponential": "100ms"}}))
    assert found["delay"]["mean"] == about(0.5, 0.07)
    assert found["delay"]["p99"] == about(2.303, 0.15)
    assert found["busy"][0]["share"] == pytest.approx(0.8, abs=0.008)


@LONG
def test_exponential_work_holds_its_p99_up_to_the_rate_of_the_formula(summary):
    found = summary(one_cpu(30.79, 200_000, {"cost": {"exponential": "25ms"}}))
    assert found["delay"]["p99"] == about(0.5, 0.13)


@pytest.mark.parametrize("policy", ["planned", pytest.param("pi3-bar", marks=LONG)])
def test_a_cpu_with_a_buffer_is_an_m_m_1_k_queue(summary, policy):
    found = summary(one_cpu(8, 30_000, {"cost": {"exponential": "100ms"}}, buffer=5), policy)
    assert found["streams"]["s"]["dropped"] == pytest.approx(0.08882, abs=0.01)
    assert found["delay"]["mean"] == about(0.2563, 0.035)
    assert found["busy"][0]["share"] == pytest.approx(0.7289, abs=0.016)


@LONG
def test_packets_of_two_sizes_wait_as_pollaczek_and_khinchine_say(summary):
    size = {"levels": ["50kB", "550kB"], "chances": [0.9, 0.1]}
    found = summary(one_link("8Mbit/s", {"poisson": "6/s"}, "20000s", size), slot="10ms")
    assert found["delay"]["mean"] == about(0.34375, 0.055)


@LONG
def test_a_filter_leaves_an_m_d_1_queue_of_what_passes(summary):
    motion = {"op": "sum", "cost": "1us", "pass": 0.2, "of": ["x"]}
    keys = one_cpu(40, 200_000, {"cost": "100ms", "of": [motion | {"at": "b"}], "at": "a"})
    keys["compute"]["b"], keys["streams"]["s"]["sources"] = "1x", {"x": "b"}
    keys["topology"]["links"] = [["a", "b", 100]]
    found = summary(keys)
    assert found["capacity"] / SLOT == pytest.approx(50)
    assert found["streams"]["s"]["filtered"] == pytest.approx(0.8, abs=0.003)
    assert found["delay"]["mean"] - 2 == about(0.3, 0.11)  # the filter and the hop take a slot each
    assert found["verdict"] == "stable"


def test_batches_of_any_size_take_a_batch_and_what_is_left_of_the_one_before(summary):
    found = summary(one_cpu(20, 30_000, {"cost": "100ms", "batch": {"max": 10**6}}), slot="2ms")
    assert found["delay"]["mean"] * 0.002 == pytest.approx(0.14683, abs=0.0006 + 0.002)


@pytest.mark.parametrize("policy", FULL_SUPPORT)
@pytest.mark.parametrize(("cost", "delay"), [(2, 2.5), ({"levels": [1, 3]}, 2.75)])
def test_work_in_whole_slots_is_a_geo_g_1_queue(summary, policy, cost, delay):
    keys = one_link(1, {"bernoulli": 0.25}, 60_000, operation={"op": "sum", "cost": cost})
    keys["streams"]["s"]["destination"] = "a"
    found = summary(keys, policy, compute={"a": 1})
    assert found["delay"]["mean"] == pytest.approx(delay, abs=0.08)


@pytest.mark.parametrize("policy", FULL_SUPPORT)
def test_a_buffer_drops_what_its_markov_chain_says(summary, policy):
    found = summary(flaky_link(0.5), policy, buffer=3)
    assert found["streams"]["s"]["dropped"] == pytest.approx(1 / 6, abs=0.012)
    assert found["throughput"] == pytest.approx(5 / 12, abs=0.006)
    assert found["delay"]["mean"] == pytest.approx(3.6, abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize("policy", FULL_SUPPORT)
@pytest.mark.parametrize(("deadline", "throughput"), [(1, 1 / 4), (2, 1 / 3), (3, 3 / 8)])
def test_a_hard_deadline_drops_what_its_markov_chain_says(summary, policy, deadline, throughput):
    found = summary(flaky_link(0.5, deadline=deadline, late="drop"), policy)
    assert found["throughput"] == pytest.approx(throughput, abs=0.006)
    assert found["delay"]["max"] == deadline
    assert found["on_time"]["share"] == pytest.approx(2 * throughput, abs=0.012)


def test_the_age_of_information_is_that_of_a_geo_geo_1_queue(summary):
    found = summary(flaky_link(0.25), "static")
    assert found["delay"]["mean"] == pytest.approx(3, abs=0.15)
    assert found["streams"]["s"]["age"] == pytest.approx(5.5, abs=0.13)
