"""What has become of a run's queries. Whoever asks whether any is left, asks this.

To add a way for a query to end, make an `Ended` with a new `reason` where it happens, and say in
`OUTCOME_OF` what it counts as. A new field of `Outcomes` goes into the summary's `queries` and the
checkpoint too. `SlotBooks` counts every `Ended`, and writes its line.
"""

from typing import NamedTuple

OUTCOME_OF = {
    "delivered": "delivered",
    "refused": "refused",
    "buffer": "dropped",
    "late": "dropped",
    "filter": "filtered",
}
"""By reason: the field of `Outcomes`."""


class Outcomes(NamedTuple):
    """Each field after `created` is a way in which a query ends, and each query ends once."""

    created: int = 0
    delivered: int = 0
    refused: int = 0
    dropped: int = 0
    filtered: int = 0

    @property
    def under_way(self) -> int:
        return self.created - sum(self[1:])
