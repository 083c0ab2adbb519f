import pytest

from headrace import InputError, compare, read_study, run
from headrace.runs.folder import newest_folder
from tests.networks import grid, line, scenario, stream
from tests.support import headrace


def test_a_bound_that_events_change_is_warned_of(tmp_path, caplog):
    cut = {"events": [{"at": 10, "node": "5", "compute": 0}]}
    compare(grid().change(cut, slots=20), policies=["static"], jobs=1, out=tmp_path)
    assert "before the first event" in caplog.text


def test_the_command_compares_every_policy_that_can_run_and_names_the_others(tmp_path):
    ran = headrace("compare", "paper-grid", "--load", 0.5, "--slots", 400, "--out", tmp_path)
    figures = read_study(tmp_path).figures
    points = {point["policy"]: point for point in figures["points"]}
    assert list(points) == ["pi3", "pi3-bar", "biased", "planned", "static"]
    assert list(figures["skipped"]) == ["pi1", "pi2"]
    assert "Skipped pi1: " in ran.stderr
    assert (figures["rates"], figures["capacity"], figures["floor"]) == ([4], 8, 7)
    assert 7 <= points["planned"]["delay"]["mean"] < points["pi3"]["delay"]["mean"]

    static = next(line.split() for line in ran.stdout.splitlines() if line.startswith("static"))
    assert static[1:3] == ["2", "25%"]
    delay, little, times_floor = (float(cell.strip("*()")) for cell in static[3:6])
    assert times_floor == pytest.approx(delay / 7, rel=0.01)
    assert little == pytest.approx(2 * delay, rel=0.1)  # it is offered twice what it delivers
    assert "* Misleading" in ran.stdout
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_misspelt_policy_is_an_error_and_so_is_having_none_left(tmp_path):
    with pytest.raises(InputError, match='Did you mean "biased"'):
        compare(grid(), policies=["pi3", "biassed"], out=tmp_path)
    with pytest.raises(InputError, match="one computation node"):
        compare(grid(), policies=["pi1"], out=tmp_path)


def test_a_comparison_needs_no_bound_no_floor_and_no_queries(tmp_path):
    idle = scenario({"links": [["a", "b", 1]]}, {}, stream(["a"], "a", 0, operation=None))
    (point,) = compare(idle, policies=["pi3"], seeds=2, jobs=1, out=tmp_path).figures["points"]
    assert (point["load"], point["delay"]["mean"], point["throughput"]["high"]) == (None, None, 0)


def test_the_newest_folder_may_be_a_study_and_latest_stays_a_run(tmp_path, monkeypatch, no_plots):
    monkeypatch.chdir(tmp_path)
    first = run(line(slots=5), engine="sim")
    study = compare(line(slots=5), policies=["static"], jobs=1)
    assert newest_folder().samefile(study.path)
    assert first.path.samefile("runs/latest")
    assert (study.path / "report.html").samefile(headrace("report").stdout.strip())
    assert run(line(slots=5), engine="sim").path.samefile(newest_folder())


TREE = """\
topology: {links: [[a, n], [b, n], [c, n]], capacity: 4}
compute: {n: 4}
streams:
  total:
    sources: {x1: a, x2: b, x3: c}
    operation: {op: max, of: [{op: sum, of: [x1, x2]}, x3]}
    destination: n
    arrivals: {poisson: 1}
slots: 20
"""


@pytest.mark.long
def test_a_tree_that_names_no_policy_is_refused_only_where_pi3_would_run(tmp_path):
    (tmp_path / "tree.yaml").write_text(TREE)
    assert "2 queries per slot" in headrace("capacity", "tree.yaml", cwd=tmp_path).stdout
    compared = headrace("compare", "tree.yaml", "--policy", "pi3,biased", cwd=tmp_path)
    assert "Skipped pi3: " in compared.stderr
    headrace("sweep", "tree.yaml", "--policy", "static", "--rate", 1, "--seeds", 1, cwd=tmp_path)
    for command in ("run", "sweep", "compose"):
        refusal = headrace(command, "tree.yaml", status=2, cwd=tmp_path).stderr
        assert refusal.startswith("tree.yaml:1: policy: pi3 has no regulator")
        assert "Use pi3-bar, biased, planned or static" in refusal
