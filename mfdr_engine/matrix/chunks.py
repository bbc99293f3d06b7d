"""Cutting work on a large array into pieces."""

from collections.abc import Iterator

_VALUES_AT_A_TIME = 500_000


def chunks(count: int, size_of_each: int) -> Iterator[slice]:
    """Slices small enough that the temporaries of a step stay in the cache, whatever the size of the matrix."""
    step = max(_VALUES_AT_A_TIME // max(size_of_each, 1), 1)
    return (slice(start, start + step) for start in range(0, count, step))
