"""Varied keys, policies with settings, and what a study makes of them."""

import csv
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.scenario.tuning import split_at_commas
from headrace.studies.curves import plot_of
from tests.economy import kelly_line
from tests.networks import example, line, scenario, simulated, stream
from tests.support import ROOT, headrace

pytestmark = pytest.mark.usefixtures("no_plots")

LINK = {"links": [["a", "b"]], "capacity": 4}


@pytest.fixture
def study(tmp_path):
    api.load_plugin(ROOT / "scenarios" / "dpp.py")

    def study(network, kind=api.sweep, **design):
        return kind(network, **{"seeds": 1, "jobs": 1, "out": tmp_path / "study"} | design)

    return study


@pytest.fixture(scope="module")
def priced():
    return example("priced-grid").change(slots=150)


def one_link(**more):
    return scenario(LINK, {}, stream(["a"], "b", 2, None), policy="planned", **more)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def digests(study):
    return [run["digest"] for run in study.figures["runs"]]


def test_each_key_is_a_column_and_each_point_has_its_own_bound(study, tmp_path):
    vary = {"topology.capacity": np.array([2, 8]), "topology.latency": [0, 3]}
    done = study(one_link(), vary=vary, loads=[0.5])
    found = [
        [float(row[name]) for name in (*vary, "capacity", "rate", "load")]
        for row in rows_of(done.path / "sweep.csv")
    ]
    assert found == [[c, lag, c, c / 2, 0.5] for c in (2, 8) for lag in (0, 3)]
    assert [point["floor"] for point in done.figures["points"]] == [1, 4, 1, 4]
    assert (done.figures["format"], done.figures["capacity"]) == (2, None)
    alone = one_link().change({"topology.capacity": 8, "topology.latency": 3}, rate=4)
    assert digests(done)[-1] == simulated(alone, tmp_path / "alone").digest()
    assert api.read_study(done.path) == done


def test_without_rates_each_case_keeps_the_rate_of_its_scenario(study, caplog):
    vary = {"streams.s1.arrivals.poisson": [1, 3]}
    assert [point["rate"] for point in study(one_link(), vary=vary).figures["points"]] == [1, 3]
    assert not caplog.text
    study(one_link(), api.compare, vary=vary, load=0.5, policies=["planned"], out=None)
    assert "changes the total rate" in caplog.text


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_key_that_changes_nothing_is_warned_of(study, caplog):
    study(line(), vary={"topology.capacity": [2, 3], "compute.b": [1, 2]})
    assert caplog.messages == ["Warning: every value of topology.capacity gives the same scenario."]


def test_a_label_has_settings_and_options_stay_with_the_policy_that_is_named(study, priced):
    named = priced.change(policy={"name": "dpp", "options": {"V": 8}})
    labels = "dpp, dpp(V=8),dpp(V=0), pi3-bar,planned(price_weight=5, epsilon=0.5)"
    done = study(named, api.compare, policies=[labels])
    assert done.figures["policies"] == split_at_commas(labels)
    assert len(done.figures["policies"]) == 5
    plain, eight, zero, _, weighted = digests(done)
    assert plain == eight != zero
    alone = priced.change({"policy.price_weight": 5})
    assert weighted == simulated(alone, done.path / "alone").digest()


def test_a_policy_that_lacks_or_fixes_a_varied_setting_runs_once(study, priced):
    vary = {"policy.options.V": [0, 8], "policy.price_weight": [0, 5]}
    done = study(priced, policies=["dpp", "dpp(V=3)", "planned", "static"], vary=vary)
    cells = [[row[key] for key in ("policy", *vary)] for row in rows_of(done.path / "sweep.csv")]
    assert cells == [
        *(["dpp", "0", ""], ["dpp", "8", ""], ["dpp(V=3)", "3", ""]),
        *(["planned", "", "0"], ["planned", "", "5"], ["static", "", ""]),
    ]
    curves = plot_of(done.figures, "price", "delay").curves
    assert [(curve.label, len(curve.marks)) for curve in curves] == [
        *(("dpp, by V", 3), ("planned, by price_weight", 2), ("static", 1))
    ]
    prices = [point["price"]["mean"] for point in done.figures["points"]]
    assert [mark.y["mean"] for mark in curves[0].marks] == [prices[0], prices[2], prices[1]]
    by_v = plot_of(done.figures, "price", "policy.options.V")
    assert [mark.x["mean"] for mark in by_v.curves[0].marks] == [0, 3, 8]
    assert (by_v.curves[-1].marks[0].x["mean"], by_v.y.limit) == (None, 87)


