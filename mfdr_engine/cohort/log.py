"""What building a cohort guessed, dropped and could not accept."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError


class BuildLog:
    def __init__(self) -> None:
        self.notes: list[tuple[str, str]] = []
        self.drops: list[tuple[str, str, str]] = []
        self._problems: list[str] = []

    def guess(self, text: str) -> None:
        self.notes.append(("guess", text))

    def warn(self, text: str) -> None:
        self.notes.append(("warning", text))

    def drop(self, kind: str, ids: Iterable[str], reason: str) -> None:
        self.drops += [(kind, name, reason) for name in ids]

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep a problem for later, so that the user hears of all of them at once."""
        try:
            yield
        except InputError as error:
            self._problems.append(str(error))

    def raise_problems(self) -> None:
        if self._problems:
            raise InputError("\n".join(dict.fromkeys(self._problems)))

    def losses(self, kind: str) -> str:
        """A sentence for an error that earlier drops may explain; empty if there were none."""
        reasons = Counter(reason for dropped, _, reason in self.drops if dropped == kind)
        parts = [f"{count:,} ({reason})" for reason, count in reasons.most_common(4)]
        return f" {kind.capitalize()}s left out so far: {', '.join(parts)}." if parts else ""

    def drop_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.drops, columns=["kind", "id", "reason"], dtype=object)

    def note_table(self) -> pd.DataFrame:
        return pd.DataFrame(list(dict.fromkeys(self.notes)), columns=["level", "text"], dtype=object)


@dataclass(frozen=True)
class Drop:
    """Who left for one reason, and who was still in afterwards."""

    reason: str
    leaving: np.ndarray
    staying: np.ndarray
    expected: bool
    """The settings ask for it, or it has a warning of its own."""
    subset_by: str | None


class Axis:
    """The samples or the features, and which are still in. Each is dropped once, for the first reason that applies."""

    def __init__(self, kind: str, ids: Iterable[str], log: BuildLog) -> None:
        self.kind, self.log = kind, log
        self.ids = np.array(list(ids), dtype=object)
        self.kept = np.ones(len(self.ids), dtype=bool)
        self.drops: list[Drop] = []

    @classmethod
    def unchecked(cls, count: int) -> "Axis":
        """Samples that are all out already, so that no value of theirs is refused."""
        samples = cls("sample", [""] * count, BuildLog())
        samples.kept[:] = False
        return samples

    def __len__(self) -> int:
        return int(self.kept.sum())

    def drop(self, which: np.ndarray, reason: str, *, expected: bool = False, subset_by: str | None = None) -> int:
        """Returns how many were still in."""
        leaving = self.kept & which
        self.log.drop(self.kind, self.ids[leaving], reason)
        self.kept = self.kept & ~leaving
        if leaving.any():
            self.drops.append(Drop(reason, leaving, self.kept, expected, subset_by))
        return int(leaving.sum())
