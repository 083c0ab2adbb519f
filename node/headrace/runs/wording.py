"""A run's figures in words, with a mark on each delay that misleads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from headrace.bound.capacity import Capacity
from headrace.bound.doubts import Doubts, bound_text
from headrace.bound.periods import Period
from headrace.core.model import Buffer, Model
from headrace.core.outcomes import Outcomes
from headrace.runs.meters import may_batch
from headrace.runs.policy_traits import traits_of
from headrace.runs.reader import Run
from headrace.runs.stretches import period_count, period_of
from headrace.runs.summary import (
    MUCH_LOST,
    Busy,
    Excess,
    LossFigures,
    OnTime,
    PeriodFigures,
    StreamFigures,
    Summary,
    UnderWay,
    Verdict,
    loss_share,
)
from headrace.scenario import Scenario
from headrace.text import counted, figure, listed, percent
from headrace.units import SLOTS, Units

BOUND_DIGITS = 6
"""Where the bound is itself the answer."""
MISLEADING = (
    "* Misleading: the queries still under way wait longer. "
    "In brackets is the mean delay by Little's law, which counts them."
)
BEFORE_FILTERS = "Capacity and Offered include the queries that are filtered. Throughput does not."
RANGES = "A range has the bound in it, where the effort for an exact one ran out."
ABOVE_BOUND: Mapping[Excess, str] = {
    "mix": "the streams were delivered in other proportions than they are offered",
    "fading": "a link was better than its mean in the measured time",
    "draws": "these queries took less than the mean sizes, costs and shares that it assumes",
    "loss": "lossy links needed few repeats, or queries had passed the limit in the warm-up",
    "backlog": "some of these queries had passed the limit in the warm-up",
}
LOSS_REASONS = {"buffer": "at a full buffer of", "late": "past their deadline at"}
MOST_LOSSES = 3
_URGENCY = ("unstable", "undecided", "stable")


def starred(delay: str, misleading: bool, little: float | None = None, units: Units = SLOTS) -> str:
    """A delay for a table that has `MISLEADING` under it."""
    if not misleading:
        return delay
    return f"{delay}*" if little is None else f"{delay}* ({units.time_cell(little)})"


def caveat(under_way: UnderWay | None, units: Units, verdict: Verdict = "undecided") -> str | None:
    """What to say beside a delay that misleads."""
    if not (under_way and under_way["misleading"]):
        return None
    rising = "it keeps rising, and " if verdict == "unstable" else ""
    little = units.time_cell(under_way["delay"])
    return f"misleading: {rising}with the unfinished queries, Little's law gives {little}"


def caveat_of(summary: Summary) -> str | None:
    return caveat(summary.get("under_way"), Units.of(summary), summary["verdict"])


def rounding_note(summary: Summary) -> str | None:
    if (rounding := summary.get("rounding")) is None:
        return None
    time = Units.of(summary).time
    return f"up to {time(rounding, 2)} of the mean may be rounding to slots of {time(1)}"


def growth_note(summary: Summary) -> str:
    units = Units.of(summary)
    return f"{round(summary['backlog']['growth'] * units.rate_factor, 2) or 0:+.2f} {units.per}"


def proportions_note(summary: Summary) -> str:
    """What to add to a bound of several streams, whose sum may be higher if one falls behind."""
    return " with the streams in these proportions" * (len(summary.get("streams", {})) > 1)


def doubts_in_words(rate: float | None, doubts: Doubts, units: Units) -> Iterator[str]:
    """Sentences on a bound that is not exact, without their full stops."""
    if most := doubts.get("capacity_at_most"):
        span = f"{units.rate_cell(rate, 4)}, to which loads refer, and {units.rate_cell(most, 4)}"
        yield f"No exact bound was found within the effort. It is between {span}"
    if samples := doubts.get("capacity_samples"):
        ways = f"{samples:,} states of the fading links"
        yield f"It is an estimate from {ways}, and too low if their good levels are rare"


def period_rows(periods: Sequence[Period], units: Units, digits: int = 3) -> list[list[str]]:
    """With their headings: the columns with which each table of periods begins."""
    moment = units.moment_cell
    rows = [["Time" if units.slot else "Slots", "Capacity", "Offered"]]
    for period in periods:
        when = f"from {moment(period.start)}"
        if period.end is not None:  # a time is given by its end, and slots by the last one
            when = f"{moment(period.start)} to {moment(period.end - (not units.slot))}"
        offered = units.rate_cell(period.offered, digits)
        rows.append([when, capacity_cell(period, units, digits), offered])
    return rows


def capacity_cell(period: Period, units: Units, digits: int) -> str:
    if period.capacity is None:
        return "unlimited"
    return bound_text(period.capacity, period.doubts, partial(units.rate_cell, digits=digits))


def stretch_rows(shown: Sequence[PeriodFigures], units: Units) -> list[list[str]]:
    """The table of a run's periods or stretches, with what each delivered."""
    rows = period_rows(list(map(period_of, shown)), units)
    column = ["Throughput", *(units.rate_cell(stretch["throughput"]) for stretch in shown)]
    return [[*row, cell] for row, cell in zip(rows, column, strict=True)]


