"""Which signal has stopped the run. Snakemake winds a run up on a signal, and then reports an ordinary failure."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_received: list[int] = []


@dataclass(frozen=True)
class _Noting:
    earlier: Any

    def __call__(self, number: int, frame: FrameType | None) -> None:
        _received.append(number)
        if not callable(self.earlier):
            raise KeyboardInterrupt
        self.earlier(number, frame)


def watch() -> None:
    """Note each signal from now on, and pass it to its present handler. One that is ignored, as by nohup, stays so."""
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if (earlier := signal.getsignal(number)) != signal.SIG_IGN and not isinstance(earlier, _Noting):
                signal.signal(number, _Noting(earlier))


@contextmanager
def watching() -> Iterator[None]:
    earlier = {number: signal.getsignal(number) for number in _SIGNALS}
    _received.clear()
    watch()
    try:
        yield
    finally:
        for number, handler in earlier.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)


def exit_status() -> int | None:
    """As a shell gives it for the first signal, if one came."""
    return 128 + _received[0] if _received else None
