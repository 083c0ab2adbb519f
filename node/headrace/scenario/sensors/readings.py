"""A reading, its time, and what can become of it."""

from typing import NamedTuple

from headrace.core.values import Value


class Reading(NamedTuple):
    value: Value
    key: Value = None
    """As written."""
    match: str | None = None
    """The key in its normal spelling."""
