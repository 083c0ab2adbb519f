"""Which results go to which topic, and in what form."""

import logging
from collections import Counter
from collections.abc import Mapping
from typing import Any

from headrace.core.formulas import Formula, holds
from headrace.live.notices import Tenfold
from headrace.scenario import Scenario
from headrace.scenario.spec import Publish
from headrace.text import counted, harmless, quoted

log = logging.getLogger(__name__)


class Outlets:
    def __init__(self, scenario: Scenario) -> None:
        self.topics = scenario.outlets
        """By stream."""
        self._conditions = {
            stream: Formula(workload.publish.when, Publish.NAMES)
            for stream, workload in scenario.workloads.items()
            if workload.publish and workload.publish.when
        }
        self._undecided, self._tenfold = Counter[str](), Tenfold()

    def topic_for(self, result: Mapping[str, Any]) -> str | None:
        """A result that `when` cannot judge is not published, since that would be an alarm."""
        stream = result["stream"]
        if (when := self._conditions.get(stream)) is None:
            return self.topics.get(stream)
        try:
            if "error" in result:
                raise ValueError(result["error"])
            return self.topics[stream] if holds(when(result)) else None
        except ValueError as error:
            self._undecided[stream] += 1
            if self._tenfold.is_news(stream, count := self._undecided[stream]):
                log.warning(
                    "Warning: stream %s: `when` could not judge %s so far. The last: %s.",
                    quoted(stream),
                    counted(count, "result"),
                    harmless(str(error)),
                )
            return None


def stamped_line(line: bytes, time: str) -> bytes:
    """A line of `results.jsonl`, with the wall-clock time as its last field."""
    return b'%s,"time":"%s"}' % (line.rstrip().removesuffix(b"}"), time.encode())