def test_a_policy_without_a_setting_in_its_label_is_drawn_at_its_default(study, priced):
    done = study(priced, api.compare, policies=["planned(price_weight=5),planned"])
    [curve] = plot_of(done.figures, "price", "policy.price_weight").curves
    assert [mark.x["mean"] for mark in curve.marks] == [0, 5]
    assert list(done.frame()["policy.price_weight"]) == [5, 0]


def test_a_delay_that_misleads_is_drawn_by_littles_law(study):
    done = study(line(4, slots=200), rates=[4])
    [point], [curve] = done.figures["points"], plot_of(done.figures, "delay", "rate").curves
    assert (curve.marks[0].y, curve.marks[0].misleading) == (point["little"], True)


def test_loads_are_of_what_the_first_slot_is_offered(study):
    done = study(one_link(events=[{"at": 0, "stream": "s1", "rate": 1}]), loads=[0.5])
    assert done.figures["points"][0]["load"] == 0.5


def test_a_comparison_skips_just_the_cases_that_a_policy_refuses(study):
    vary = {"admission": ["all", "fair"]}
    done = study(kelly_line(slots=50), api.compare, policies=["static", "planned"], vary=vary)
    assert list(done.figures["skipped"]) == ["static (admission=fair)"]
    assert len(done.figures["points"]) == 3
    with pytest.raises(api.InputError, match="static does not support `admission"):
        study(kelly_line(), policies=["static"], vary=vary)


def test_the_seed_and_the_policy_can_be_varied_too(study):
    done = study(one_link(), vary={"seed": [7, 3], "policy.name": ["static", "pi3"]})
    runs = [(run["policy"], run["seed"]) for run in done.figures["runs"]]
    assert runs == [("static", 7), ("static", 3), ("pi3", 7), ("pi3", 3)]


def test_each_length_of_slot_is_drawn_in_seconds(study):
    network = one_link(slot="1ms", slots="0.2s").change({"streams.s1.arrivals.poisson": "500/s"})
    done = study(network, vary={"slot": ["2ms", "1000us"]})
    plot = plot_of(done.figures, "rate", "slot")
    [marks] = [curve.marks for curve in plot.curves]
    assert [(mark.x["mean"], mark.y["mean"]) for mark in marks] == [(1, 500), (2, 500)]
    delays = [mark.y["mean"] for mark in plot_of(done.figures, "delay", "slot").curves[0].marks]
    assert delays == pytest.approx([1, 2], rel=0.05)
    assert plot.x.unit == "ms"
    assert list(done.frame()["slot_seconds"]) == [0.002, 0.001]
    for name in ("sweep.csv", "streams.csv"):
        rows = rows_of(done.path / name)
        assert [1000 * float(row["delay_seconds"]) for row in rows] == pytest.approx(delays[::-1])


def test_graphs_can_be_varied_and_other_ones_do_not_reuse_the_folder(study):
    network = scenario({"graph": nx.path_graph(3), "capacity": 2}, {}, stream([0], 2, 1, None))
    done = study(network, vary={"topology.graph": [nx.path_graph(3), nx.cycle_graph(3)]})
    assert done.figures["varied"] == {"topology.graph": ["Graph 1", "Graph 2"]}
    assert [point["capacity"] for point in done.figures["points"]] == [2, 4]
    with pytest.raises(api.InputError, match="holds other runs"):
        study(network, vary={"topology.graph": [nx.path_graph(3), nx.cycle_graph(4)]})


