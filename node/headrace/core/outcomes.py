"""What has become of a run's queries. Whoever asks whether any is left, asks this.

To add a way for a query to end, add a field to `Outcomes`, and one of that name to the summary's
`queries`. Count it in `Conductor._count`. Keep it in the checkpoint, and in a file beside
`slots.csv`, whose columns are fixed.
"""

from operator import add
from typing import NamedTuple


class Outcomes(NamedTuple):
    """Each field after `created` is a way in which a query ends, and each query ends once."""

    created: int = 0
    delivered: int = 0
    refused: int = 0

    @property
    def under_way(self) -> int:
        return self.created - sum(self[1:])

    def plus(self, other: "Outcomes") -> "Outcomes":
        return Outcomes._make(map(add, self, other))
