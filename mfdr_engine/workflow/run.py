"""The start and end of a run: its lock, and its place in the history."""

import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

from snakemake.logging import logger

from mfdr_engine import __version__
from mfdr_engine.errors import InputError
from mfdr_engine.support.disk import cannot_write
from mfdr_engine.support.locks import Busy, excludes_others, lock
from mfdr_engine.workflow import history
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.status import Status


class Run:
    """Holds a results folder from its creation until `release`. Raises Busy if another run has it."""

    _open: ClassVar[dict[Path, "Run"]] = {}

    @classmethod
    def of(cls, results: ResultsFolder) -> "Run":
        """One for each folder: a process reads the Snakefile again for each `use rule`, and for each attempt."""
        if (folder := results.kept_in.resolve()) not in cls._open or cls._open[folder].is_over:
            cls._open[folder] = cls(results)
        return cls._open[folder]

    def __init__(self, folder: ResultsFolder) -> None:
        self._results, results = folder, folder.kept_in
        self.started = history.now()
        self.had_work = self.withdrew = False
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
        self._killed_run = started

    def begin(self) -> None:
        """Its first writing, which a full disk refuses."""
        if self._killed_run:
            self._record(self._killed_run, None, "interrupted", [])
            self._killed_run = ""
        self._mark(f"{self.started} {socket.gethostname()} {os.getpid()}")

    @property
    def file_system_time(self) -> float:
        """When it began, by the clock that dates the files."""
        return os.fstat(self._lock.fileno()).st_mtime

    @property
    def is_over(self) -> bool:
        return self._lock.closed

    def record(self, outcome: str, statuses: list[Status]) -> None:
        self._record(self.started, history.now(), outcome, statuses)
        self._mark("")

    def release(self) -> None:
        if not self.is_over:
            with self._lock, suppress(InputError):
                if not self._killed_run:
                    self._mark("")

    def _mark(self, text: str) -> None:
        try:
            os.ftruncate(self._lock.fileno(), 0)
            os.write(self._lock.fileno(), text.encode())
        except OSError as error:
            raise cannot_write(self._results.kept_in / ".lock", error) from error

    def _record(self, started: str, ended: str | None, outcome: str, statuses: list[Status]) -> None:
        run = {
            "started": started,
            "ended": ended,
            "outcome": outcome,
            "version": __version__,
            "current": [status.name for status in statuses if not status.cause],
            "failed": {status.name: status.cause for status in statuses if status.cause},
        }
        with self._results.editing(history.RUNS) as file:
            history.add_run(file, run)


def _is_alive(process: str) -> bool:
    with suppress(ValueError, OSError):
        os.kill(int(process), 0)
        return int(process) != os.getpid()
    return False
