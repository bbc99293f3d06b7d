"""The stored files that a report is made from, by their documented names."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_meta, read_table

LARGEST_DOWNLOAD = 500_000  # bytes; about 2,000 genes


@dataclass(frozen=True, eq=False)
class Stored:
    table: pd.DataFrame
    meta: dict[str, Any]

    @property
    def notes(self) -> list[str]:
        return self.meta.get("notes") or []


@dataclass(frozen=True)
class Download:
    """A TSV file, by its path within the dataset's folder. `text` is None for one too long to put in a page."""

    path: str
    text: str | None


class ResultFiles:
    """A file's name is its path from the dataset's folder, such as "lasso/fit.parquet" or "../other/summary.json".

    Only the files that are given can be read, so a report that works here also works without a shared file system.
    """

    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        self._paths = {Path(os.path.relpath(file, folder)).as_posix(): file for file in files}

    def __contains__(self, name: str) -> bool:
        return name in self._paths

    def path(self, name: str) -> Path:
        if name not in self._paths:
            raise LookupError(f"{name} is not an input of the rule `report`")
        return self._paths[name]

    def stored(self, name: str, columns: list[str] | None = None) -> Stored:
        return Stored(read_table(self.path(name), columns), read_meta(self.path(name)))

    def tsv(self, name: str) -> pd.DataFrame:
        """Ids stay text, even "007" or "NA". They keep the apostrophe that guards a spreadsheet."""
        ids = dict.fromkeys(["feature", "symbol", "cohort"], str)
        return pd.read_csv(self.path(name), sep="\t", converters=ids, keep_default_na=False, na_values=[""])

    def download(self, name: str) -> Download:
        path = self.path(name)
        try:
            return Download(name, path.read_bytes().decode() if path.stat().st_size <= LARGEST_DOWNLOAD else None)
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(f"{path} cannot be read ({error}). Delete it and run again.") from None
