"""`live.keep` bounds a run's folder, and changes nothing else about the run."""

import json
import shutil
from contextlib import contextmanager, suppress
from itertools import islice
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import headrace
from headrace import InputError, Run
from headrace.runs.folder import Folder
from headrace.runs.line_reader import LineReader
from headrace.runs.listing import described
from headrace.runs.parts import FolderPart
from headrace.runs.statistics import summarize
from headrace.runs.tables import TABLES
from headrace.scenario import dump_scenario, load_recorded
from headrace.scenario.live_keys import Keep
from tests import support
from tests.economy import kelly_line, priced_grid
from tests.live import plant as plants
from tests.live.test_bookkeeping import CUT, interrupt_at, paced
from tests.lossy_networks import sieve
from tests.networks import SITES, example, line
from tests.radio_networks import two_fading_links, wireless_grid
from tests.real_networks import grid_with
from tests.runs.folders import edited
from tests.strategies import scenarios

KEEP = {"pace": 0, "keep": "1h"}


@contextmanager
def cutting(every, before=inf):
    """A part for so many slots. Those that end by slot `before` are older than an hour."""
    with (
        patch("headrace.engine.simulation.WINDOW", every),
        patch("headrace.live.retention._age", lambda part: inf if part.slot <= before else 1800),
    ):
        yield


def simulate(scenario, out, live=KEEP, **more):
    return headrace.run(scenario.change({"live": live}), engine="sim", out=out, **more)


def figures(summary):
    return {key: summary[key] for key in summary.keys() - {"seconds", "digest", "removed"}}


def bytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def assert_is_the_rest(kept, whole):
    first = kept.first_slot
    assert headrace.check(kept).violations == ()
    assert figures(kept.summary) == figures(whole.summary)
    assert summarize(kept) == kept.summary
    assert list(kept.records()) == list(whole.records(start=first))
    assert list(kept.results()) == [own for own in whole.results() if own["delivered"] >= first]


@pytest.mark.long
@settings(max_examples=20)
@given(scenarios(slots=(20, 40)), st.integers(1, 6), st.integers(1, 14))
def test_the_rest_of_a_random_run_is_whole_wherever_it_is_cut(mapping, every, before):
    scenario = headrace.build_scenario(mapping | {"warmup": 3})
    with TemporaryDirectory() as folder, cutting(every, before):
        kept = simulate(scenario, Path(folder, "kept"))
        assert kept.first_slot == before // every * every
        assert_is_the_rest(kept, simulate(scenario, Path(folder, "whole"), {"pace": 0}))


def awkward_networks():
    slow = {"sizes": (2.5, 7, 1.5), "latency": 2, "loss": 0.2}
    cores = {"compute": {node: {"speed": 0.3, "cores": 2} for node in SITES}}
    yield "slow-links", grid_with(0.8, **slow).change(policy="pi3-bar")
    yield "duplex", grid_with(0.8, **slow, duplex=True).change(policy="biased")
    yield "cores", grid_with(3).change(cores, policy="planned")
    yield "units", example("camera-yard")
    yield "radio", wireless_grid()
    yield "fading", two_fading_links()
    yield "prices", priced_grid()
    yield "refusals", kelly_line(admission="fair")
    yield "drops", sieve(1, buffer=3, stream_keys={"copies": 2, "deadline": 10, "late": "drop"})


@pytest.mark.long
@pytest.mark.parametrize("name", dict(awkward_networks()))
def test_the_rest_is_whole_with_packets_on_links_and_jobs_begun(name, tmp_path):
    scenario = dict(awkward_networks())[name].change(slots=120, warmup=10)
    whole = simulate(scenario, tmp_path / "whole", {"pace": 0})
    with cutting(17, 17):
        kept = simulate(scenario, tmp_path / "kept")
    assert kept.first_slot == 17
    assert_is_the_rest(kept, whole)
    for table in set(TABLES) - {"results", "refused", "dropped"}:
        assert list(kept.table(table).rows) == [r for r in whole.table(table).rows if r[0] >= 17]
    for part in sorted((kept.path / "parts").iterdir())[:-2]:
        shutil.rmtree(part)
        assert headrace.check(kept).violations == ()


@pytest.mark.parametrize(
    "more", [{"events": CUT}, {"max_drain": 5}, {"max_backlog": 100}, {"admission": "fair"}]
)
def test_the_summary_covers_the_whole_run_however_it_ends(more, tmp_path):
    with cutting(100):
        kept = simulate(paced(**more), tmp_path / "kept")
    whole = simulate(paced(**more), tmp_path / "whole", {"pace": 0})
    removed = sum(own["delivered"] < kept.first_slot for own in whole.results())
    assert kept.summary["removed"] == {"slots": kept.first_slot, "results": removed}
    assert_is_the_rest(kept, whole)


def test_a_run_that_ends_in_its_warm_up_measures_slots_that_it_has(tmp_path):
    with cutting(50):
        run = simulate(paced(max_backlog=100, warmup=2_500), tmp_path, logs=False)
    summary = run.summary
    assert summary["slots"] // 2 < summary["warmup"] == run.first_slot < summary["slots"]
    assert summary["throughput"] == len(list(run.results())) / len(list(run.slots()))


