"""Plug-ins from files and from entry points."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from benchmarks.policies import paper_grid, summary
from headrace import InputError, load_scenario
from headrace.policies import load_plugin, registry
from tests.core.driving import play
from tests.support import GRID, ROOT, headrace

LIFO = ROOT / "scenarios" / "lifo.py"
HEAD = "from headrace.policies import *\n"
SPREAD = """from headrace.policies import Operation, Pi3Bar

class Spread(Operation):
    name = "spread"

    def __call__(self, inputs):
        return [max(inputs.values()) - min(inputs.values())]

class Lazy(Pi3Bar):
    name = "lazy"
    defaults = {"most": 2}

    def work(self, capacity, held):
        return min(capacity, self.options["most"])
"""


@pytest.fixture
def plugin(tmp_path):
    def write(text, name="mine.py"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_lifo_halves_the_median_delay_and_survives_a_split_and_a_restart():
    load_plugin(LIFO)
    scenario = load_scenario("triangle").change(slots=2000)
    lifo, fifo = (summary(scenario.change(policy=name))["delay"] for name in ("lifo", "pi3-bar"))
    assert lifo["p50"] < fifo["p50"] / 2
    short = scenario.change(policy="lifo", slots=60)
    assert play(short, [n % 3 for n in range(3)], restarts={30}) == play(short)


def test_a_file_is_loaded_once_under_any_of_its_names(tmp_path):
    (tmp_path / "link.py").symlink_to(LIFO)
    for path in (tmp_path / "link.py", LIFO, os.path.relpath(LIFO)):
        load_plugin(path)
    assert registry.plugin_files() == [LIFO.resolve()]


def test_an_operation_and_a_policy_with_options_come_from_one_file(plugin):
    load_plugin(plugin(SPREAD))
    policy = {"name": "lazy", "options": {"most": 1}}
    scenario = paper_grid(2).change({"streams.total.operation": "spread"}, policy=policy, rate=8)
    transcript = play(scenario.change(slots=200), drain=False)
    assert max(tally.computed for tally in transcript.tallies) == 4
    assert {type(delivery.value) for _, delivery in transcript.deliveries()} == {tuple}
    with pytest.raises(InputError, match='Did you mean "most"'):
        scenario.change({"policy.options": {"mots": 1}})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1\ndef (:\n", ":2: SyntaxError"),
        ("\n\nimport no_such_module\n", ":3: ModuleNotFoundError"),
        ("import json\njson.loads('{')\n", ":2: JSONDecodeError"),
        ("raise SystemExit(3)\n", ":1: SystemExit"),
        ("x = 1\0", ": SyntaxError|: ValueError"),
        ("", ": defines no subclass"),
        (HEAD + "class A(Pi3): pass\n", ":2: A needs a name of its own"),
        (HEAD + "class A(Pi3): name = 'a,b'\n", ":2: A needs a name of its own"),
        (HEAD + "class A(Policy): name = 'a'\n", ":2: A must define dispatch and route"),
        (HEAD + "class A(Operation): name = 'a'\n", ":2: A must define __call__"),
        (HEAD + "class A(Pi3): name = 'a'\nclass B(Pi3): name = 'pi3'\n", ':3: the name "pi3" is'),
        (SPREAD.replace('"spread"', '"sum"'), ':3: the name "sum" is taken'),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_leaves_nothing_behind(plugin, text, cause):
    path, before = plugin(text), registry.policy_names()
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}(?:{cause})"):
        load_plugin(path)
    assert (registry.policy_names(), registry.plugin_files()) == (before, [])


@pytest.mark.parametrize(("name", "cause"), [("gone.py", "No such file"), (".", "a Python file")])
def test_what_is_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        load_plugin(tmp_path / name)


def test_installed_entry_points_need_no_flag_and_a_broken_one_is_named(plugin, tmp_path):
    plugin(SPREAD)
    (tmp_path / "mine-1.dist-info").mkdir()
    plugin("Metadata-Version: 2.1\nName: mine\nVersion: 1\n", "mine-1.dist-info/METADATA")
    plugin(
        "[headrace.policies]\nlazy = mine:Lazy\nbroken = mine:Gone\n"
        "[headrace.operations]\nspread = mine:Spread\n",
        "mine-1.dist-info/entry_points.txt",
    )
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path}
    run = ("run", GRID, "--engine", "sim", "--slots", 20, "--json", "--set")
    done = headrace(*run, "policy=lazy", "--set", "streams.total.operation=spread", **options)
    assert json.loads(done.stdout)["policy"] == "lazy"
    assert "broken = mine:Gone" in headrace(*run, "policy=broken", status=2, **options).stderr


FAULTY = """from headrace.policies import Pi3Bar

