"""What a job asks of a cluster, from the size of its data. Memory and time double with each attempt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# The interpreter and libraries, and Numba while it compiles.
_BASE_MB = 1000
_BASE_MINUTES = 5
_BYTES_PER_FEATURE = 2000
_BYTES_PER_SAMPLE = 12_000  # for the columns that a job has in hand
# Each solving thread holds the columns that its path has reached, and their cross-products.
_SOLVER_BYTES_PER_VALUE = 48
_SHORTENED_MODEL = 1000  # features; shortened paths that reached twice as many stayed within their requests
_FITS_TAKE_TURNS = 100_000  # with this many features, a job's threads share one fit at a time
_MAX_WORKING_COPY = 100e6  # in single precision; the jobs share a larger matrix, and keep no copy
_MAX_THREADS = 8
_VALUES_PER_THREAD = 25e6


@dataclass(frozen=True)
class MatrixSize:
    """Until the cohort has been made, only `values` and `matrix_bytes` can be guessed."""

    values: float
    matrix_bytes: float
    samples: float = 0
    features: float = 0
    whole_path: bool = False

    @property
    def largest_model(self) -> float:
        return min(self.samples, self.features, math.inf if self.whole_path else _SHORTENED_MODEL)


@dataclass(frozen=True)
class Cost:
    """What a rule needs beyond any job's share."""

    matrices: float = 0
    """Copies of the matrix in memory. The stored one counts, or its pages would be read again in every pass."""
    minutes: float = 0
    """For each 500 million values of the matrix."""
    solving_minutes: float = 0
    """For paths that reach 1,000 features on 1,000 samples. This grows as samples times features squared."""

    def mem_mb(self, sizes: Sequence[MatrixSize], threads: int, attempt: int) -> int:
        at_once = threads if all(size.features < _FITS_TAKE_TURNS for size in sizes) else 1
        solvers = at_once if self.solving_minutes else 0
        needed = sum(
            self.matrices * size.matrix_bytes
            + (min(4 * size.values, _MAX_WORKING_COPY) if self.matrices else 0)
            + _BYTES_PER_FEATURE * size.features
            + _BYTES_PER_SAMPLE * size.samples
            + solvers * _SOLVER_BYTES_PER_VALUE * size.samples * size.largest_model
            for size in sizes
        )
        return math.ceil(_BASE_MB + needed / 1e6) * 2 ** (attempt - 1)

    def runtime(self, sizes: Sequence[MatrixSize], threads: int, attempt: int, effort: float = 1) -> int:
        """In minutes. `effort` is the number of permutations, folds or splits, relative to its default."""
        minutes = sum(
            self.minutes * size.values / 5e8
            + self.solving_minutes * size.samples * size.largest_model**2 / 1e9 / threads
            for size in sizes
        )
        return math.ceil(_BASE_MINUTES + max(1, effort) * minutes) * 2 ** (attempt - 1)


def threads_for(size: MatrixSize) -> int:
    """Small jobs get one: much of their time is start-up, so they do better side by side."""
    return min(_MAX_THREADS, 1 + int(size.values / _VALUES_PER_THREAD))
