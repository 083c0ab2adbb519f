"""The top of the page of a run that goes on: how far it is, and its figures of late."""

from collections.abc import Iterator
from typing import NamedTuple

from headrace.bound.doubts import bound_text
from headrace.live.trends import Trend
from headrace.live.vitals import Vitals
from headrace.runs.delay import under_way
from headrace.runs.live_figures import span_words
from headrace.runs.sinks import Progress
from headrace.runs.wording import caveat
from headrace.text import figure, percent
from headrace.units import SECONDS, Units
from headrace.web.page_data import Conclusion, Tile
from headrace.web.run_answer import bound_note, loss_words, outcome_tiles
from headrace.web.staging import Staging

AVERAGED_SECONDS, AVERAGED_PAUSES = 10.0, 5
"""A run in real time is averaged over so long, or over so many of a slow stream's pauses."""
TELLING_QUERIES = 100
LEEWAY = 2
"""A moment's figures are noisy. The delay is called misleading only with so many queries under
way, and if Little's law gives this many times as much."""


class Lately(NamedTuple):
    """In the model's time."""

    delivered: float | None
    ended: float
    """The rate at which queries were delivered, filtered or dropped."""
    delay: float | None
    lost: int = 0
    """The queries that were refused or dropped. Only a run in real time counts them."""


def so_far(
    latest: Progress, lately: Lately, failed: int, staging: Staging, vitals: Vitals | None
) -> Conclusion:
    row, outcomes, slots = latest.rows[-1], latest.outcomes, staging.scenario.slots
    model = staging.reign_at(row.slot).scenario.model
    units, period = model.units, staging.period_at(row.slot)
    now = units.moment(row.slot).capitalize()
    headline = now + (f" of {units.moment_cell(slots)}" if slots else "")
    if latest.draining:
        headline = f"{now}: arrivals have stopped, and the network drains."
        if not outcomes.under_way:
            headline = f"{now}: the run has ended, and its figures are being worked out."
    throughput, delay = (
        wall_clock_tiles(vitals) if vitals and vitals.pauses else _tiles(latest, lately, units)
    )
    if vitals:  # these go back to before a resume, but lag while the broker is away
        failed = max(failed, sum(trend.errors.count for trend in vitals.trends.values()))
    bound = bound_text(period.capacity, period.doubts, units.rate)
    tiles = [
        throughput,
        Tile(
            "Bound", "∞" if period.capacity is None else bound, bound_note(units, model.may_filter)
        ),
        delay,
        Tile("Backlog", f"{row.backlog:,}", "packets"),
        *outcome_tiles(outcomes, outcomes.filtered / (outcomes.created or 1), failed),
    ]
    losses = loss_words(share_dropped(latest), failed / (outcomes.delivered or 1))
    return Conclusion("running", headline, "", tiles, dropping=losses)


def share_dropped(latest: Progress) -> float:
    return latest.outcomes.dropped / (latest.outcomes.created or 1)


def _tiles(latest: Progress, lately: Lately, units: Units) -> Iterator[Tile]:
    delay, waiting = lately.delay, latest.outcomes.under_way
    is_telling = waiting >= TELLING_QUERIES and not latest.draining
    expected = under_way(waiting, lately.ended, delay and LEEWAY * delay)
    warning = caveat(expected, units) if is_telling else None
    unit, factor = units.time_unit(delay or 0)
    yield Tile("Throughput", units.rate(lately.delivered), f"queries {units.per}, lately")
    yield Tile(
        "Delay",
        figure(delay and delay * factor),
        f"{unit}, lately" + f"; {warning}" * bool(warning),
    )


def wall_clock_tiles(vitals: Vitals) -> Iterator[Tile]:
    rate, failing, timed, delays, longest = 0.0, 0.0, 0, 0.0, 0.0
    for stream in {*vitals.pauses, *vitals.trends}:
        pause = vitals.pauses.get(stream, 0)
        start = max(vitals.began, vitals.wall - max(AVERAGED_SECONDS, AVERAGED_PAUSES * pause))
        seconds, total = vitals.trends.get(stream, Trend()).between(start, vitals.wall)
        seconds = max(1.0, seconds)
        rate, failing = rate + total.results / seconds, failing + total.errors / seconds
        timed, delays, longest = timed + total.timed, delays + total.delay, max(longest, seconds)
    note = f"per second, in the last {span_words(longest)}"
    errors = f"; {percent(failing / rate)} errors" if failing else ""
    yield Tile("Throughput", figure(rate, 2), note + errors)
    unit, factor = SECONDS.time_unit(delays / timed if timed else 1)
    yield Tile(
        "Delay", figure(delays / timed * factor if timed else None), f"{unit} by the wall clock"
    )