def stretch_notes(shown: Sequence[PeriodFigures]) -> Iterator[str]:
    """Sentences for a table of periods or stretches."""
    if (count := period_count(shown)) > len(shown):
        yield f"These are the means of {count:,} periods between events, in {len(shown)} stretches."
    if any("capacity_at_most" in period for period in shown):
        yield RANGES
    if any(p["capacity"] is not None and p["throughput"] > p["capacity"] for p in shown):
        yield "A period can deliver more than its bound: by chance, or out of earlier queues."


def verdict_words(verdict: Verdict, refused: float | None, dropped: float | None = None) -> str:
    """For a table. Refusals and drops keep queues short, so they stand beside the verdict."""
    refusing = f", refusing {percent(refused)}" if (refused or 0) >= MUCH_LOST else ""
    dropping = f", dropping {percent(dropped)}" if dropped else ""
    return f"{verdict}{refusing}{dropping}"


def on_time_note(figures: OnTime) -> str:
    """To follow the share."""
    which = "that have a deadline" + " and were not filtered" * ("filtered" in figures)
    if not figures["refused"]:
        return f"of the queries {which}"
    return f"of the admitted queries {which}; {percent(figures['refused'])} were refused"


def dropped_words(summary: Summary) -> str:
    """Behind a filter, a small share of all queries can be much of those that are wanted."""
    dropped, filtered = summary["dropped"], summary["filtered"]
    wanted = f", or {percent(loss_share(dropped, filtered))} of those not filtered"
    return f"{percent(dropped)} of the measured queries{wanted * bool(filtered)}"


def loss_words(losses: Sequence[LossFigures]) -> str:
    """Where the most are dropped, and why."""
    places = [
        f"{loss['queries']:,} {LOSS_REASONS[loss['reason']]} {loss['node']}"
        for loss in losses[:MOST_LOSSES]
    ]
    others = sum(loss["queries"] for loss in losses[MOST_LOSSES:])
    return listed(places + [f"{others:,} elsewhere"] * bool(others))


def adverts_words(model: Model) -> str:
    """As in `2 slots late, sent every 3 slots and 50% lost`."""
    adverts, time = model.adverts, model.units.time
    parts = {
        f"{time(adverts.delay)} late": adverts.delay,
        f"sent every {time(adverts.every)}": adverts.every > 1,
        f"{percent(adverts.loss)} lost": adverts.loss,
    }
    return listed([words for words, applies in parts.items() if applies])


def buffer_words(buffer: Buffer, units: Units) -> str:
    return units.size(buffer.most) if buffer.is_size else counted(int(buffer.most), "packet")


def batch_note(model: Model, shown: Iterable[Busy]) -> str | None:
    if any(may_batch(model, busy) for busy in shown):
        return "a busy CPU need not be full, as its batches grow with its load"
    return None


def busy_note(summary: Summary) -> str | None:
    if traits_of(summary["policy"]).wanders:
        return "backpressure also sends packets back and forth, so a full link need not be a limit"
    return None


