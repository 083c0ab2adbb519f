"""A stream's `arrivals`, and the process that each kind stands for."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from msgspec import Meta, field, structs

from headrace.core import limits
from headrace.core.queries import Stream
from headrace.scenario.arrivals import Bernoulli, Bursts, Constant, Poisson
from headrace.scenario.data.keys import check_time_keys
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import Section, Surroundings, carried, sections
from headrace.scenario.replays import FileArrivals, FileCounts, FileTimes
from headrace.scenario.sources import CellTexts, FileSource, KeyColumns, RowFilter, key_names
from headrace.scenario.spec import ArrivalProcess
from headrace.scenario.value_forms import FilePath, MeanSlots, Name, QueryRate
from headrace.units import Units


class PoissonKeys(Section):
    poisson: QueryRate
    """Poisson arrivals with this mean per slot, or as in 30/s."""


class ConstantKeys(Section):
    constant: QueryRate
    """This many queries per slot, or as in 30/s. Fractions add up."""
    phase: Annotated[float, Meta(ge=0, le=1)] | None = None
    """The share of one period by which they come later. By default 0, or with `slot` drawn from
    the seed."""


class BernoulliKeys(Section):
    bernoulli: QueryRate
    """One query with this chance in each slot. Over 1, the whole part and one more by chance."""


class BurstKeys(Section):
    SHORT_FOR = ("rate",)

    rate: QueryRate
    """The mean over bursts and silences."""
    on: MeanSlots | None = None
    """The mean length of a burst. By default 10 slots, or with `slot` 100ms."""
    off: MeanSlots | None = None
    """The mean length of a silence. By default 30 slots, or with `slot` 300ms."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Bursts:
        on, off = Bursts.on, Bursts.off
        if around.quantities.slot:
            on, off = map(around.quantities.at_least_a_slot, (0.1, 0.3))
        return Bursts(self.rate, self.on or on, self.off or off)


class BurstyKeys(Section):
    bursts: Annotated[Bursts, sections(BurstKeys)]
    """Poisson bursts and silences, of geometric lengths."""


class ReplayKeys(Section):
    path: FilePath = field(name="file")
    """A table or a JSON Lines file, relative to the scenario."""
    column: Name | None = None
    """The column with a count for each slot."""
    times: KeyColumns = None
    """Or the column with each query's time, or several, such as a date and a time."""
    sha256: Name = ""
    """Refuse the file unless it has this hash."""
    decimal: Literal[".", ","] | None = None
    where: RowFilter = ()
    """Columns, each with the values of which a row must have one."""
    missing: CellTexts = ()
    """More values that mean "no count" or "no time"."""
    zone: Name | None = None
    """The zone of times that name none."""
    time_format: Name | None = None
    """How the times are written: a strptime format, or s, ms or spreadsheet."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February, where the other times do not show it."""
    rate: QueryRate | None = None
    """Scale the counts to this mean, or play the times faster or slower to get it."""

    @classmethod
    def of(cls, replay: FileArrivals) -> Self:
        source = replay.source
        column = None if source.key else source.column
        return carried(source, cls, column=column, times=source.key, rate=replay.rate)

    def source(self) -> FileSource:
        if self.times is None:
            return carried(self, FileSource)
        column = key_names(self.times)[0]
        return carried(self, FileSource, column=column, key=self.times, type="text")

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if bool(self.column) == bool(self.times):
            cause = "give either `column`, with a count for each slot, or `times`"
            raise given.place.error(f"{cause}, with a time for each query")
        for key in ("zone", "time_format", "day_first") if self.column else ():
            if key in given:
                raise given[key].error(f'"{key}" goes with "times", and not with "column"')
        if self.times and not around.quantities.slot:
            cause = "the scenario needs the length of a slot, as in `slot: 1ms`"
            raise given["times"].error(f"{cause}. For times that count slots, write `slot: 1s`")
        if not around.recorded:
            check_time_keys(self.source(), given.place)
        return structs.replace(self, sha256=self.source().settled(given, around).sha256)


ArrivalKeys = PoissonKeys | ConstantKeys | BernoulliKeys | BurstyKeys | ReplayKeys


def read_arrivals(
    keys: ArrivalKeys, place: Field, around: Surroundings, seed: int, stream: Stream
) -> ArrivalProcess:
    process: ArrivalProcess
    match keys:
        case PoissonKeys(rate):
            process = Poisson(rate)
        case BernoulliKeys(rate):
            process = Bernoulli(rate)
        case ConstantKeys(rate, None) if around.quantities.slot:
            process = Constant.drawn(rate, seed, stream.name)  # real sensors do not fire together
        case ConstantKeys(rate, phase):
            process = Constant(rate, phase or 0.0)
        case BurstyKeys(bursts):
            process = bursts
        case ReplayKeys():
            process = _replay(keys, place, around)
    check_peak(process, process.rate, stream.copies, place.at(process.RATE_KEYS[0]))
    return process


def _replay(keys: ReplayKeys, place: Field, around: Surroundings) -> FileCounts | FileTimes:
    source, notes, slot = keys.source(), around.quantities.notes, float(around.quantities.slot or 0)
    if around.recorded:
        if keys.rate is None:
            raise place.error('the key "rate" is missing')
        return (
            FileTimes(keys.rate, source, slot=slot) if keys.times else FileCounts(keys.rate, source)
        )
    with place.blamed():
        own = FileTimes.read(source, slot, notes) if keys.times else FileCounts.read(source, notes)
    return own if keys.rate is None else replace(own, rate=keys.rate)


def check_peak(process: ArrivalProcess, rate: float, copies: int, place: Field) -> None:
    if (peak := process.peak(rate, copies)) > limits.ARRIVALS:
        cause = f"one slot could bring {peak:,} queries; the limit is {limits.ARRIVALS:,}"
        raise place.error(cause)


def arrival_keys(process: ArrivalProcess, units: Units, draws_again: bool) -> ArrivalKeys:
    """With `draws_again`, a phase that was drawn is left out."""
    match process:
        case FileArrivals():
            return ReplayKeys.of(process)
        case Bursts():
            return BurstyKeys(process)
        case Constant(rate, phase, is_drawn):
            is_said = (phase or units.slot) and not (draws_again and is_drawn)
            return ConstantKeys(rate, phase if is_said else None)
        case Bernoulli(rate):
            return BernoulliKeys(rate)
    return PoissonKeys(process.rate)
