"""Threads over kernels that release the GIL. Work is cut up the same way for any number of them, so results agree."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from mfdr_engine.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_DEFAULT_THREADS = 8  # past this, passes over the matrix are bound by memory

_this_thread = threading.local()
_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


def resolve_threads(threads: int | None) -> int:
    """The number asked for; otherwise what a scheduler granted through OMP_NUM_THREADS, or the cores at hand."""
    if threads is not None:
        if not isinstance(threads, Integral) or threads < 1:
            raise InputError(f"threads is {threads!r}. Give a whole number of 1 or more.")
        return int(threads)
    granted = os.environ.get("OMP_NUM_THREADS", "")
    if granted.isdigit() and int(granted) > 0:
        return int(granted)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MAX_DEFAULT_THREADS)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """`function` of each item, in order, on up to `threads` threads. A call inside another stays on its thread."""
    tasks = list(items)
    with serial_blas():
        if threads == 1 or len(tasks) < 2 or getattr(_this_thread, "busy", False):
            return [function(task) for task in tasks]
        results: list[Any] = [None] * len(tasks)
        waiting = list(reversed(range(len(tasks))))
        taking = threading.Lock()

        def work() -> None:
            _this_thread.busy = True
            try:
                while True:
                    with taking:
                        if not waiting:
                            return
                        index = waiting.pop()
                    results[index] = function(tasks[index])
            finally:
                _this_thread.busy = False
                with taking:
                    waiting.clear()  # after an error or an interrupt, the other threads start nothing new

        others = [_pool(threads - 1, os.getpid()).submit(work) for _ in range(min(threads, len(tasks)) - 1)]
        try:
            work()
        finally:
            for other in others:
                if not other.cancel():
                    other.result()
        return results


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Its own threads would come on top of ours, and would change the rounding."""
    global _blas_users, _blas_limit
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit = _controller().limit(limits=1, user_api="blas")
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # brings a BLAS of its own, which must be loaded to be found

    return ThreadpoolController()


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="mfdr")
