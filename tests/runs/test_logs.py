import json
import subprocess
import sys

import pytest

from headrace import Run
from headrace.cli.main import main
from headrace.runs.log_text import describe_slot, packets
from headrace.units import Units
from tests.runs.folders import LINE, SUM, log_file, simulate
from tests.runs.journeys import FORK
from tests.support import HEADRACE, eventually, headrace


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("logs"))


def told(capsys, run, *words):
    assert main(["logs", str(run.path), *words]) == 0
    return capsys.readouterr().out


def test_a_story_tells_of_sizes_batches_and_each_kind_of_loss():
    def lost(tag, reason, queue, **more):
        return {
            "class": "v/x@s",
            "tags": [tag],
            "dummies": 0,
            "reason": reason,
            "queue": queue,
        } | more

    record = {
        "slot": 5,
        "node": "s",
        "queues": {},
        "sent": [{"to": "d", "class": "v/y@d", "tags": [1, 2], "dummies": 0, "sizes": [8e5, 4e5]}],
        "begun": [{"stage": "v", "tags": [3, 4], "work": 26}],
        "lost": [
            lost(5, "buffer", "Q", early=True),
            lost(6, "buffer", "X"),
            lost(7, "filter", "cpu"),
            lost(8, "late", "Q"),
            lost(9, "late", "link"),
            lost(10, "partner", "X"),
        ],
    }
    assert describe_slot(record, {}, units=Units(0.002, True, True)).splitlines()[1:] == [
        "  dropped   v/x@s tag 5: the buffer of its queue is full",
        "  held      nothing",
        "  sent      to d: v/y@d tags 1–2 (150 kB in all)",
        "  began     v tags 3–4 as a batch, at a cost of 52 ms at 1x",
        "  dropped   v/x@s tag 6: the buffer of the CPU is full",
        "  filtered  v/x@s tag 7",
        "  dropped   v/x@s tag 8: the deadline passed in Q",
        "  dropped   v/x@s tag 9: the deadline passed on the link",
        "  cancelled v/x@s tag 10: a partner was dropped or filtered",
    ]


def test_a_story_tells_all_that_a_node_did():
    record = {
        "slot": 12,
        "node": "5",
        "queues": {"total/x1@9": 2},
        "sent": [
            {"to": "9", "class": "total/x1@9", "tags": [30, 31], "dummies": 0, "differential": 2}
        ],
        "X": {"total/x1@5": 2, "total/x2@5": 3},
        "Y": {},
        "H": 1,
        "born": {"total/x1@9": [40]},
        "computed": {"total": [17, 18]},
        "assigned": {"total": 3},
        "released": {"total": {"tags": [17, 18], "dummies": 1}},
        "delivered": {"total": [3, 9]},
        "dropped": 2,
    }
    received = {"6": [{"to": "5", "class": "total/result@6", "tags": [3], "dummies": 2}]}
    assert describe_slot(record, {"6": {"total/result@6": 7}, "9": {}}, received).splitlines() == [
        "slot 12, node 5",
        "  held      2 total/x1@9",
        "  site      X: 2 total/x1@5, 3 total/x2@5; Y: nothing; H: 1",
        "  heard     6 holds 7 total/result@6",
        "  heard     9 holds nothing",
        "  sent      to 9: total/x1@9 tags 30–31, on differential 2",
        "  received  from 6: total/result@6 tag 3 and 2 dummies",
        "  paired    total tags 17–18",
        "  created   total/x1@9 tag 40",
        "  took on   3 new queries of total",
        "  released  total tags 17–18",
        "  made      1 dummy for the results that total lacked",
        "  delivered total tags 3, 9",
        "  dropped   2 dummies",
    ]


def test_a_long_list_of_tags_is_cut_short_and_counted():
    assert packets(range(0, 2000, 2)).endswith("20, 22, … (1,000 in all)")


def test_control_characters_in_names_do_not_reach_the_terminal():
    text = describe_slot(
        {"slot": 0, "node": "a\x1b[2J\nb", "queues": {"\x9b": 1}}, {"Zürich\u202e": {}}
    )
    assert text.splitlines() == [
        r"slot 0, node a\x1b[2J\nb",
        r"  held      1 \x9b",
        r"  heard     Zürich\u202e holds nothing",
    ]


def test_a_worker_can_describe_slots_without_loading_more_of_the_package():
    program = "import sys, headrace.runs.log_text; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert sorted(name for name in loaded if "headrace" in name) == [
        "headrace",
        "headrace.build",
        "headrace.runs",
        "headrace.runs.log_text",
        "headrace.text",
        "headrace.units",
    ]


