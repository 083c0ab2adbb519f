"""The map shows radio links, which of them are active, and a chosen link's rivals."""

import pytest
from playwright.sync_api import expect

import headrace
from tests.radio_networks import conflict, wireless_grid


def names(page, selector):
    titles = page.locator(f"g.link{selector} > title").all_text_contents()
    return {tuple(title.partition(":")[0].split(" – ")) for title in titles}


@pytest.mark.parametrize("rule", ["node", "two-hop", "shared", {"within": 1.5}])
def test_the_map_marks_active_links_and_rivals(tmp_path, read, rule):
    radio = [(link.a, link.b) for link in wireless_grid().model.links]
    links = [*map(list, radio), {"ends": [5, 15], "channel": "wired"}]
    changes = {"topology.grid": None, "topology.links": links}
    changes["topology.positions"] = dict(wireless_grid().positions)
    run = headrace.run(
        wireless_grid(rule, more=changes, slots=20, rate=1), engine="sim", out=tmp_path
    )
    page = read(headrace.write_report(tmp_path))
    expect(page.locator("output")).to_have_text("slot 19")
    [records] = run.records(start=19, stop=20)
    won = {(r["node"], own["with"]) for r in records for own in r.get("radio", ()) if own["won"]}
    assert names(page, ".radio") == set(radio)
    assert names(page, ".active") == won & set(radio) != set()

    page.get_by_role("button", name="Link", exact=True).click()
    page.locator(".of-link select").select_option(label="5 – 6")
    rule = run.scenario.model.channels["air"].interference
    rivals = {other for other in radio if conflict(rule, radio, ("5", "6"), other)} - {("5", "6")}
    assert names(page, ".rival") == rivals
    expect(page.get_by_role("region", name="Map")).to_contain_text(f"{len(rivals)} rivals of 5 – 6")
    page.get_by_role("button", name="Charts").click()
    assert names(page, ".rival") == set()
