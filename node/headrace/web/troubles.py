"""Whether anything is wrong with a run that has topics: the top of its live page."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from headrace.live.pulses import SensorState
from headrace.live.vitals import Vitals
from headrace.runs.live_figures import invalid_words, span_words
from headrace.text import counted, first_few, listed
from headrace.units import SECONDS
from headrace.web.board import ago, sensor_health, stream_health, value_words
from headrace.web.page_data import Conclusion, few_troubles


class Trouble(NamedTuple):
    headline: str
    detail: str = ""


def with_troubles(
    answer: Conclusion, vitals: Vitals, streams: list[str], stalled: float
) -> Conclusion:
    """The worst leads. `stalled` has the seconds since the last slot, if that is too long ago."""
    faults = [*_of_the_run(vitals, stalled), *_of_sensors(vitals), *_of_results(vitals, streams)]
    faults += (Trouble("Readings are being lost.", words) for words in vitals.complaints[:1])
    troubles = [*faults, *_alarms(vitals, streams)]
    sentences = [*(" ".join(trouble).strip() for trouble in troubles), *vitals.complaints[1:]]
    if answer.status != "running" or not (vitals.is_listening or vitals.lost_since):
        return replace(answer, troubles=few_troubles(sentences))
    if not troubles:
        return replace(answer, headline=_calm(vitals) or answer.headline, lead=_reload(vitals))
    return replace(
        answer,
        headline=troubles[0].headline,
        lead=f"{troubles[0].detail} {_reload(vitals)}".strip(),
        flag="trouble" if faults else "alarm",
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


def _of_the_run(vitals: Vitals, stalled: float) -> Iterator[Trouble]:
    if vitals.lost_since:
        yield Trouble(
            f"The broker was lost {ago(vitals.lost_since, vitals)}.",
            "No reading comes in and no result goes out. The run keeps trying to reconnect.",
        )
    elif stalled:
        yield Trouble(
            f"No slot has ended for {span_words(stalled)}.",
            "Readings are kept, and wait for a worker, an operation or the disk.",
        )
    if vitals.obstacle:
        yield Trouble("The broker turns the run away.", f"{vitals.obstacle.rstrip('.')}.")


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
            yield Trouble(f"{invalid_words(own.title, own.invalid, own.readings)}.", last)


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
            )


def _alarms(vitals: Vitals, streams: list[str]) -> Iterator[Trouble]:
    for stream in streams:
        if (trend := vitals.trends.get(stream)) and trend.is_alarmed:
            last = f"Its latest value, {ago(trend.alarms.wall, vitals)}, met its condition."
            yield Trouble(f"Alarm: {stream} is {value_words(trend.alarms.last)}.", last)