def test_the_folder_stays_within_its_size_and_uses_most_of_it(tmp_path):
    sizes = []
    watch = [lambda _: sizes.append(bytes_in(tmp_path / "parts"))]
    run = simulate(line(slots=8_000), tmp_path, {"pace": 0, "keep": "1MB"}, observers=watch)
    assert run.first_slot > 5_000
    assert 600_000 < min(sizes[len(sizes) // 2 :]) <= max(sizes) <= 1_000_000


@pytest.mark.long
def test_the_digest_is_one_wherever_parts_begin_and_after_a_crash_at_any_step(tmp_path):
    """Each crash comes one write later than the one before, and is resumed."""
    scenario, replace = line(slots=40, events=[]), Folder.replace
    digest = simulate(scenario, tmp_path / "uncut").summary["digest"]
    for step in range(5, 35):
        writes = iter(range(step))

        def crash(folder, name, content, writes=writes):
            replace(folder, name, content)
            if next(writes, None) is None:
                raise KeyboardInterrupt

        with cutting(7):
            with patch.object(Folder, "replace", crash), pytest.raises(KeyboardInterrupt):
                simulate(scenario, tmp_path / str(step))
            assert headrace.check(tmp_path / str(step)).ok
            run = headrace.resume(tmp_path / str(step))
        assert run.summary["digest"] == digest and run.first_slot >= 21
        assert headrace.check(run).ok


def test_an_unfinished_run_has_the_figures_of_all_its_slots(tmp_path):
    with cutting(100), suppress(KeyboardInterrupt):
        simulate(paced(), tmp_path / "kept", observers=[interrupt_at(850)])
    with cutting(100), suppress(KeyboardInterrupt):
        simulate(paced(), tmp_path / "whole", {"pace": 0}, observers=[interrupt_at(850)])
    kept, whole = Run(tmp_path / "kept"), Run(tmp_path / "whole")
    assert (kept.first_slot, figures(summarize(kept))) == (700, figures(summarize(whole)))


def test_a_damaged_checkpoint_costs_the_newest_part_only(tmp_path):
    with cutting(100), suppress(KeyboardInterrupt):
        simulate(paced(), tmp_path, observers=[interrupt_at(850)])
    (checkpoint := tmp_path / "recovery" / "checkpoint").write_bytes(b"torn")
    with pytest.raises(InputError, match="Delete it to resume from slot 800"):
        headrace.resume(tmp_path)
    checkpoint.unlink()
    assert headrace.check(headrace.resume(tmp_path)).ok


def test_nothing_is_removed_under_a_check_and_a_slow_reader_is_told(tmp_path):
    with cutting(100):
        with suppress(KeyboardInterrupt):
            simulate(paced(), tmp_path, observers=[interrupt_at(850)])
        run = Run(tmp_path)
        rows = run.slots()
        assert next(rows).slot == 700
        with run.kept(), suppress(KeyboardInterrupt):
            headrace.resume(tmp_path, observers=[interrupt_at(1_500)])
        assert run.first_slot == 700
        assert headrace.resume(tmp_path).first_slot == 2_600
    with pytest.raises(InputError, match="removed this part while it was read"):
        list(rows)


@pytest.fixture
def rest(tmp_path):
    """Slots 50 to 119 of a busy grid, and its drain."""
    with cutting(25, 50):
        return simulate(example("paper-grid").change(slots=120), tmp_path / "run")


def lose_a_packet(part):
    packets = json.loads((part / "packets.json").read_text())
    queue = next(own for own in packets if own["queue"] == "Q" and own["tags"])
    del queue["tags"][0], queue["born"][0]
    (part / "packets.json").write_text(json.dumps(packets))


def alter_a_result(part):
    with edited(part / "results.jsonl") as results:
        results[0]["value"] += 1


def miscount(part):
    start = FolderPart(part).start
    wrong = msgspec.structs.replace(start, delivered=start.delivered + 1)
    (part / "start.json").write_bytes(msgspec.json.encode(wrong.sealed()))


def lose_the_next_part(part):
    shutil.rmtree(part.with_name(f"{75:012}"))


@pytest.mark.parametrize("spoil", [lose_a_packet, alter_a_result, miscount, lose_the_next_part])
def test_the_check_of_the_rest_can_fail(rest, spoil):
    spoil(rest.first_part.path)
    assert not headrace.check(rest).ok


@pytest.mark.parametrize("name", ["start.json", "packets.json"])
@pytest.mark.parametrize("content", ["", "[{}]", '{"format": 2}', '{"format": 1, "time": 3}'])
def test_a_damaged_start_is_named(rest, name, content):
    (rest.first_part.path / name).write_text(content)
    try:
        said = str(headrace.check(rest).violations)
    except InputError as error:
        said = str(error)
    assert name in said


@pytest.mark.parametrize("edit", [{"offsets": {}}, {"created": {}}, {"dummies": 10**6}])
def test_an_edited_start_is_refused_though_it_has_the_right_shape(rest, edit):
    file = rest.first_part.path / "start.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | edit))
    with pytest.raises(InputError, match=r"start\.json: the file is not as the run wrote it"):
        rest.digest()


def test_a_follower_goes_on_when_a_part_that_it_has_read_is_removed(rest):
    oldest = rest.first_part
    slots = rest.records(follow=True)
    read = list(islice(slots, 75 - oldest.slot))
    rows = rest.path / "parts" / f"{75:012}" / "slots.csv"
    assert rows.exists() and read[-1][0]["slot"] == 74
    with pytest.MonkeyPatch.context() as patch:
        enter = LineReader._enter

        def enter_and_remove(reader, part):
            """As when a run goes on after an outage that was longer than its `keep`."""
            enter(reader, part)
            shutil.rmtree(oldest.path, ignore_errors=True)

        patch.setattr(LineReader, "_enter", enter_and_remove)
        assert list(slots) == list(rest.records(start=75)) != []


def test_each_command_says_what_was_removed(rest):
    said = f"removed the logs and {rest.summary['removed']['results']} results from before slot 50"
    assert said in support.headrace("check", rest.path).stdout
    assert said in support.headrace("logs", rest.path, "--slots", ":51").stderr
    assert said in support.headrace("export", rest.path, "slots").stderr
    assert said in support.headrace("trace", rest.path, 0, status=2).stderr
    assert said in headrace.write_report(rest.path).read_text()
    assert described(rest).slot == list(rest.slots())[-1].slot
    last = list(rest.results())[-1]
    assert headrace.trace(rest, last["tag"]).delivered == last["delivered"]


@pytest.mark.parametrize(
    ("written", "keep"),
    [
        ("7d", Keep(age=604_800)),
        ("1.5 GB", Keep(size=1_500_000_000)),
        ({"age": 90, "size": "2MiB"}, Keep(90, 2**21)),
        (None, None),
    ],
)
def test_an_age_or_a_size_is_read_and_recorded(written, keep, tmp_path):
    (file := tmp_path / "scenario.yaml").write_text(dump_scenario(line(live={"keep": written})))
    assert load_recorded(file).live.keep == keep
    assert ("keep" in file.read_text()) == bool(keep)


@pytest.mark.parametrize("written", [7, "7", "7 weeks", "1kB", "0s", {}, {"slots": 9}, True, [1]])
def test_any_other_keep_is_refused(written):
    with pytest.raises(InputError, match=r"live\.keep"):
        line(live={"keep": written})


@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_a_killed_run_with_sensors_publishes_each_result_though_parts_go(plant, engine):
    scenario = plants.scenario(compute={"d": 1}, live={"pace": 0.01, "keep": "1s"})
    runner = plant.start(scenario, *["--workers", 1] * (engine == "mqtt"), engine=engine)
    plant.publish_pairs(range(200))
    support.eventually(lambda: Run(plant.out).first_part.start.delivered)
    runner.kill()
    plant.publish_pairs(range(200, 220))
    runner = plant.resume().says("Listening")
    first = Run(plant.out).first_slot
    support.eventually(lambda: Run(plant.out).first_slot > first)
    assert headrace.check(plant.out).ok
    assert "live.keep has removed" in runner.stop()

    published = {own["tag"]: (own["key"], own["value"]) for own in plant.read_all()}
    assert list(published.values()) == [(key, 11 * key) for key in range(220)]
    assert plant.counts() == {"readings": 440, "used": 440, "admitted": 220, "published": 220}
    assert headrace.check(plant.out).ok


def test_results_stay_until_they_are_published(plant):
    scenario = line(slots=300, live=KEEP | {"results": plants.RESULTS})
    twice = [interrupt_at(200)] * 2  # the first only asks a live run to stop
    with cutting(20):
        with patch("headrace.live.relay._lines_from", return_value=[]), suppress(KeyboardInterrupt):
            headrace.run(
                scenario, engine="sim", out=plant.out, broker=plant.broker.url, observers=twice
            )
        assert (Run(plant.out).first_slot, len(list(plant.out.glob("parts/*")))) == (0, 11)
        run = headrace.resume(plant.out, broker=plant.broker.url)
    assert [own["tag"] for own in plant.read_all()] == list(range(300))
    assert run.summary["live"]["published"] == 300


def test_a_run_whose_log_of_readings_is_lost_goes_on_with_room_for_queries(plant):
    scenario = plants.scenario(live={"pace": 0.01, "keep": "1s", "max_waiting": 20})
    runner = plant.start(scenario)
    plant.publish_pairs(range(20))
    support.eventually(lambda: Run(plant.out).first_part.start.delivered == 20)
    runner.kill()
    (plant.out / "recovery" / "readings").unlink()
    runner = plant.resume().says("Listening")
    plant.publish_pairs(range(20, 40))
    runner.stop()
    assert [own["key"] for own in plant.read_all()] == list(range(40))
