"""The report's answers where a single figure for the whole run would be wrong."""

from playwright.sync_api import expect

import headrace
from tests.economy import kelly_line
from tests.networks import example, line, starved
from tests.support import ROOT


def halos(page):
    titles = page.locator(":has(> .halo) > title").all_text_contents()
    return {title.partition(":")[0].partition(",")[0] for title in titles}


def slide_to(page, slot):
    page.get_by_label("Time").fill(str(slot // 5 + (slot > 300)))  # the event has a frame too
    expect(page.locator("output")).to_have_text(f"slot {slot + 4}")


def report(scenario, folder):
    return headrace.write_report(headrace.run(scenario, engine="sim", out=folder).path)


def test_the_limit_is_that_of_each_period_and_the_map_follows_the_slider(tmp_path, read):
    page = read(report(example("link-failure").change(policy="planned", slots=900), tmp_path))
    findings = page.locator("#findings")
    expect(findings).to_contain_text("From slot 0 and 600: At the bound, the CPU of n is full")
    expect(findings).to_contain_text(
        "From slot 300: At the bound, the links a – b, b – c and c – n"
    )
    assert halos(page) == {"n"}
    slide_to(page, 450)
    assert halos(page) == {"a – b", "b – c", "c – n"}
    slide_to(page, 100)
    assert halos(page) == {"n"}


def test_limits_that_tie_are_named_together(tmp_path, read):
    page = read(report(example("paper-grid").change(policy="planned", slots=20), tmp_path))
    findings = page.locator("#findings")
    expect(findings).to_contain_text("at any one of 5, 6, 9 and 10 would raise the bound by 1.")
    expect(findings).to_contain_text("Links and CPUs in use: ")


def test_after_a_lasting_event_the_report_advises_what_helps_from_then_on(tmp_path, read):
    thinning = line(2, events=[{"at": 10, "link": ["b", "c"], "capacity": 1}], warmup=0)
    page = read(report(thinning, tmp_path))
    expect(page.locator("#answer")).to_contain_text("Bound1.1queries per slot on average")
    findings = page.locator("#findings")
    expect(findings).to_contain_text("The run was offered 182% of that")
    expect(findings).to_contain_text("slot shown.From slot 10: At the bound, the link b – c is")
    expect(findings).to_contain_text("That limit holds for 90% of the run.")
    upgrades = page.get_by_role("region", name="What if").locator("article").last
    expect(upgrades).to_contain_text(
        "Doubling the link b – c (from 1–4 to 2–8 per slot, as events change it) helps most: "
        "it raises the bound from 1.1 to 2 queries per slot."
    )


def test_a_cut_is_named_and_no_more_cpu_is_advised_for_it(tmp_path, read):
    cut = {"events": [{"at": 0, "link": ["n", "d"], "capacity": 0}]}
    page = read(report(example("link-failure").change(cut, slots=50), tmp_path))
    findings = page.locator("#findings")
    expect(findings).to_contain_text("the link n – d is down, so total cannot be delivered")
    expect(findings).not_to_contain_text("operation per slot")
    assert halos(page) == {"n – d"}


def test_each_stream_has_its_row_in_a_report_and_in_a_study(tmp_path, read):
    page = read(report(starved(), tmp_path / "run"))
    expect(page.locator("h2")).to_contain_text("The network fell behind with s2.")
    expect(page.locator("#findings")).to_contain_text("passed the bound only by leaving s2 behind")
    busy, _, *rows = (r.split("\t") for r in page.locator("#findings tbody tr").all_inner_texts())
    assert busy == ["link b – d", "100%"]
    assert [(row[0], row[-1]) for row in rows] == [("s2", "unstable"), ("s1", "stable")]

    study = headrace.compare(starved(), policies=["static"], out=tmp_path / "study", jobs=1)
    by_stream = read(headrace.write_report(study.path)).locator("table").last
    assert by_stream.locator("td:last-child").all_text_contents() == ["stable", "unstable"]


def test_a_misleading_delay_is_marked_and_wins_no_comparison(tmp_path, read):
    headrace.load_plugin(ROOT / "scenarios" / "lifo.py")
    triangle = example("triangle").change(slots=2000)
    page = read(report(triangle.change(policy="lifo", rate=6, slots=400), tmp_path / "run"))
    expect(page.locator("#answer")).to_contain_text("misleading: with the unfinished queries")

    study = headrace.compare(triangle, policies=["pi3-bar", "lifo"], out=tmp_path / "c", jobs=1)
    fifo, lifo = study.figures["points"]
    assert lifo["delay"]["mean"] < fifo["delay"]["mean"]
    page = read(headrace.write_report(study.path))
    expect(page.locator("h2")).to_contain_text("pi3-bar had the least delay")
    expect(page.locator("main")).to_contain_text("* Misleading")


def test_a_report_ranks_failures_and_upgrades_and_tells_of_refusals_and_price(tmp_path, read):
    network = kelly_line(slots=200).change({"topology.price": 1})
    run = headrace.run(network, engine="sim", out=tmp_path)
    page = read(headrace.write_report(run.path))
    expect(page.locator("#answer h2")).to_contain_text("and refused 4")
    expect(page.locator("#findings")).to_contain_text(f"cost {run.summary['price']:.4g} per slot")
    failures, upgrades = page.get_by_role("region", name="What if").locator("article").all()
    expect(failures.locator("tbody tr").first).to_contain_text("node b")
    expect(upgrades).to_contain_text(
        "A smallest set that does: link a – b (from 4 to 8 per slot), "
    )
