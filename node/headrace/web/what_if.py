"""The report's answers on price, failures and upgrades."""

from collections.abc import Iterator, Sequence

from headrace.bound.capacity import Capacity
from headrace.bound.what_if import Baseline, Outage
from headrace.runs.summary import Summary
from headrace.runs.what_if_tables import Upgrades, are_tied, basis, failure_rows, name_of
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
    note = basis(bound, units)
    text, rows = _failures(bound.failures(progress), bound.baseline, units)
    yield Finding(FAILURES, f"{text} {note}".strip(), rows=rows)
    upgrades = Upgrades.of(bound, progress)
    yield Finding(UPGRADES, f"{upgrades.advice(units)} {note}".strip(), rows=upgrades.rows(units))


def _failures(
    outages: Sequence[Outage], baseline: Baseline, units: Units
) -> tuple[str, list[list[str]]]:
    """The table has only those that do any harm, as most of a large network may be spare."""
    harmful = [outage for outage in outages if _does_harm(outage, baseline)]
    if not harmful:
        return "No failure of one link or node changes what can be served.", []
    first = harmful[0]
    worst = [
        name_of(outage)
        for outage in harmful
        if are_tied(outage.carried, first.carried) and are_tied(outage.capacity, first.capacity)
    ]
    most = first.carried
    left = f"at most {units.queries(most)}" if most else "nothing" if most == 0 else "the least"
    text = f"Without {'any one of ' * bool(worst[1:])}{listed(worst)}, {left} can be served."
    if rest := harmful[MOST_ROWS:]:
        text += f" The table leaves out the {counted(len(rest), 'mildest failure')}."
    if spare := len(outages) - len(harmful):
        others = counted(spare, "other link or node", "other links and nodes")
        text += f" {others} can {'each ' * (spare > 1)}fail without harm."
    return text, failure_rows(harmful[:MOST_ROWS], baseline.offered, units)


def _does_harm(outage: Outage, baseline: Baseline) -> bool:
    keeps_all = are_tied(outage.capacity, baseline.capacity) and not outage.cut_off
    return outage.carried is None or not (keeps_all and are_tied(outage.carried, baseline.carried))
