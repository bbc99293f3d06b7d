"""Everything known of each sample but its features and covariates."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Outcome:
    """One number for each sample. A time to an event is a `Survival`."""

    y: np.ndarray
    offset: np.ndarray
    strata: np.ndarray  # codes from 0
    entry: np.ndarray | None
    ties: str
    groups: np.ndarray | None = None  # each sample's patient, as codes from 0 without gaps
    weights: np.ndarray | None = None  # sampling weights with a mean of 1; None where all are equal
    samples: np.ndarray | None = None  # ids, for messages
    cohorts: np.ndarray | None = None  # in a pool, each sample's cohort as a code; folds and decoys respect them

    @property
    def weights_or_ones(self) -> np.ndarray:
        return np.ones(len(self.y)) if self.weights is None else self.weights

    @property
    def samples_per_patient(self) -> float:
        """How many the average sample's patient gave. At worst, they are copies of one another."""
        return 1.0 if self.groups is None else float(np.bincount(self.groups)[self.groups].mean())

    @property
    def strata_in_cohorts(self) -> np.ndarray:
        """A code for each stratum of each cohort, with gaps."""
        return self.strata if self.cohorts is None else self.cohorts * (self.strata.max() + 1) + self.strata

    def subset(self, rows: np.ndarray) -> Self:
        """Some samples, by number or mask."""
        return replace(
            self,
            y=self.y[rows],
            offset=self.offset[rows],
            strata=self.strata[rows],
            entry=None if self.entry is None else self.entry[rows],
            groups=None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1],
            weights=None if self.weights is None else scale_weights(self.weights[rows]),
            samples=None if self.samples is None else self.samples[rows],
            cohorts=None if self.cohorts is None else self.cohorts[rows],
        )

    def standard_error_of_sum(self, terms: np.ndarray) -> np.ndarray:
        """Of one centred term for each sample, along the last axis. Different patients' terms are independent."""
        if self.groups is not None:
            terms = np.apply_along_axis(partial(np.bincount, self.groups), -1, terms)
        return np.linalg.norm(terms, axis=-1)


@dataclass(frozen=True)
class Survival(Outcome):
    """`y` has two columns, which only this class and the Cox family tell apart."""

    competing: np.ndarray | None = None  # true where follow-up ended in a competing event; None if it never did

    @property
    def time(self) -> np.ndarray:
        return self.y[:, 0]

    @property
    def event(self) -> np.ndarray:
        return self.y[:, 1]

    def subset(self, rows: np.ndarray) -> Self:
        return replace(super().subset(rows), competing=None if self.competing is None else self.competing[rows])


def as_survival(outcome: Outcome) -> Survival:
    """For code that only a Cox model reaches."""
    if not isinstance(outcome, Survival):
        raise TypeError("This needs a time to an event.")
    return outcome


def scale_weights(weights: np.ndarray) -> np.ndarray | None:
    """To a mean of 1. Equal weights are the same as none."""
    if not weights.size or np.ptp(weights) == 0:
        return None
    relative = weights / weights.max()  # so that the sum cannot overflow
    return relative / relative.mean()


def in_row(row: int, samples: np.ndarray | None) -> str:
    """Where a sample is, for a message."""
    return f"in row {row}" if samples is None else f"in row {row} (sample {samples[row]})"
