"""Studies of scenarios that drop and filter."""

import csv

import pytest

import headrace as api
from headrace.scenario import dump_scenario
from headrace.studies.points import kept_up, mean_bound
from headrace.studies.quantities import quantity
from headrace.web.study_answer import study_conclusion
from tests.lossy_networks import sieve
from tests.networks import scenario, simulated, stream
from tests.support import headrace


def test_a_point_that_is_quick_because_it_drops_has_not_kept_up(tmp_path):
    (file := tmp_path / "sieve.yaml").write_text(dump_scenario(sieve(1, buffer=2)))
    words = "--vary", "compute.b.buffer=2,100", "--seeds", 1, "--jobs", 1
    ran = headrace("sweep", file, *words, "--out", out := tmp_path / "out")
    figures = api.read_study(out).figures
    short, long = figures["points"]
    assert short["delay"]["mean"] < long["delay"]["mean"]
    assert (short["verdict"], kept_up(short), kept_up(long)) == ("stable", False, True)
    assert ran.stdout.count("stable, dropping") == 1
    assert "dropping more makes a policy look quicker" in ran.stdout
    answer = study_conclusion(figures, figures["points"])
    assert "(compute.b.buffer=100) had the least delay" in answer.headline
    assert "1 row dropped 1% or more" in str(answer)
    assert mean_bound(long) == pytest.approx(0.25)

    alone = simulated(sieve(1, buffer=2), tmp_path / "alone").summary
    for name in ("sweep.csv", "streams.csv"):
        row = next(csv.DictReader((out / name).read_text().splitlines()))
        for figure in ("dropped", "filtered", "age"):
            assert float(row[figure]) == alone[figure] > 0
    assert quantity(figures, "streams.s1.dropped").of(short)["mean"] == 100 * alone["dropped"]
    assert quantity(figures, "age").of(short)["mean"] == alone["age"]


def test_copies_can_be_swept(tmp_path):
    vary = {"streams.s1.copies": [1, 4]}
    study = api.sweep(sieve(0.25, 200), vary=vary, seeds=1, jobs=1, out=tmp_path)
    assert [point["load"] for point in study.figures["points"]] == [0.2, 0.8]


def test_no_rate_is_sustained_by_dropping_its_excess():
    """The network carries 10, and the shortest path 3."""
    links = {"links": [["a", "d", 3], ["a", "b", 7], ["b", "d", 7]]}
    found = api.search(
        scenario(links, {}, stream(["a"], "d", 1, None), buffer=30), "static", seeds=1, jobs=1
    )
    assert 2.6 <= found.rate <= 3
    assert found.fails_at <= 0.32


def test_a_search_has_no_data_so_a_condition_passes_its_share():
    never = {"when": "value < 0", "share": 0.2}
    by_condition, by_chance = (sieve(1, 2_000, own, buffer=3) for own in (never, 0.2))
    found = api.search(by_condition, "planned", seeds=1, jobs=1)
    assert found == api.search(by_chance, "planned", seeds=1, jobs=1)
    assert found.load < 0.7
