"""Studies that earlier releases stored."""

import json
import tarfile

import pytest

from headrace import InputError, build_scenario, read_study, sweep, write_report
from headrace.studies import trials
from tests.release.cases import CASES
from tests.release.store import STUDY
from tests.support import ROOT


@pytest.fixture
def first(tmp_path):
    with tarfile.open(ROOT / "tests/release/1/folders.tar.xz") as archive:
        members = [member for member in archive if "sweep/" in member.name]
        archive.extractall(tmp_path, members, filter="data")
    return tmp_path


def test_each_point_of_the_first_release_has_the_bound_and_a_warning(first):
    study = read_study(first / "sweep")
    assert set(study.frame("points")["capacity"]) == {study.figures["capacity"]}
    assert "An earlier Headrace made this study" in write_report(study.path).read_text()


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("name", ["sweep", "unfinished-sweep"])
def test_its_runs_are_made_again_once_even_with_an_interruption(first, name, monkeypatch):
    made, measure = [], trials.measure

    def interrupting(scenario, trial):
        made.append(trial)
        if len(made) == 3:
            raise KeyboardInterrupt
        return measure(scenario, trial)

    monkeypatch.setattr(trials, "measure", interrupting)
    scenario = build_scenario(CASES["pi3.streams"], "study")
    with pytest.raises(InputError, match="holds other runs"):
        sweep(scenario.change(slots=33), out=first / name, **STUDY)
    with pytest.raises(KeyboardInterrupt):
        sweep(scenario, out=first / name, **STUDY)
    study = sweep(scenario, out=first / name, **STUDY)
    assert len(made) == 1 + len(set(made)) == 1 + len(study.figures["runs"])


@pytest.mark.parametrize("points", [7, [7], [{"policy": "pi3"}]])
def test_damaged_points_are_refused_by_name(first, points):
    file = first / "sweep" / "sweep.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"points": points}))
    with pytest.raises(InputError, match=r"sweep\.json: .*points"):
        read_study(file.parent)
