# cython: overflowcheck=False
"""Randomness as a pure function of (seed, purpose, place) and a counter.

Nothing here has state, so a draw is the same on any machine, in any process layout and after any
restart, and two nodes that ask the same question get the same answer without a message.

Compiled, this module's arithmetic wraps round at 64 bits, as the masks make the interpreter's do.
"""

from collections.abc import Iterable
from hashlib import blake2b

_MASK = 2**64 - 1
_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_UNIT = 2.0**-53
_LOW_HALF = 2**32 - 1


class Dice:
    """An endless row of independent draws, read by position (SplitMix64)."""

    __slots__ = ("key",)

    def __init__(self, seed: int, *purpose: str) -> None:
        label = "".join([f"{len(part)}:{part}" for part in (str(seed), *purpose)])
        self.key = int.from_bytes(blake2b(label.encode(), digest_size=8).digest())

    def __reduce__(self) -> tuple[object, ...]:
        return Dice, (0,), self.key

    def __setstate__(self, key: int) -> None:
        self.key = key

    def bits(self, position: int) -> int:
        """64 random bits."""
        return self.word(position & _MASK)

    def uniform(self, position: int) -> float:
        """A number in [0, 1)."""
        return self.share(position & _MASK)

    def shuffled(self, positions: Iterable[int]) -> list[int]:
        """In the order of their bits."""
        draws = [(self.word(position), position) for position in positions]
        draws.sort()
        return [position for _, position in draws]

    def word(self, position: int) -> int:
        """`bits`, for a position that fits in 64 bits."""
        z = (self.key + position * _GOLDEN) & _MASK
        z = (z ^ z >> 30) * _FIRST & _MASK
        z = (z ^ z >> 27) * _SECOND & _MASK
        return z ^ z >> 31

    def share(self, position: int) -> float:
        """`uniform`, likewise."""
        return (self.word(position) >> 11) * _UNIT


def tie_break(salt: int, turn: int) -> int:
    """32 random bits from a link's salt and a slot's turn."""
    return salt * turn >> 32 & _LOW_HALF


def geometric(draw: float, failure: float) -> int:
    """The attempts up to a success, from a uniform draw. By inversion, with products: a logarithm
    differs between C libraries."""
    attempts, all_failed = 1, failure
    while 1 - draw <= all_failed:
        attempts, all_failed = attempts + 1, all_failed * failure
    return attempts