def work_words(work: Mapping[str, float]) -> str:
    return ", ".join(f"{percent(share)} at {site}" for site, share in work.items())


def busy_name(busy: Busy) -> str:
    ends = (" → " if busy.get("directed") else " – ").join(busy["nodes"])
    return f"{'CPU of' if busy['kind'] == 'cpu' else 'link'} {ends}"


def price_words(summary: Summary, bound: Capacity) -> str:
    """The least price is of the first period's rates, so it is given only if those held."""
    units = Units.of(summary)
    lost = summary.get("refused", 0) + summary.get("dropped", 0)
    is_comparable = len(summary["periods"]) == 1 and lost < MUCH_LOST
    least = bound.least_price if is_comparable else None
    text = units.price(summary.get("price"))
    return (
        text if least is None else f"{text}; the offered rates cost at least {units.price(least)}"
    )


def counters_in_words(counters: Mapping[str, float]) -> str:
    return f"{listed([f'{name} {figure(mean, 4)}' for name, mean in counters.items()])} per slot"


def drain_ending(summary: Summary, scenario: Scenario) -> str:
    """Why a run has the ending `drain-limit`."""
    limit = scenario.model.units.time(scenario.drain_limit(summary["slots"]))
    outcomes = Outcomes._make(summary["queries"].get(name, 0) for name in Outcomes._fields)
    left = counted(outcomes.under_way, "query", "queries")
    why = f"it reached its limit (max_drain) of {limit}"
    if summary["drain"] < scenario.drain_limit(summary["slots"]):
        why = f"a CPU has more work than it can do within the limit (max_drain) of {limit}"
    return f"ended with {left} left: {why}"


def removal_note(run: Run) -> str | None:
    """What `live.keep` has removed by now, as a sentence."""
    if not (oldest := run.first_part).slot:
        return None
    moment, results = run.scenario.model.units.moment(oldest.slot), oldest.start.delivered
    return (
        f"live.keep has removed the logs and {counted(results, 'result')} from before {moment}"
        f" ({oldest.start.time:%Y-%m-%d %H:%M:%S %Z})."
    )


def reload_words(summary: Summary) -> str:
    """Of a run that had any."""
    moments = [Units.of(summary).moment(own["start"]) for own in summary["editions"][1:]]
    return f"at {listed(moments)}; each period has the bound of the scenario that held in it"


def _urgency(stream: StreamFigures) -> tuple[bool, int]:
    return "retired" in stream, _URGENCY.index(stream["verdict"])


def stream_rows(streams: Mapping[str, StreamFigures], units: Units) -> list[list[str]]:
    """With their headings. The streams that are not known to be stable come first."""
    rows = [["Stream", "Offered", "Throughput", "Mean delay", "99% within", "Verdict"]]
    if has_ages := any(own.get("dropped") or own.get("filtered") for own in streams.values()):
        rows[0].insert(-1, "Mean age")
    if has_filters := any(stream.get("filtered") for stream in streams.values()):
        rows[0].insert(-1, "Filtered")
    if has_deadlines := any(stream.get("on_time") is not None for stream in streams.values()):
        rows[0].insert(-1, "On time")
    for name in sorted(streams, key=lambda name: _urgency(streams[name])):
        stream = streams[name]
        delay, misleading = stream["delay"], stream["under_way"]["misleading"]
        little = stream["under_way"]["delay"]
        mean = starred(units.time_cell(delay["mean"]), misleading, little, units)
        rates = units.rate_cell(stream["offered"]), units.rate_cell(stream["throughput"])
        p99 = starred(units.time_cell(delay["p99"]), misleading)
        age = [units.time_cell(stream.get("age"))] * has_ages
        filtered = [percent(stream.get("filtered"))] * has_filters
        on_time = [percent(stream.get("on_time"))] * has_deadlines
        verdict = verdict_words(stream["verdict"], stream.get("refused"), stream.get("dropped"))
        if "retired" in stream:
            verdict = f"retired at {units.moment(stream['retired'])}"
        label = f"{name} (from {units.moment(stream['added'])})" if "added" in stream else name
        rows.append([label, *rates, mean, p99, *age, *filtered, *on_time, verdict])
    return rows