class Faulty(Pi3Bar):
    name = "faulty"

    def route(self, adverts):
        if self.view.slot < 30:
            return super().route(adverts)
        print("debugging", flush=True)
"""


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_a_faulty_policy_is_heard_and_named_and_its_mended_run_goes_on_if_told_to(
    engine, plugin, tmp_path
):
    words = ["triangle", "--slots=50", "--engine", engine, "--timeout=60", "--out", tmp_path / "r"]
    failed = headrace("run", *words, "--plugin", plugin(FAULTY), "--set=policy=faulty", status=1)
    assert not failed.stdout
    assert "debugging" in failed.stderr
    assert "slot 30: refused None from `route`" in failed.stderr
    plugin(FAULTY.replace("30", "3000"))
    advised = shlex.split(failed.stderr.partition("To go on: headrace")[2])
    assert "mine.py changed" in headrace(*advised, status=2).stderr
    assert "Warning" in headrace(*advised, "--accept-changed-plugins").stderr


def test_a_built_in_policy_does_not_read_the_installed_packages():
    code = (
        "import sys; from headrace.policies import registry; registry.policy_class('planned');"
        "registry.operation('sum'); print('importlib.metadata' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


LEAVING = """import sys
from headrace.policies import Operation, Pi3Bar

class Quitter(Pi3Bar):
    name = "quitter"

    def route(self, adverts):
        sys.exit(0)

class Sulky(Pi3Bar):
    name = "sulky"

    @classmethod
    def refusal(cls, model):
        sys.exit(0)

class Leave(Operation):
    name = "leave"

    def __call__(self, inputs):
        sys.exit(0)
"""


@pytest.mark.parametrize(
    ("words", "status", "line"),
    [
        (["run", "--engine", "sim", "--set", "policy=quitter"], 1, 8),
        (["run", "--workers", 2, "--timeout", 60, "--set", "policy=quitter"], 1, 8),
        (["compare", "--policy", "quitter", "--jobs", 1], 1, 8),
        (["compare", "--policy", "quitter", "--jobs", 2], 1, 8),
        (["run", "--set", "policy=sulky"], 1, 15),
        (["run", "--engine", "sim", "--set", "streams.total.operation=leave"], 0, None),
    ],
)
def test_a_plugin_that_calls_exit_does_not_pass_for_success(words, status, line, tmp_path):
    (tmp_path / "leaving.py").write_text(LEAVING)
    words = [*words, "triangle", "--slots", 20, "--plugin", "leaving.py"]
    done = headrace(*words, status=status, cwd=tmp_path)
    if line:
        assert re.search(rf"it called sys.exit\(0\) \(.*leaving.py:{line}\)", done.stderr)
    else:
        assert re.search(r"Failed .*leave: it called sys.exit\(0\)", done.stdout)


WATCHFUL = """
class Counting:
    def __init__(self, inner):
        self.inner, self.held = inner, 0

    def extend(self, packets):
        self.held += len(packets)
        self.inner.extend(packets)

    def take(self, count, neighbour):
        packets = self.inner.take(count, neighbour)
        self.held -= len(packets)
        return packets

    def __len__(self):
        return self.held

    def __iter__(self):
        return iter(self.inner)

class Watchful(BASE):
    name = "watchful"

    def queue(self, packet_class):
        return Counting(super().queue(packet_class))

    def advertise(self):
        said = super().advertise()
        return said and said + []
"""


@pytest.mark.parametrize("base", ["Biased", "Planned"])
def test_a_subclass_may_wrap_its_queues_and_extend_its_advert_as_a_list(base, plugin):
    load_plugin(plugin(HEAD + WATCHFUL.replace("BASE", base)))
    events = [{"at": 20, "link": [5, 6], "down": True}]
    grid = load_scenario(GRID).change({"events": events}, slots=40)
    assert play(grid.change(policy="watchful")) == play(grid.change(policy=base.lower()))
