"""The report's answers on price, failures and upgrades."""

from collections.abc import Iterator

from headrace.bound.capacity import Capacity
from headrace.runs.summary import Summary
from headrace.runs.what_if_tables import Upgrades, basis, failure_rows, name_of
from headrace.runs.wording import price_words
from headrace.text import counted, listed
from headrace.units import Units
from headrace.web.page_data import Finding

MOST_WORK = 1_000_000
"""In variables of linear programs: about half a minute."""
MOST_ROWS = 200
FAILURES, UPGRADES = "Which failure hurts most?", "What to upgrade first?"


def price(summary: Summary, bound: Capacity) -> Finding:
    return Finding("What did it cost?", f"The run cost {price_words(summary, bound)}.")


def what_ifs(bound: Capacity, units: Units, progress: bool) -> Iterator[Finding]:
    if bound.what_if_work > MOST_WORK:
        for question, flag in ((FAILURES, "--failures"), (UPGRADES, "--upgrades")):
            yield Finding(question, f"That takes long here: run “headrace capacity {flag}”.")
        return
    outages = bound.failures(progress)
    worst = [
        outage
        for outage in outages
        if (outage.carried, outage.capacity) == (outages[0].carried, outages[0].capacity)
    ]
    names = listed([name_of(outage) for outage in worst])
    most = worst[0].carried
    left = f"at most {units.queries(most)}" if most else "nothing" if most == 0 else "the least"
    text = f"Without {'any one of ' * bool(worst[1:])}{names}, {left} can be served."
    if rest := outages[MOST_ROWS:]:
        text += f" The table leaves out the {counted(len(rest), 'mildest failure')}."
    rows = failure_rows(outages[:MOST_ROWS], bound.baseline.offered, units)
    note = basis(bound, units)
    yield Finding(FAILURES, f"{text} {note}".strip(), rows=rows)
    upgrades = Upgrades.of(bound, progress)
    yield Finding(UPGRADES, f"{upgrades.advice(units)} {note}".strip(), rows=upgrades.rows(units))
