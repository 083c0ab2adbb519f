"""The bound on the chart of throughput, and the figures of a run in real time."""

import pytest

import headrace
from headrace.web.monitor import Monitor
from tests.web.viewing import SITE, line_of_four

KEY = """([slot, factor]) => {
    const { scene, state } = pageData();
    scene.bounds = scene.bounds.map(([start, bound]) => [start, factor * bound]);
    const curves = new Curves(scene, () => {}), chart = curves.charts.throughput;
    document.body.append(curves.element);
    curves.show(state);
    curves.point(slot);
    return [chart.key.lastChild.textContent, chart.top];
}"""


def test_the_key_has_the_bound_of_its_very_slot_and_a_far_bound_flattens_no_curve(tmp_path, read):
    events = [{"at": at, "node": SITE, "compute": speed} for at, speed in [(301, 1), (304, 4)]]
    scenario = line_of_four(tmp_path, events=events, slots=1000)
    run = headrace.run(scenario, engine="sim", out=tmp_path / "run", logs=False)
    page = read(headrace.write_report(run.path))
    keys, tops = zip(*(page.evaluate(KEY, [s, 1]) for s in (300, 301, 303, 304)), strict=True)
    assert keys == ("bound 3", "bound 1", "bound 1", "bound 4")
    assert min(tops) > 4
    key, top = page.evaluate(KEY, [0, 100])
    assert (key, top < 5) == ("bound 300↑", True)


def test_a_paced_run_s_figures_do_not_jump_with_each_slot(tmp_path):
    scenario = headrace.load_scenario(
        line_of_four(tmp_path, slots=60, policy="planned", live={"pace": 0.01})
    )
    scenario = scenario.change({"streams.total.arrivals": {"constant": 0.25}})
    monitor, seen = Monitor(scenario, engine="sim", logs=False), []

    def look(progress):
        if progress.rows and progress.rows[-1].slot > 40 and not progress.draining:
            seen.append({tile.label: tile.value for tile in monitor._look().answer.tiles})

    headrace.run(scenario, engine="sim", out=tmp_path / "run", observers=[monitor, look])
    assert seen
    for tiles in seen:
        assert float(tiles["Throughput"]) == pytest.approx(0.25, rel=0.3)
        assert float(tiles["Delay"]) > 0
