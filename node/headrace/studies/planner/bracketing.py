"""Finds the hardest value of a ladder that meets a goal, from evidence that may err.

The answer follows the best estimates. Its interval reaches from a value that meets the goal beyond
doubt to one that misses it beyond doubt. Runs at the answer itself could never tell, so the work
goes to the two values that are just within the precision of it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from math import floor, inf, log

from headrace.studies.planner.evidence import Attainment, Evidence

PRECISION = 0.05
MOST_MOVES = 3
"""Of the answer, on the evidence of one round."""
MOST_WIDENINGS = 3


class Bracket:
    """Values are known by their rungs, and the higher rung is the harder."""

    def __init__(
        self, ladder: Sequence[float], is_whole: bool, rung: int, run: Callable[[float], Evidence]
    ) -> None:
        self.rung = rung
        """That of the answer, or -1 if even the easiest value misses."""
        self._ladder, self._is_whole, self._run = ladder, is_whole, run
        self._known: dict[int, Evidence] = {}

    @property
    def ends(self) -> tuple[int | None, int | None]:
        """The easiest rung that may be the answer's, and the hardest. None if that is not known."""
        met = max(self._sure("met", range(self.rung + 1)), default=None)
        missed = min(self._sure("missed", range(self.rung + 1, len(self._ladder))), default=None)
        return met, missed if missed is None else missed - self._is_whole

    @property
    def is_precise(self) -> bool:
        easy, hard = self._tests()
        is_met = easy < 0 or any(True for _ in self._sure("met", range(easy, self.rung + 1)))
        beyond = range(self.rung + 1, hard + 1)
        return is_met and (not beyond or any(True for _ in self._sure("missed", beyond)))

    @property
    def open_values(self) -> list[float]:
        """Those of the two that more work would go to."""
        rungs = (rung for rung in self._tests() if rung in self._known)
        return [self._ladder[r] for r in rungs if self._known[r].outcome == "undecided"]

    def refine(self) -> None:
        """Of several crossings, it finds the nearest."""
        for _ in range(MOST_MOVES):
            easy, hard = self._tests()
            if easy >= 0 and not self.look(easy).meets:
                easy, hard = self._crossing(easy, -1)
            elif hard > self.rung and self.look(hard).meets:
                easy, hard = self._crossing(hard, 1)
            elif self.is_precise or hard == self.rung:
                return
            if (rung := self._between(easy, hard)) == self.rung:
                return
            self.rung = rung
        for rung in self._tests():
            self.look(max(0, rung))

    def widen(self) -> None:
        """Looks further out for the ends, when no more work is to be had."""
        sides: tuple[tuple[Attainment, int], ...] = ("met", -1), ("missed", 1)
        for outcome, direction in sides:
            for rung in islice(self._outward(max(0, self.rung), direction), MOST_WIDENINGS):
                if self.look(rung).outcome == outcome:
                    break

    def look(self, rung: int) -> Evidence:
        found = self._known[rung] = self._run(self._ladder[rung])
        return found

    def _tests(self) -> tuple[int, int]:
        """The rung to be shown to meet the goal, and the one to be shown to miss it."""
        if self.rung < 0:
            return -1, 0
        easy, hard = self._within(self.rung, PRECISION)
        return easy, min(max(hard + self._is_whole, self.rung + 1), len(self._ladder) - 1)

    def _within(self, rung: int, share: float) -> tuple[int, int]:
        ladder = self._ladder
        sign = 1 if ladder[0] <= ladder[-1] else -1
        middle, reach = sign * ladder[rung], share * ladder[rung]
        first = bisect_left(ladder, middle - reach, key=lambda value: sign * value)
        return first, bisect_right(ladder, middle + reach, key=lambda value: sign * value) - 1

    def _crossing(self, near: int, direction: int) -> tuple[int, int]:
        """A rung that meets the goal and one that misses it. Either may be just off the ladder."""
        far = len(self._ladder) if direction > 0 else -1
        for rung in self._outward(near, direction):
            if self.look(rung).meets != (direction > 0):
                far = rung
                break
            near = rung
        return min(near, far), max(near, far)

    def _between(self, easy: int, hard: int) -> int:
        """Where the logarithm of the strain passes 0, once the two are near. Else by bisection."""
        while hard - easy > 1:
            low, high = self._known[easy].strain, self._known[hard].strain
            if low > 0 and high < inf and hard <= self._within(easy, 3 * PRECISION)[1] + 1:
                return min(easy + floor((hard - easy) * log(low) / log(low / high)), hard - 1)
            middle = (easy + hard) // 2
            easy, hard = (middle, hard) if self.look(middle).meets else (easy, middle)
        return easy

    def _outward(self, start: int, direction: int) -> Iterator[int]:
        """Twice as many rungs from `start` each time, and last the end of the ladder."""
        first, last = self._within(start, 2 * PRECISION)
        stride = max(1, last - start, start - first)
        while 0 < (rung := start + direction * stride) < len(self._ladder) - 1:
            yield rung
            stride *= 2
        yield 0 if direction < 0 else len(self._ladder) - 1

    def _sure(self, outcome: Attainment, rungs: range) -> Iterator[int]:
        return (r for r, own in self._known.items() if r in rungs and own.outcome == outcome)
