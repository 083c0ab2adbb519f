"""Whether anything is wrong with a run that has topics: the top of its live page."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from msgspec.structs import replace

from headrace.live.pulses import SensorState
from headrace.live.vitals import Vitals
from headrace.runs.live_figures import invalid_words, span_words
from headrace.scenario import Scenario
from headrace.scenario.live_keys import Live
from headrace.text import counted, first_few, listed
from headrace.units import SECONDS
from headrace.web.board import ago, last_words, sensor_health, stream_health, streams_of
from headrace.web.page_data import Conclusion, few_troubles

STALL_SECONDS = 3.0
"""A run is in trouble once a slot is so late."""
STUCK_SECONDS, STUCK_FLOORS = 5.0, 10
"""Or once a query has been under way for so long, and so many times its stream's least delay."""


class Trouble(NamedTuple):
    headline: str
    detail: str
    is_over: bool = False
    """It happened lately, but good readings or results may have come since."""
    flag: Literal["trouble", "alarm"] = "trouble"


class Flow(NamedTuple):
    """How the network is doing."""

    idle: float = 0
    """The seconds since the last slot."""
    lost: int = 0
    """The queries that were refused or dropped lately."""
    floors: Mapping[str, float | None] = {}
    """By stream: the slots that a query takes at least."""


def with_troubles(answer: Conclusion, vitals: Vitals, scenario: Scenario, flow: Flow) -> Conclusion:
    """What still holds leads, and of that a fault comes before an alarm, which it may falsify."""
    troubles = [
        *_of_the_run(vitals, scenario, flow),
        *_of_sensors(vitals),
        *_of_results(vitals, streams_of(scenario)),
        *_alarms(vitals, scenario),
        *(Trouble("Readings were lost.", words, is_over=True) for words in vitals.complaints[:1]),
    ]
    troubles.sort(key=lambda trouble: trouble.is_over)
    sentences = [*(f"{own.headline} {own.detail}" for own in troubles), *vitals.complaints[1:]]
    if answer.status != "running" or not (vitals.is_listening or vitals.lost_since):
        return replace(answer, troubles=few_troubles(sentences))
    if not troubles:
        return replace(answer, headline=_calm(vitals) or answer.headline, lead=_reload(vitals))
    return replace(
        answer,
        headline=troubles[0].headline,
        lead=f"{troubles[0].detail} {_reload(vitals)}".strip(),
        flag=troubles[0].flag,
        troubles=few_troubles(sentences[1:]),
    )


def _calm(vitals: Vitals) -> str:
    sensors = [sensor for sensor in vitals.sensors if not sensor.device]
    unheard = [sensor.name for sensor in sensors if not sensor.readings]
    if unheard:
        whose = "the first readings" if len(unheard) == len(sensors) else first_few(unheard, 3)
        return f"Waiting for {whose}."
    whose = f"All {len(sensors):,} sensors report" if sensors[1:] else "The sensor reports"
    return f"{whose}, and nothing is wrong." if sensors else ""


def _reload(vitals: Vitals) -> str:
    held = counted(vitals.put_by, "message is", "messages are")
    return f"{held} waiting for a reload to take effect." if vitals.put_by else ""


def _of_the_run(vitals: Vitals, scenario: Scenario, flow: Flow) -> Iterator[Trouble]:
    pace = (scenario.live or Live()).pace
    if vitals.lost_since:
        yield Trouble(
            f"The broker was lost {ago(vitals.lost_since, vitals)}.",
            "No reading comes in and no result goes out. The run keeps trying to reconnect.",
        )
    elif vitals.is_listening and flow.idle > STALL_SECONDS + pace:
        yield Trouble(
            f"No slot has ended for {span_words(flow.idle)}.",
            "Readings are kept, and wait for a worker, an operation or the disk.",
        )
    elif not vitals.obstacle:
        yield from _stuck(vitals, flow, pace)
    if vitals.obstacle:
        yield Trouble("The broker turns the run away.", f"{vitals.obstacle.rstrip('.')}.")
    if flow.lost:
        lost = counted(flow.lost, "query was", "queries were")
        yield Trouble("The network is losing queries.", f"{lost} refused or dropped just now.")


def _stuck(vitals: Vitals, flow: Flow, pace: float) -> Iterator[Trouble]:
    stuck = {
        stream: (count, wait)
        for stream, (count, oldest) in vitals.open.items()
        if (wait := vitals.wall - oldest) > STUCK_SECONDS
        and wait > STUCK_FLOORS * pace * (flow.floors.get(stream) or 0)
    }
    if stuck:
        counts, waits = zip(*stuck.values(), strict=True)
        yield Trouble(
            f"Results of {listed(list(stuck))} are overdue.",
            f"{counted(sum(counts), 'query is', 'queries are')} under way, one for "
            f"{span_words(max(waits))}. Is the network cut or overloaded, or does its policy wait?",
        )


def _of_sensors(vitals: Vitals) -> Iterator[Trouble]:
    """While the broker is away, nothing is known of them."""
    silent = [own for own in vitals.sensors if own.silence and not vitals.lost_since]
    if len(silent) == 1:
        yield _silence(silent[0], vitals)
    elif silent:
        names = listed([sensor.title for sensor in silent])
        yield Trouble(f"{len(silent):,} sensors are silent.", f"Nothing comes from {names}.")
    for own in vitals.sensors:
        if sensor_health(own, vitals) == "invalid":
            last = f"The last, {ago(own.fault_wall, vitals)}: {own.fault}."
            yield Trouble(
                f"{invalid_words(own.title, own.invalid, own.readings)}.",
                last,
                own.wall > own.fault_wall,
            )


def _silence(sensor: SensorState, vitals: Vitals) -> Trouble:
    if not sensor.readings:
        cause = "If its sensor has published, the runner's account may lack the right to read it."
        return Trouble(f"Nothing has come on {sensor.title}.", cause)
    quiet = span_words(sensor.silent_for(vitals.wall))
    habit = f"It used to report every {SECONDS.time(sensor.period, 2)}. " if sensor.period else ""
    streams = listed(list(dict.fromkeys(stream for stream, _ in sensor.readers)))
    return Trouble(f"{sensor.title} has been silent for {quiet}.", f"{habit}It feeds {streams}.")


def _of_results(vitals: Vitals, streams: list[str]) -> Iterator[Trouble]:
    for stream in streams:
        if stream_health(stream, vitals) == "failing":
            errors = vitals.trends[stream].errors
            results = counted(errors.count, "result")
            yield Trouble(
                f"{results} of {stream} {'is an error' if errors.count == 1 else 'are errors'}.",
                f"The last, {ago(errors.wall, vitals)}: {errors.last}.",
                is_over=vitals.trends[stream].values.wall > errors.wall,
            )


def _alarms(vitals: Vitals, scenario: Scenario) -> Iterator[Trouble]:
    for stream in streams_of(scenario):
        trend, workload = vitals.trends.get(stream), scenario.workloads[stream]
        when = workload.publish and workload.publish.when
        if cause := vitals.unjudged.get(stream):
            yield Trouble(
                f"No alarm can be raised for {stream}.",
                f"Its condition, {when}, cannot judge its last value: {cause}.",
            )
        elif when and trend and trend.is_alarmed(vitals.pauses.get(stream, 0)):
            yield Trouble(
                f"Alarm: {stream} is {last_words(trend.alarms, workload)}.",
                f"Its condition, {when}, held {ago(trend.alarms.wall, vitals)}.",
                flag="alarm",
            )
