"""What has become of a run's queries. Whoever asks whether any is left, asks this.

To add a way for a query to end, make an `Ended` with a new `reason` where it happens. Add a field
of that name to `Outcomes` and to the summary's `queries`, and keep it in the checkpoint.
`SlotBooks` counts every `Ended`, and writes its line.
"""

from typing import NamedTuple


class Outcomes(NamedTuple):
    """Each field after `created` is a way in which a query ends, and each query ends once."""

    created: int = 0
    delivered: int = 0
    refused: int = 0

    @property
    def under_way(self) -> int:
        return self.created - sum(self[1:])
