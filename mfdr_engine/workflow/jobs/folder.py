"""The results folder, whose files go by names such as `leukemia/lasso/fit.parquet`."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json
from mfdr_engine.support.checksums import digest, file_checksum, file_checksums

SETTINGS, ORIGINS = "_settings", "_origins"

# A smaller file is read sooner than its remembered checksum.
LARGE_BYTES = 2**20


class ResultsFolder:
    """`root` is the folder as the rules name it, and `kept_in` is where its files stay, if that is elsewhere."""

    def __init__(self, root: Path, kept_in: Path | None = None) -> None:
        self.root, self.kept_in = root, kept_in or root

    def name(self, file: str | Path) -> str:
        """Of a file that a rule names."""
        name = str(file).removeprefix(f"{self.root}/")
        return name if name != str(file) else os.path.relpath(file, self.root)

    def shown(self, name: str) -> str:
        return str(self.kept_in / name)

    def path(self, name: str) -> Path:
        """Where to read the file. Nothing is there if it does not exist."""
        return self.kept_in / name

    @contextmanager
    def editing(self, name: str) -> Iterator[Path]:
        """Where to read and write the file."""
        yield self.path(name)

    def results_of(self, dataset: str) -> list[str]:
        """What stands in its folder, apart from logs and the workflow's own files."""
        inside = (name for name in files_below(self.kept_in / dataset) if not name.startswith(("_", "logs/")))
        return sorted(f"{dataset}/{name}" for name in inside)

    def exists(self, name: str) -> bool:
        return self.path(name).exists()

    def remove(self, name: str) -> None:
        self.path(name).unlink(missing_ok=True)

    def move(self, name: str, new_name: str) -> None:
        shutil.rmtree(self.path(new_name), ignore_errors=True)
        self.path(new_name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self.path(name), self.path(new_name))
        with suppress(OSError):
            os.removedirs(self.path(name).parent)

    def checksum(self, name: str) -> str | None:
        """None if the file cannot be read. Settings count by their meaning, and a directory by its files."""
        path = self.path(name)
        with suppress(OSError, InputError):
            if f"/{SETTINGS}/" in f"/{name}":
                return digest(read_json(path))
            if path.is_dir():
                return digest({file: file_checksum(path / file) for file in files_below(path)})
            if path.stat().st_size < LARGE_BYTES:
                return file_checksum(path)
            return file_checksums([str(path)], remembered_as=str(path))[str(path)]
        return None


def files_below(folder: Path) -> Iterator[str]:
    """Relative to it. Hidden ones are left out: locks, half-written files, and what a file browser leaves."""
    for parent, _, files in os.walk(folder):
        inner = os.path.relpath(parent, folder)
        yield from (os.path.normpath(os.path.join(inner, file)) for file in files if not file.startswith("."))
