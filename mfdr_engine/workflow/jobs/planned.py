"""A job of Snakemake's plan, in our own terms."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class PlannedJob:
    """`input` and `output` have each file, or list of files, under the rule's name for it."""

    rule: str
    wildcards: dict[str, str]
    input: dict[str, Any]
    output: dict[str, Any]
    log: str
    needs: list["PlannedJob"] = field(default_factory=list)
    due: bool = False


@dataclass(frozen=True)
class Outdated:
    """Why a job must run. With neither files, what is there was made by something else."""

    missing: frozenset[str] = frozenset()
    changed: frozenset[str] = frozenset()