def test_frames_have_prices_refusals_counters_and_streams(study):
    network = kelly_line(slots=200).change({"topology.price": 1, "streams.s1.deadline": 9})
    done = study(network, vary={"streams.s1.weight": [1, 4]}, seeds=2)
    runs, points, streams = map(done.frame, ("runs", "points", "streams"))
    means = runs.groupby("streams.s1.weight")[["price", "refused", "on_time"]].mean()
    assert means.to_numpy() == pytest.approx(points[means.columns].to_numpy())
    assert (points["price_low"] <= points["price"]).all()
    assert runs["refused"].min() > 0
    assert len(streams) == 3 * len(runs) == 12
    long = streams[streams["stream"] == "s1"].groupby("streams.s1.weight")["refused"].mean()
    assert long[4] < long[1]
    assert {"refused", "on_time", "price"} <= rows_of(done.path / "sweep.csv")[0].keys()


def test_a_counter_that_a_run_never_raised_is_zero_and_another_policy_lacks_it(study, priced):
    done = study(priced, api.compare, policies=["dpp(V=0),dpp(V=30),static"])
    forgone = done.frame()["counters.forgone"]
    assert forgone[0] == 0 < forgone[1]
    assert np.isnan(forgone[2])


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"vary": {"topology.capcity": [1]}}, 'Did you mean "capacity"'),
        ({"vary": {"topology.capacity": [1, -1]}}, "topology.capacity=-1"),
        ({"vary": {"topology.capacity": "12"}}, "a list of values"),
        ({"vary": {"topology.capacity": []}}, "at least one value"),
        ({"vary": dict.fromkeys(["slots", "warmup"], range(1, 400))}, "too many"),
        ({"vary": {"policy.options.v": [1]}, "policies": ["dpp"]}, 'mean "policy.options.V"'),
        ({"vary": {"policy": ["pi3"]}, "policies": ["dpp"]}, "list the policies once"),
        ({"vary": {"policy.epsilon": [0, 1]}, "policies": ["biased"]}, "does not change biased"),
        ({"vary": {"topology.capacity": [1, 0]}}, r"in the case \S+ \(topology.capacity=0"),
        ({"vary": {"rate": [1]}}, "Use --rate"),
        ({"policies": ["pi3-bar(V=2)"]}, 'pi3-bar has no option "V"'),
        ({"policies": ["dpp(V)"]}, "expected KEY=VALUE"),
        ({"policies": ["dpp(V=1,V=2)"]}, "given twice"),
        ({"policies": ["dpp(V=1"]}, "expected a name"),
        ({"policies": ["pi3(epsilon=2)"]}, r"pi3\(epsilon=2\): policy.epsilon"),
    ],
)
@pytest.mark.parametrize("kind", [api.sweep, api.compare])
def test_a_wrong_design_is_refused_before_any_run(kind, design, cause, study, tmp_path):
    with pytest.raises(api.InputError, match=cause):
        study(one_link(), kind, **design)
    assert not list(tmp_path.iterdir())


VALUES = st.recursive(
    st.integers() | st.text("a,()[]{}'\"\\ "),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("k,"), inner, max_size=2),
    max_leaves=5,
)


@given(st.lists(VALUES.map(json.dumps), min_size=1, max_size=4))
def test_commas_within_a_value_do_not_split_it(values):
    assert split_at_commas(",".join(values)) == values


def test_the_commands_vary_and_plot_in_each_format(tmp_path):
    words = ["compare", "paper-grid", "--slots", 20, "--policy", "static", "--jobs", 1]
    words += ["--vary", "topology.grid=[4,4],[5, 4]", "--vary", "name=$a^$,=1+1", "--out", "s"]
    assert 'mean "delay"' in headrace(*words, "--plot", "dealy", "name", status=2).stderr
    assert not (tmp_path / "s").exists()
    assert "s/hops-against-name.png" in headrace(*words, "--plot", "hops", "name").stdout
    assert [row["name"] for row in rows_of(tmp_path / "s/compare.csv")] == ["$a^$", "'=1+1"] * 2
    headrace("plot", "s", "streams.total.p99", "topology.grid", "--out", "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    done = api.read_study("s")
    assert "[5, 4]" in done.plot("delay", "topology.grid", format="svg").read_text()
    for y, out, cause in [
        ("on_time", None, "has a value"),
        ("delay", "s/compare.json", "end in .png"),
    ]:
        with pytest.raises(api.InputError, match=cause):
            done.plot(y, "rate", out)
