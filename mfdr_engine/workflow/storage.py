"""Results and inputs in the storage of a Snakemake plugin, as the main process reads and writes them.

Jobs need none of this: Snakemake brings them their inputs, and stores their outputs.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mfdr_engine.cohort.sources import expression_values, location_problem
from mfdr_engine.errors import InputError
from mfdr_engine.readers.paths import SAMPLE_FIELD
from mfdr_engine.support.checksums import digest, file_checksum, file_checksums
from mfdr_engine.workflow.jobs.folder import LARGE_BYTES, ResultsFolder
from mfdr_engine.workflow.jobs.origins import origins_of

UPLOADS = "_inputs"

_COPIES = Path(".snakemake/mfdr-copies")


class Storage:
    """A file goes by its query, such as `s3://bucket/study/clinical.tsv`."""

    def __init__(self, provider: Any, prefix: str, is_file_system: bool) -> None:
        self.provider, self.prefix, self.is_file_system = provider, prefix.removesuffix("/"), is_file_system

    def copy(self, query: str) -> Path:
        """Where to read the file. A large one is fetched again only when the storage tells of a change."""
        if self.is_file_system:
            return Path(query)
        path, note = _COPIES / digest(query) / query.rpartition("/")[2], _COPIES / f"{digest(query)}.json"
        with self._object(query, path) as stored:

            def state() -> str:
                return json.dumps([stored.size(), stored.mtime(), stored.checksum()])

            exists = stored.exists()
            if not (exists and path.exists() and note.exists() and note.read_text() == state()):
                note.unlink(missing_ok=True)
                shutil.rmtree(path.parent, ignore_errors=True)
                if exists:
                    path.parent.mkdir(parents=True)
                    stored.retrieve_object()
                    if path.stat().st_size >= LARGE_BYTES:
                        note.write_text(state())
        return path

    def exists(self, query: str) -> bool:
        with self._object(query) as stored:
            return bool(stored.exists())

    def size(self, query: str) -> int:
        with self._object(query) as stored:
            return int(stored.size())

    def store(self, path: Path, query: str) -> None:
        with self._object(query, path) as stored:
            stored.store_object()

    def remove(self, query: str) -> None:
        with self._object(query) as stored:
            if stored.exists():
                stored.remove()

    @contextmanager
    def _object(self, query: str, path: Path | None = None) -> Iterator[Any]:
        stored = self.provider.object(query)
        if path:
            stored.set_local_path(path)
        try:
            yield stored
        except Exception as error:  # each plugin has errors of its own
            raise InputError(
                f"The storage failed on {stored.print_query}: {error}. Check its address, your keys and free space."
            ) from OSError(error)


class StoredResults(ResultsFolder):
    """In a storage that is no file system. `root` is where Snakemake puts its local copies."""

    def __init__(self, root: Path, query: str, storage: Storage) -> None:
        super().__init__(root)
        self._query, self._storage = query, storage

    def shown(self, name: str) -> str:
        return f"{self._query}/{name}"

    def path(self, name: str) -> Path:
        return self._storage.copy(self.shown(name))

    @contextmanager
    def editing(self, name: str) -> Iterator[Path]:
        path = self.path(name)
        before = file_checksum(path) if path.is_file() else None
        yield path
        if path.is_file() and file_checksum(path) != before:
            self._storage.store(path, self.shown(name))

    def results_of(self, dataset: str) -> list[str]:
        """Those that an origin lists, since not every plugin can list a folder."""
        return sorted({name for origin in origins_of(dataset, self) for name in origin.outputs})

    def remove(self, name: str) -> None:
        self._storage.remove(self.shown(name))

    def move(self, name: str, new_name: str) -> None:
        self.remove(new_name)
        self._storage.store(self.path(name), self.shown(new_name))
        self.remove(name)

    def exists(self, name: str) -> bool:
        return self._storage.exists(self.shown(name))


class StoredInputs:
    """The user's files, each of which may be on this machine or in the storage."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self.has = storage, storage.exists

    def query(self, location: str) -> str:
        """Where the storage would have it, or nothing. As in any workflow, a relative path starts at the prefix."""
        if "://" in location:
            return location if self._storage.provider.is_valid_query(location) else ""
        outside = os.path.isabs(location) or os.path.normpath(location).startswith("..")
        return "" if outside else f"{self._storage.prefix}/{os.path.normpath(location)}"

    def path(self, location: str) -> str:
        """Where to read it."""
        query = self.query(location)
        return str(self._storage.copy(query)) if query and self.has(query) else location

    def problem_with(self, location: str) -> str | None:
        path, query = self.path(location), self.query(location)
        if path == location and query and not os.path.exists(location) and SAMPLE_FIELD not in location:
            return f"There is no file {query} in the storage, nor {location} on this machine. Correct the path."
        if os.path.isfile(location) and len(set(file_checksums([location, path], location).values())) > 1:
            return f"{location} differs from {query} in the storage. Remove or update one of them."
        return location_problem(path)

    def checksums(self, locations: Iterable[str], remembered_as: str) -> dict[str, str | None]:
        paths = {location: self.path(location) for location in locations}
        found = file_checksums(paths.values(), remembered_as)
        return {location: found[path] for location, path in paths.items()}

    def for_nodes(self, dataset: str, cohort: Mapping[str, Any]) -> dict[str, Any]:
        """What a node cannot see for itself: the matrix's size, and for each file the name of its upload, if any.

        A file with an absolute path is read where it is.
        """
        paths = {location: self.path(location) for location in cohort["checksums"] if not os.path.isabs(location)}
        stored = {
            # Snakemake would take a name with braces for a pattern, and does not quote an apostrophe safely.
            location: None
            if path != location and set(location).isdisjoint("{}<>'")
            else f"{dataset}/{UPLOADS}/{checksum}"
            for location, path in paths.items()
            if (checksum := cohort["checksums"][location])
        }
        values = expression_values(cohort["inputs"], paths) if "expression" in cohort["inputs"] else 0
        return {"stored": stored, "values": values}

    def upload(self, location: str, query: str) -> None:
        """The query ends in the file's checksum, so an earlier upload is good if it is whole."""
        path = Path(self.path(location))
        if not self.has(query) or self._storage.size(query) != path.stat().st_size:
            self._storage.store(path, query)
