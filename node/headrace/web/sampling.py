"""One pass over the node logs, for a report's sample of slots and journeys and its split of delay.

The samples are bounded in number and in bytes. The rest of the memory follows the backlog.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from math import ceil

from headrace.core.errors import InputError
from headrace.core.features import FEATURES
from headrace.runs.editions import ever
from headrace.runs.reader import Run
from headrace.runs.summary import Summary
from headrace.runs.trace.journey import Journey, LinkTime, Split
from headrace.runs.trace.tags import QueryId
from headrace.runs.trace.tracking import DelayMeter, Tracker
from headrace.web.drops import DropCounts
from headrace.web.journey_data import journey_page, outcome_of
from headrace.web.page import packed
from headrace.web.reel import Reel
from headrace.web.waits import Stay, StayMeter

MOST_JOURNEYS = 20
MOST_UNDELIVERED = 3
MOST_LOST = 6
JOURNEY_BYTES = 600_000
"""The most that sampled journeys may take. Those that were asked for do not count."""
WORKLOAD_FEATURES = ("draws", "pass", "batch", "buffer", "late", "traces")
"""With any of these, means no longer tell where packets wait, so that is measured."""


@dataclass(frozen=True)
class Samples:
    frames: Sequence[tuple[int, str]] = ()
    """Each slot with its packed frame."""
    journeys: Sequence[tuple[str, str]] = ()
    """Each label with its packed journey."""
    traced: Collection[QueryId] = ()
    """Those that were asked for, and found."""
    split: Split | None = None
    damage: str | None = None
    """Why the logs could not be read to their end."""
    on_links: LinkTime | None = None
    stays: Sequence[Stay] = ()
    drops: DropCounts = field(default_factory=DropCounts)
    events_left_out: int = 0
    """As in `Reel`."""


def sample_logs(
    run: Run, summary: Summary, asked: Collection[QueryId], shown: range = range(0)
) -> Samples:
    """The map gets each slot of `shown`, and those in which the `asked` queries are born."""
    stays = StayMeter(run.model, range(summary["warmup"], summary["slots"]))
    has_workload = any(FEATURES[name](ever(run.scenario)) for name in WORKLOAD_FEATURES)
    written, damage = summary["slots"] + summary["drain"], None
    reel = Reel(run.scenario, range(run.first_slot, written), summary["slots"], shown)
    journeys, unborn = _JourneySampler(run, summary, asked), set(asked)
    tracker = Tracker(run.model)
    try:
        for model, slots in run.editions(stop=written) if written else ():
            tracker = Tracker(model)
            reel.follow(model)
            stays.follow(model)
            for records in slots:
                for journey in tracker.feed(records):
                    journeys.add(journey)
                born = {own for own in unborn if tracker.follows(own) or own in journeys.asked_for}
                unborn -= born
                reel.add(records, bool(born))
                if has_workload:
                    stays.add(records)
    except InputError as error:
        damage = str(error).replace(f"{run.path}/", "")
    except LookupError:
        damage = "a record names a link or a class that the scenario does not have"
    if not damage:
        journeys.add_undelivered(tracker.under_way(summary["ending"] == "stranded"))
    split, on_links = None if damage else journeys.meter.mean(), journeys.meter.mean_on_links()
    pages, traced = list(journeys.pages()), set(journeys.asked_for)
    places = [] if damage else stays.stays()
    drops, left_out = journeys.drops, reel.events_left_out()
    return Samples(reel.frames(), pages, traced, split, damage, on_links, places, drops, left_out)


class _JourneySampler:
    """Keeps the journeys asked for, the slowest, a few lost or undelivered, and an even sample."""

    def __init__(self, run: Run, summary: Summary, asked: Collection[QueryId]) -> None:
        self.asked_for: dict[QueryId, Journey] = {}
        self.drops, self._measured = DropCounts(), range(summary["warmup"], summary["slots"])
        self._asked = asked
        self.meter = DelayMeter(summary)
        kept = summary["queries"]["delivered"] - run.first_part.start.delivered
        self._step = ceil(kept / MOST_JOURNEYS) or 1
        self._seen = 0
        self._slowest: list[Journey] = []
        self._undelivered: list[Journey] = []
        self._sample: list[Journey] = []
        self._lost: dict[tuple[str, str, str], Journey] = {}
        """The first of each reason, node and queue."""

    def add(self, journey: Journey) -> None:
        self._note(journey)
        if lost := journey.lost:
            self._lost.setdefault((lost.reason, lost.node, lost.queue), journey)
            return
        if self._seen % self._step == self._step // 2:
            self._sample.append(journey)
        self._seen += 1
        if self.meter.add(journey):
            self._slowest = [max([*self._slowest, journey], key=lambda j: j.delay or 0)]

    def add_undelivered(self, journeys: Sequence[Journey]) -> None:
        for journey in journeys:
            self._note(journey)
        self._undelivered = list(journeys[:MOST_UNDELIVERED])

    def pages(self) -> Iterator[tuple[str, str]]:
        yield from (_page(journey, " (asked for)") for journey in self.asked_for.values())
        room, shown = JOURNEY_BYTES, set(self.asked_for)
        lost = [self._lost[key] for key in sorted(self._lost, key=lambda key: key[0] == "filter")]
        others = [*lost[:MOST_LOST], *self._sample, *self._undelivered]
        groups = {" (slowest measured)": self._slowest, "": others}
        for why, journeys in groups.items():
            for journey in journeys:
                label, content = _page(journey, why)
                if (query := (journey.stream, journey.tag)) not in shown and len(content) <= room:
                    room -= len(content)
                    shown.add(query)
                    yield label, content

    def _note(self, journey: Journey) -> None:
        if (query := (journey.stream, journey.tag)) in self._asked:
            self.asked_for[query] = journey
        if (lost := journey.lost) and journey.born in self._measured:
            self.drops[lost.node, lost.reason, lost.queue] += 1


def _page(journey: Journey, why: str) -> tuple[str, str]:
    label = f"{journey.stream} {journey.tag}: {outcome_of(journey)}{why}"
    return label, packed(journey_page(journey))
