"""Randomness as a pure function of (seed, purpose, place) and a counter.

Nothing here has state, so a draw is the same on any machine, in any process layout and after any
restart, and two nodes that ask the same question get the same answer without a message.
"""

from hashlib import blake2b

_MASK = 2**64 - 1


class Dice:
    """An endless row of independent draws, read by position (SplitMix64)."""

    __slots__ = ("key",)

    def __init__(self, seed: int, *purpose: str) -> None:
        label = "".join([f"{len(part)}:{part}" for part in (str(seed), *purpose)])
        self.key = int.from_bytes(blake2b(label.encode(), digest_size=8).digest())

    def bits(self, position: int) -> int:
        """64 random bits."""
        z = (self.key + position * 0x9E3779B97F4A7C15) & _MASK
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
        return z ^ z >> 31

    def uniform(self, position: int) -> float:
        """A number in [0, 1)."""
        return (self.bits(position) >> 11) / 2**53
