"""Tells the user, while the run goes on, of readings that are dropped or do not match."""

import logging
from collections import Counter
from collections.abc import Mapping

from headrace.runs.live_figures import DROPPED
from headrace.scenario.sensors.matching import Matcher
from headrace.scenario.sensors.mismatch import nearest_keys
from headrace.scenario.sensors.readings import Fate
from headrace.scenario.spec import TopicSource, Workload
from headrace.text import counted, figure, listed, quoted

log = logging.getLogger(__name__)

FEW = 3
"""So many readings without a partner are no accident."""
LAG_SECONDS = 2.0
SILENT_SECONDS = 60.0
"""A topic that has had no message for this long since the run began may be denied to us."""
_TOLD: tuple[Fate, ...] = ("invalid", "retained", "early", "late", "repeated", "expired", "refused")


class Tenfold:
    """Says which are worth a word: the first of each kind, and each tenfold count after it."""

    def __init__(self) -> None:
        self._told = Counter[object]()

    def is_news(self, kind: object, count: int) -> bool:
        if is_news := count >= max(1, 10 * self._told[kind]):
            self._told[kind] = count
        return is_news


class Notices:
    def __init__(self, stream: str, workload: Workload, matcher: Matcher, losses: Tenfold) -> None:
        """Streams share `losses`, so that what two lose of one topic is told once."""
        self._stream, self._within, self._matcher = stream, workload.within, matcher
        self._sources: Mapping[str, TopicSource] = workload.topics
        self._losses, self._tenfold = losses, Tenfold()
        self.last_invalid: dict[str, str] = {}
        """By source: the payload and its fault."""

    def tell(self, now: float, is_last: bool = False) -> None:
        matcher = self._matcher
        for name, source in self._sources.items():
            for fate in _TOLD:
                count = matcher.tally.fates[name][fate]
                is_usual = fate == "retained" and source.hold
                if count and not is_usual and self._losses.is_news((source.topic, fate), count):
                    readings = f"{counted(count, 'reading')} on {source.topic!r}"
                    cause = f"{DROPPED[fate]}.{self._detail(name, fate)}"
                    log.warning("Warning: dropped %s so far: %s", readings, cause)
            if now >= SILENT_SECONDS or is_last:
                self._tell_of_silence(name)
        if len(matcher.starters) > 1:
            self._tell_of_keys(now, is_hopeless=is_last and not matcher.waits.queries)
            self._tell_of_lag(now)

    def _is_silent(self, name: str) -> bool:
        return not (self._matcher.waiting(name) or self._matcher.tally.fates[name].total())

    def _tell_of_silence(self, name: str) -> None:
        topic = self._sources[name].topic
        if self._is_silent(name) and self._losses.is_news((topic, "silence"), 1):
            log.warning(
                "Warning: nothing has come on %r. If its sensor has published, this account may "
                "lack the right to read it, which Mosquitto does not report.",
                topic,
            )

    def _detail(self, name: str, fate: Fate) -> str:
        if fate == "invalid" and name in self.last_invalid:
            return f" The last, {self.last_invalid[name]}."
        if fate == "retained":
            return " Its age is unknown. For a set-point, give the source `hold: true`."
        if fate == "repeated":
            return " Of the readings with one key, the first counts."
        if fate == "early" and (lacking := self._matcher.lacking):
            return f" There is none yet from {self._topics(lacking)}."
        return ""

    def _tell_of_keys(self, now: float, is_hopeless: bool) -> None:
        recent = self._matcher.recent
        if not (all(recent.values()) and self._sources[next(iter(recent))].key):
            return
        waited = now - min(readings[0].since for readings in recent.values())
        is_clear = min(map(len, recent.values())) >= FEW and waited >= LAG_SECONDS
        has_many = all(len(readings) == readings.maxlen for readings in recent.values())
        queries = self._matcher.waits.queries
        if (is_clear or has_many or is_hopeless) and self._tenfold.is_news("keys", 1 + queries):
            keys = {
                f"{name} ({self._topics([name])})": [own.reading.match or "" for own in readings]
                for name, readings in recent.items()
            }
            self._warn(f"its latest readings made no query. {nearest_keys(keys, self._within)}")

    def _tell_of_lag(self, now: float) -> None:
        matcher, waiting = self._matcher, self._matcher.partners.waiting
        name = max(waiting, key=lambda own: len(waiting[own]))
        if len(waiting[name]) < FEW:
            return
        if (lag := now - next(iter(waiting[name].values())).since) < LAG_SECONDS:
            return
        ahead = f"{len(waiting[name]):,} readings on {self._topics([name])} wait for partners"
        ahead += f", the oldest for {figure(lag, 2)} s"
        silent = list(filter(self._is_silent, waiting))
        if silent:
            if self._tenfold.is_news("silence", 1):
                self._warn(f"{ahead}, and nothing has come on {self._topics(silent)}")
        elif matcher.in_order and self._tenfold.is_news("drift", int(lag)):
            self._warn(
                f"its sources drift apart: {ahead}. Without a key they pair in order of arrival, "
                "so results are that late. Give the stream `match: {within: TIME}`, "
                "or the slower source `hold: true`"
            )

    def _topics(self, names: list[str]) -> str:
        return listed([repr(self._sources[name].topic) for name in names])

    def _warn(self, text: str) -> None:
        log.warning("Warning: stream %s: %s.", quoted(self._stream), text)
