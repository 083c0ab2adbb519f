"""Numbers that may be a logger's code for "no reading". They give notes, no more."""

from math import inf

from headrace.scenario.data.rows import RowNotes

_NINES = [float(f"{'9' * whole}.{'9' * rest}") for whole in range(2, 13) for rest in range(5)]
_LIMITS = [
    limit / scale
    for half in (2**15, 2**31)
    for limit in (-half, 1 - half, half - 1, 2 * half - 1)
    for scale in (1, 10, 100)
]
"""Of the integers in which devices count tenths and hundredths."""
_OTHERS = (6999, 7999, -6999, -7999, -127, -200, -888, -8888, -999.25, 1e20)
_CODES = frozenset([*(n for n in _NINES if n > 100), *(-n for n in _NINES), *_LIMITS, *_OTHERS])
_HUGE = 1e30
"""The fill values of netCDF, of instruments and of 32-bit floats lie beyond this."""
_MOST_CODES = 8


class MissingCodes:
    """Looks for a well-known code that lies far from the other numbers."""

    def __init__(self) -> None:
        self.least, self.most = inf, -inf
        """Of the other numbers. One between them need not be shown to `see`."""
        self._lines: dict[float, int] = {}

    def see(self, line: int, number: float) -> None:
        is_code = number in _CODES or not -_HUGE < number < _HUGE
        if is_code and (len(self._lines) < _MOST_CODES or number in self._lines):
            self._lines.setdefault(number, line)
        else:
            self.least, self.most = min(self.least, number), max(self.most, number)

    def report(self, notes: RowNotes) -> None:
        for code, line in self._lines.items():
            gap = max(self.least - code, code - self.most)
            if gap > max(self.most - self.least, abs(code) / 5) / 2 or code < 0 <= self.least:
                shown = repr(code).removesuffix(".0")
                notes.remark(
                    f"{shown} (first on line {line:,}) is used as a number, but may be a code for "
                    f"no reading. If so, give the source `missing: [{shown}]`"
                )
