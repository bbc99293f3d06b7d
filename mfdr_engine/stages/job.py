"""What a stage is handed, and how it keeps the limits of its result."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mfdr_engine.errors import AnalysisWarning

logger = logging.getLogger(__name__)


class NamedFiles(SimpleNamespace):
    """A rule's files as attributes, by the rule's names. Each is a Path, or a list of them that may be empty."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        paths = {name: list(map(Path, file)) if isinstance(file, list) else Path(file) for name, file in named.items()}
        super().__init__(**paths)


@dataclass(frozen=True)
class Job:
    """`settings` holds only what the stage uses, since a change to any of it makes the stage run again."""

    input: NamedFiles
    output: NamedFiles
    settings: dict[str, Any] = field(default_factory=dict)
    wildcards: dict[str, str] = field(default_factory=dict)
    threads: int = 1
    kept: NamedFiles = field(default_factory=lambda: NamedFiles({}))
    """Files that outlive a job, such as a history. Snakemake would delete them if they were outputs."""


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