def test_the_command_adds_what_the_neighbours_logged(tmp_path):
    simulate(tmp_path, LINE)
    assert headrace("logs", tmp_path, "--node", "m", "--slots", "1").stdout.splitlines() == [
        "slot 1, node m (drain)",
        "  held      nothing",
        "  heard     b holds 1 total/x2@c",
        "  heard     c holds nothing",
        "  received  from b: total/x2@c tag 0",
    ]


def test_json_gives_the_chosen_records_with_every_field(run):
    done = headrace("logs", run.path, "--node", "e", "--node", "a", "--slots", "10:70", "--json")
    logs = [log_file(run, node).read_text().splitlines()[10:70] for node in "ea"]
    written = [json.loads(line) for lines in zip(*logs, strict=True) for line in lines]
    assert list(map(json.loads, done.stdout.splitlines())) == written


@pytest.mark.parametrize(
    ("words", "same"),
    [
        ("--tail=3", "--slots={last_three}:"),
        ("--tail=3 --follow", "--slots={last_three}:"),
        ("--tail=2 --slots=10:20", "--slots=18:20"),
        (f"--tail={10**30} --slots=50:", "--slots=50:"),
    ],
)
def test_tail_tells_the_last_of_the_chosen_slots(run, capsys, words, same):
    same = same.format(last_three=len(list(run.slots())) - 3)
    assert told(capsys, run, *words.split()) == told(capsys, run, same) != ""


def test_tail_passes_over_the_idle_slots_of_busy_logs(tmp_path, capsys):
    streams = {"total": {**SUM, "arrivals": {"poisson": 0.02}}}
    run = simulate(tmp_path, LINE, logs="busy", streams=streams, slots=600, policy="planned")
    words = ["--json", "--node=a", "--node=d"]
    records = list(map(json.loads, told(capsys, run, *words).splitlines()))
    first, *_, last = sorted({record["slot"] for record in records})[-7:]
    assert last - first > 7
    tail = told(capsys, run, *words, "--tail=7").splitlines()
    assert list(map(json.loads, tail)) == [own for own in records if own["slot"] >= first]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--node", "E"], 'Did you mean "e"?'),
        (["--slots", "9:3"], "expected A:B"),
        (["--slots", "5000:"], "end before slot"),
        (["--slots", "5000:", "--tail", "3"], "end before slot"),
        (["--tail", "0"], "--tail 0: expected"),
    ],
)
def test_a_wrong_choice_is_refused(run, words, cause):
    assert cause in headrace("logs", run.path, *words, status=2).stderr


def test_follow_tells_every_slot_and_ends_with_the_run(tmp_path):
    scenario = {**LINE, "slots": 300}
    program = (
        f"import sys, headrace; scenario = headrace.build_scenario({scenario!r});"
        "wait = lambda progress: sys.stdin.read();"
        "headrace.run(scenario, engine='sim', out=sys.argv[1], observers=[wait])"
    )
    command = [*HEADRACE, "logs", tmp_path, "--follow", "--json", "--node", "d"]
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path], stdin=subprocess.PIPE
    ) as writer:
        eventually((tmp_path / "run.json").exists)
        with subprocess.Popen(command, stdout=subprocess.PIPE) as follower:
            lines = [follower.stdout.readline()]
            finished_early = Run(tmp_path).finished
            writer.stdin.close()
            lines += follower.stdout
    assert (finished_early, follower.returncode) == (False, 0)
    assert [json.loads(line)["slot"] for line in lines] == [r.slot for r in Run(tmp_path).slots()]


def test_a_split_and_the_delivery_of_an_inner_output_are_told(tmp_path):
    simulate(tmp_path, FORK)
    text = headrace("logs", tmp_path, "--node", "m", "--node", "r").stdout
    assert "  split     v/result>x+y tag 0 into v/result>x and v/result>y\n" in text
    assert "  delivered v/A tag 0\n" in text
    assert "public" not in text


def test_with_late_adverts_a_node_hears_the_public_ones_and_not_the_truth(tmp_path):
    simulate(tmp_path, FORK, adverts={"delay": 2}, slots=12)

    def told(node, slot):
        return headrace("logs", tmp_path, "--node", node, "--slots", slot).stdout

    assert "  held      1 v/raw@c\n  public    nothing\n" in told("s", 1)
    assert "  heard     s advertises nothing\n" in told("c", 1)
    assert "  public    1 v/raw@c\n" in told("s", 3)
    assert "  heard     s advertises 1 v/raw@c\n" in told("c", 3)
