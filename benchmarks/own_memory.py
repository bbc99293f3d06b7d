"""A job's own memory, without the mapped pages of the stored cohort, which all jobs share and the system can drop."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

POLL_SECONDS = 0.05


@contextmanager
def watching_jobs() -> Iterator[list[float]]:
    """Gives a list that collects, in MB, the own memory of every process below this one. Linux only."""
    seen, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    memory = process.memory_info()
                    seen.append((memory.rss - memory.shared) / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield seen
    finally:
        done.set()
        watcher.join()
