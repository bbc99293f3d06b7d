"""What a stage is handed, and how it keeps the limits of its result."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mfdr_engine.errors import AnalysisWarning, InputError, NotApplicableError

logger = logging.getLogger(__name__)


class NamedFiles(SimpleNamespace):
    """A rule's files as attributes, by the rule's names. Each is a Path, or a list of them that may be empty."""

    def __init__(self, named: Mapping[str, Any], start: Path = Path()) -> None:
        for name, file in named.items():
            setattr(self, name, [start / each for each in file] if isinstance(file, list) else start / file)


@dataclass(frozen=True)
class Job:
    """`settings` holds only what the stage uses, since a change to any of it makes the stage run again."""

    input: NamedFiles
    output: NamedFiles
    settings: dict[str, Any] = field(default_factory=dict)
    wildcards: dict[str, str] = field(default_factory=dict)
    threads: int = 1


@contextmanager
def recorded_notes() -> Iterator[list[str]]:
    """Log each distinct AnalysisWarning of the block and add it to the list. Other warnings take their usual way."""
    notes: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", AnalysisWarning)
        show = warnings.showwarning

        def record(message, category, *where):  # type: ignore[no-untyped-def]
            if not issubclass(category, AnalysisWarning):
                show(message, category, *where)
            elif str(message) not in notes:
                notes.append(str(message))
                logger.warning("Note: %s", message)

        warnings.showwarning = record
        yield notes


@dataclass
class Attempt:
    """How a `optional_result` block went."""

    notes: list[str]
    failure: str | None = None
    unsuited: bool = False
    """Whether the method is not made for such data, as opposed to having failed on them."""

    def meta(self) -> dict[str, Any]:
        """For the stored table. `applies` says whether it holds a result, and a failure is the last of the notes."""
        return {"applies": not self.failure, "failure": self.failure, "unsuited": self.unsuited, "notes": self.notes}


@contextmanager
def optional_result() -> Iterator[Attempt]:
    """A result that the gene list stands without. If the data do not allow it, the job notes why and goes on."""
    from numpy.linalg import LinAlgError  # the Snakefile imports this module, and needs no NumPy

    with recorded_notes() as notes:
        attempt = Attempt(notes)
        try:
            yield attempt
        except (InputError, LinAlgError) as error:
            attempt.failure = str(error) if isinstance(error, InputError) else f"The computation broke down: {error}."
            attempt.unsuited = isinstance(error, NotApplicableError)
            notes.append(attempt.failure)
            logger.warning("Note: %s", attempt.failure)
