"""One line per job in the terminal. Snakemake's full account would bury the cause of a failure; its log keeps it."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from snakemake.logging import logger

_ROUTINE_EVENTS = ("workflow_started", "job_started", "job_finished", "group_info", "resources_info", "run_info")
_OUT_OF_JOBS = "Exiting because a job"
_ROUTINE_LINES = ("Assuming unrestricted", "Using shell", "Conda environments", "Select jobs", _OUT_OF_JOBS)


def shorten_terminal_output() -> None:
    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.addFilter(_Progress())


@contextmanager
def ends_by_itself() -> Iterator[list[str]]:
    """Yields a list that stays empty unless Snakemake runs out of jobs after a failure, as when a user stops it."""
    seen: list[str] = []

    def watch(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith(_OUT_OF_JOBS):
            seen.append(record.msg)
        return True

    logger.addFilter(watch)
    try:
        yield seen
    finally:
        logger.removeFilter(watch)


class _Progress(logging.Filter):
    """Lets through what it does not know, and prints its own line in place of a job's start and failure."""

    def __init__(self) -> None:
        super().__init__()
        self._names: dict[int, str] = {}
        self._done = ""

    def filter(self, record: logging.LogRecord) -> bool:
        event = vars(record)
        match str(event.get("event")):
            case "job_info":
                self._names[event["jobid"]] = " ".join([event["rule_name"], *event["wildcards"].values()])
                if event["log"]:
                    self._say(self._names[event["jobid"]])
            case "job_error":
                name = self._names.get(event["jobid"], event["rule_name"])
                self._say(f"{name} FAILED. See {', '.join(event['log'])}")
                if event["rule_msg"]:  # what a cluster had to say
                    self._say(event["rule_msg"])
            case "progress":
                self._done = f"{event['done'] / event['total']:.0%}"
            case "error":
                return "-m mfdr_engine.stages" not in record.getMessage()
            case kind:
                return kind not in _ROUTINE_EVENTS and not record.getMessage().startswith(_ROUTINE_LINES)
        return False

    def _say(self, text: str) -> None:
        print(f"{time.strftime('%H:%M:%S')} {self._done:>4}  {text}", file=sys.stderr, flush=True)
