import csv
import json
import signal
import subprocess
import sys

import psutil
import pytest
from scipy import stats

from headrace import InputError, read_study, sweep
from headrace.studies import trials
from headrace.studies.points import estimate
from tests.networks import example, simulated
from tests.support import HEADRACE, ROOT, eventually, headrace

DESIGN = {"rates": [3, 1], "policies": ["pi3", "planned"], "seeds": 2}
PLUGIN = """
import os
from headrace.policies import Pi3Bar

print("loaded")

class Mine(Pi3Bar):
    name = "mine"

class Broken(Pi3Bar):
    name = "broken"
    def route(self, adverts):
        raise ValueError("oops")

class Fatal(Pi3Bar):
    name = "fatal"
    def route(self, adverts):
        os._exit(7)
"""


@pytest.fixture(scope="module")
def triangle():
    return example("triangle").change(slots=100)


@pytest.fixture(scope="module")
def done(triangle, tmp_path_factory):
    return sweep(triangle, **DESIGN, jobs=1, out=tmp_path_factory.mktemp("sweep"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_each_row_has_the_figures_of_the_same_run_made_alone(done, triangle, tmp_path):
    header, *rows = csv.reader((done.path / "sweep.csv").read_text().splitlines())
    assert ",".join(header) == "policy,rate,seed,throughput,backlog,delay,verdict,delay_unit,age"
    rates = ("1.0", "3.0")
    assert [row[:3] for row in rows] == [
        [policy, rate, seed] for policy in ("pi3", "planned") for rate in rates for seed in "12"
    ]
    alone = simulated(triangle.change(policy="planned", rate=3, seed=2), tmp_path).summary
    expected = [alone["throughput"], alone["backlog"]["mean"], alone["delay"]["mean"]]
    assert list(map(float, rows[-1][3:6])) == pytest.approx(expected)
    assert (rows[-1][7], float(rows[-1][8])) == ("slots", pytest.approx(alone["age"]))
    assert done.figures["runs"][-1]["digest"] == alone["digest"]
    assert read_study(done.path) == done
    assert set(contents(done.path)) == {
        *("sweep.csv", "sweep.json", "scenario.yaml", "backlog.png", "throughput.png", "delay.png"),
        "streams.csv",
    }


def test_an_interval_is_students_over_the_seeds():
    samples = [10, 12, 17]
    low, high = stats.t.interval(0.95, 2, 13, stats.sem(samples))
    assert estimate([*samples, None]) == pytest.approx({"mean": 13, "low": low, "high": high})
    assert estimate([4]) == {"mean": 4, "low": None, "high": None}


def test_a_pool_started_by_a_script_without_a_main_guard_writes_the_same_files(done, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import headrace\nfrom headrace import sweep\nprint('begun')\n"
        "triangle = headrace.load_scenario('triangle').change(slots=100)\n"
        f"sweep(triangle, **{DESIGN}, jobs=2, out='out')\n"
    )
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "begun\n", "")
    assert contents(tmp_path / "out") == contents(done.path)


@pytest.mark.usefixtures("no_plots")
def test_an_interrupted_sweep_makes_only_the_missing_runs(done, triangle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made, measure = [], trials.measure

    def interrupting(scenario, trial):
        made.append(trial)
        if len(made) == 4:
            raise KeyboardInterrupt
        return measure(scenario, trial)

    monkeypatch.setattr(trials, "measure", interrupting)
    with pytest.raises(KeyboardInterrupt):
        sweep(triangle, **DESIGN, jobs=1)
    (folder,) = (tmp_path / "runs").iterdir()
    with pytest.raises(InputError, match="not finished"):
        read_study(folder)
    with pytest.raises(InputError, match="holds other runs"):
        sweep(triangle, **DESIGN | {"seeds": 3}, jobs=1, out=folder)
    with (folder / "progress.jsonl").open("a") as journal:
        journal.write('{"policy": "pi')

    again = sweep(triangle, **DESIGN, jobs=1)
    assert (again.path.resolve(), again.figures) == (folder, done.figures)
    assert sweep(triangle, **DESIGN, jobs=1, out=folder).figures == done.figures
    assert len(made) == 8 + 1


def test_a_folder_with_anything_else_is_refused_and_left_alone(done, triangle, tmp_path):
    before = contents(done.path)
    with pytest.raises(InputError, match="holds other runs"):
        sweep(triangle.change(slots=101), **DESIGN, out=done.path)
    assert contents(done.path) == before
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        sweep(triangle, **DESIGN, out=tmp_path)
    assert contents(tmp_path) == {"notes.txt": b"mine"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": ["pi3", "planed"]}, 'Did you mean "planned"'),
        ({"policies": ["pi1"]}, "pi3"),
        ({"rates": [1, -1]}, "rate"),
        ({"rates": [float("nan")]}, "rate"),
        ({"rates": [1], "loads": [1]}, "not both"),
        ({"seeds": 0}, "at least one"),
        ({"seeds": 10**9}, "too many"),
        ({"jobs": 0}, "at least 1"),
    ],
)
def test_a_wrong_design_is_refused_before_a_folder_is_made(triangle, arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sweep(triangle, **arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[]", "Expected `object`, got `array`"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "format 3"),
        (lambda text: text.replace('"mean"', '"average"', 1), r"`mean`.*points\[0\]\.throughput"),
        (lambda text: text.replace("undecided", "fine", 1), r"points\[0\]\.verdict"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(done, damage, cause, tmp_path):
    (tmp_path / "sweep.json").write_text(damage((done.path / "sweep.json").read_text()))
    with pytest.raises(InputError, match=cause):
        read_study(tmp_path)


def test_a_plug_in_runs_in_the_pool_and_a_name_is_not_read_as_math(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    words = ["triangle", "--slots", 50, "--load", "0.5", "--seeds", 1, "--plugin", "mine.py"]
    words += ["--set", "name=cost $^$"]
    ran = headrace("sweep", *words, "--policy", "mine", "--jobs", 2, "--json", cwd=tmp_path)
    printed = json.loads(ran.stdout.removeprefix("loaded\n"))
    assert (printed["rates"], printed["points"][0]["load"]) == ([2.25], 0.5)
    assert "\nmine,2.25,1," in (tmp_path / printed["folder"] / "sweep.csv").read_text()


@pytest.mark.parametrize(("policy", "cause"), [("broken", "oops"), ("fatal", "exited with 7")])
def test_a_run_that_fails_is_named(policy, cause, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    words = ["triangle", "--rate", 2, "--seeds", 1, "--plugin", "mine.py", "--jobs", 2]
    ran = headrace("sweep", *words, "--policy", policy, cwd=tmp_path, status=1)
    assert f"{policy} at rate 2 with seed 1: " in ran.stderr
    assert cause in ran.stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_process(stop, tmp_path):
    words = ["sweep", "triangle", "--slots", "10000000", "--rate", "1", "--jobs", "2"]
    words += ["--plugin", "marking.py", "--policy", "marking"]
    (tmp_path / "marking.py").write_text(
        "import os\nfrom headrace.policies import Pi3\nclass Marking(Pi3):\n    name = 'marking'\n"
        "    def save(self):\n        open(f'{os.getpid()}.running', 'w').close()\n"
    )
    parent = psutil.Popen([*HEADRACE, *words], cwd=tmp_path, stderr=subprocess.PIPE)
    try:
        eventually(lambda: len(list(tmp_path.glob("*.running"))) == 2)
        workers = parent.children()
    finally:
        parent.send_signal(stop)
    said = parent.communicate(timeout=60)[1]
    assert b"Traceback" not in said
    assert (b"To go on, repeat the command" in said) == (stop == signal.SIGINT)
    assert len(workers) == 2
    eventually(lambda: not any(map(is_alive, workers)))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.long
def test_the_papers_figure_is_drawn_by_one_command(tmp_path):
    script = ROOT / "scenarios" / "reproduce_paper.py"
    subprocess.run([sys.executable, script, "--quick", "--out", tmp_path], check=True)
    assert (tmp_path / "paper-figure.png").read_bytes().startswith(b"\x89PNG")
    assert [read_study(tmp_path / f"compute-{c}").figures["capacity"] for c in (2, 3)] == [8, 10]
