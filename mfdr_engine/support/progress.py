"""How far a long task has come. It is logged at the level INFO, so Python shows it only to those who ask."""

import logging
import threading
import time

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_LINES = 5.0


class Progress:
    """Counts the parts of a task as any thread finishes them. A task that is over in a moment logs nothing."""

    def __init__(self, task: str, total: float) -> None:
        self.task, self.total, self.done = task, total, 0.0
        self._lock, self._logged = threading.Lock(), False
        self._last_line = self._paced_from = time.monotonic()
        self._done_before_pacing = 0.0

    def advance(self, parts: float = 1) -> None:
        with self._lock:
            self.done += parts
            now = time.monotonic()
            if now - self._last_line < SECONDS_BETWEEN_LINES or not parts or self.done >= self.total:
                return
            left = (self.total - self.done) * (now - self._paced_from) / (self.done - self._done_before_pacing)
            self._log(self.done / self.total, left)
            if not self._logged:  # a path's first steps take no time, and would make the rest look quick
                self._paced_from, self._done_before_pacing = now, self.done
            self._last_line, self._logged = now, True

    def finish(self) -> None:
        """The task is over, even if it had no need of all its parts."""
        if self._logged:
            self._log(1.0, 0.0)

    def _log(self, share: float, seconds_left: float) -> None:
        left = f"{seconds_left / 60:.0f} min" if seconds_left >= 100 else f"{max(seconds_left, 1):.0f} s"
        logger.info(
            "%s: %d%% done%s",
            self.task,
            100 * share,
            f", about {left} left" if share < 1 else "",
            extra={"task": self.task, "share": share, "seconds_left": seconds_left},
        )
