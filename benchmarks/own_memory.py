"""A job's own memory, without the mapped pages of the stored cohort, which all jobs share and the system can drop."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

POLL_SECONDS = 0.2  # often enough for the large jobs, without taking a share of their cores


@dataclass
class OwnMemory:
    """The highest seen, in MB."""

    building: float = 0  # the job that builds the cohort must hold it
    later: float = 0


@contextmanager
def watching_jobs(project: Path) -> Iterator[OwnMemory]:
    """Polls every process below this one. It needs Linux, which tells a file's pages apart."""
    peaks, done, earlier = OwnMemory(), threading.Event(), set()

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            is_built = (project / "results/cohort/cohort.h5ad").exists()
            for process in psutil.Process().children(recursive=True):
                if not is_built:
                    earlier.add(process.pid)
                with suppress(psutil.Error):
                    memory, kind = process.memory_info(), "building" if process.pid in earlier else "later"
                    setattr(peaks, kind, max(getattr(peaks, kind), (memory.rss - memory.shared) / 1e6))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()
