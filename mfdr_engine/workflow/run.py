"""The start and end of a run: its lock, and its place in the history."""

import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

from snakemake.logging import logger

from mfdr_engine import __version__
from mfdr_engine.support.locks import Busy, excludes_others, lock
from mfdr_engine.workflow import history
from mfdr_engine.workflow.status import Status


class Run:
    """Holds a results folder from its creation until `release`. Raises Busy if another run has it."""

    def __init__(self, results: Path) -> None:
        self.history_file = results.resolve() / "runs.jsonl"
        self.started = history.now()
        self._lock = lock(results / ".lock", wait=False)
        self._lock.seek(0)
        # The file names a run only while that is at work. So one that is found there was killed, or got past the lock.
        started, host, process = [*self._lock.read().split(), "", "", ""][:3]
        if not excludes_others(results / ".lock"):
            if host == socket.gethostname() and _is_alive(process):
                self._lock.close()
                raise Busy(results)
            logger.warning(f"The file system of {results} has no locks that hold across machines. Run from one only.")
        elif host not in ("", socket.gethostname()):
            logger.warning(f"A run that started on {host} at {started} has recorded no end. Check that it is over.")
        if started:
            self._record(started, None, "interrupted", [])
        self._mark(f"{self.started} {socket.gethostname()} {os.getpid()}")
        self.since = os.fstat(self._lock.fileno()).st_mtime  # by the file system's clock, like the jobs' records

    @property
    def is_over(self) -> bool:
        return self._lock.closed

    def record(self, outcome: str, statuses: list[Status]) -> None:
        self._record(self.started, history.now(), outcome, statuses)
        self._mark("")

    def release(self) -> None:
        if not self.is_over:
            with self._lock:
                self._mark("")
        open_run.cache_clear()

    def _mark(self, text: str) -> None:
        self._lock.truncate(0)
        self._lock.write(text)
        self._lock.flush()

    def _record(self, started: str, ended: str | None, outcome: str, statuses: list[Status]) -> None:
        run = {
            "started": started,
            "ended": ended,
            "outcome": outcome,
            "version": __version__,
            "current": [status.name for status in statuses if not status.cause],
            "failed": {status.name: status.cause for status in statuses if status.cause},
        }
        history.add_run(self.history_file, run)


@cache
def open_run(results: Path) -> Run:
    """One for each folder: a process reads the Snakefile again for each `use rule`, and for each attempt."""
    return Run(results)


def _is_alive(process: str) -> bool:
    with suppress(ValueError, OSError):
        os.kill(int(process), 0)
        return int(process) != os.getpid()
    return False
