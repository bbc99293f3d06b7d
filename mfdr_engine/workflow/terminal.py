"""One line per job in the terminal, and news of long ones. Snakemake's full account stays in its own log."""

import logging
import os
import re
import sys
import threading
import time
from contextlib import suppress

from snakemake.logging import logger

from mfdr_engine.support.disk import FULL_DISK, says_full_disk

_ROUTINE_EVENTS = ("workflow_started", "job_started", "group_info", "resources_info", "run_info")
_ROUTINE_LINES = (
    *("Assuming unrestricted", "Using shell", "Conda environments", "Select jobs", "Exiting because"),
    *("Retrieving from storage", "Finished retrieval", "Storing in storage", "Finished upload", "Removing local"),
)
_JOBS_NEWS = re.compile(rb" (.*% done, .* left)\n\Z")  # as mfdr_engine.support.progress logs it


def shorten_terminal_output() -> None:
    progress = Progress()
    logging.raiseExceptions = False  # a full disk would give a traceback for each line of Snakemake's log
    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.addFilter(progress)
    threading.Thread(target=progress.follow, args=[10 if sys.stderr.isatty() else 60], daemon=True).start()


class Progress(logging.Filter):
    """Lets through what it does not know, and prints its own line in place of a job's start and failure."""

    def __init__(self) -> None:
        super().__init__()
        self._running: dict[int, tuple[str, str]] = {}  # each job's name and log
        self._done = ""

    def filter(self, record: logging.LogRecord) -> bool:
        event = vars(record)
        match str(event.get("event")):
            case "job_info":
                if event["log"]:
                    name = " ".join([event["rule_name"], *event["wildcards"].values()])
                    self._running[event["jobid"]] = name, os.path.abspath(event["log"][0])
                    self._say(name)
            case "job_finished":
                self._running.pop(event["job_id"], None)
            case "job_error":
                name, _ = self._running.pop(event["jobid"], (event["rule_name"], ""))
                log = "".join(event["log"][:1]).removesuffix(" (send to storage)")
                self._say(f"{name} FAILED. See {log}")
                if event["rule_msg"]:  # what a cluster had to say
                    self._say(event["rule_msg"])
            case "progress":
                self._done = f"{100 * event['done'] // event['total']}%"
                if event["done"] == event["total"]:
                    self._say("done")
            case "error" | "None" if record.levelno >= logging.ERROR and says_full_disk(record.getMessage()):
                self._say(f"Snakemake could not write a file. {FULL_DISK}")
            case "error":
                return "-m mfdr_engine.workflow.jobs" not in record.getMessage()
            case kind:
                return kind not in _ROUTINE_EVENTS and not record.getMessage().startswith(_ROUTINE_LINES)
        return False

    def follow(self, seconds: float) -> None:
        while True:
            time.sleep(seconds)
            self.relay_news()

    def relay_news(self) -> None:
        """From the end of each running job's log, which also reaches here from a cluster's nodes."""
        for name, log in list(self._running.values()):
            with suppress(OSError), open(log, "rb") as file:
                file.seek(max(0, os.fstat(file.fileno()).st_size - 200))
                if news := _JOBS_NEWS.search(file.read()):
                    self._say(f"{name}. {news[1].decode(errors='replace')}")

    def _say(self, text: str) -> None:
        print(f"{time.strftime('%H:%M:%S')} {self._done:>4}  {text}", file=sys.stderr, flush=True)
