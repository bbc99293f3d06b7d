"""A process that imports the stages once, and forks a copy of itself for each job on this machine.

Importing takes a job about a second, which is longer than most of them compute. Each job still has a process of its
own, and runs unaided wherever there is no preloader, as on a cluster.
"""

import atexit
import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from mfdr_engine.workflow.jobs.handover import ACCEPTED, ADDRESS_VARIABLE, STANDARD_STREAMS
from mfdr_engine.workflow.jobs.runner import prepare_process, run_job

# The stages import these only when they use them.
_LIBRARIES = ("pandas", "pyarrow.parquet", "h5py")
_STAGES = (
    "inputs",
    "fit",
    "mfdr",
    "compare",
    "describe",
    "select",
    "adjusted",
    "gene_lists",
    "gene_effects",
    "patterns",
    "extract",
    "refit",
    "prognosis",
    "validate",
    "pools",
    "report",
)  # as a run meets them


@cache
def start() -> None:
    """Offer a preloader for as long as this process lives."""
    stack = ExitStack()
    stack.enter_context(preloading())
    atexit.register(stack.close)


@contextmanager
def preloading() -> Iterator[None]:
    """Offer a preloader to the jobs that this process starts within the block."""
    with ExitStack() as stack:
        # The system libraries of macOS do not survive a fork.
        if sys.platform == "linux":
            with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
                # Only this user can enter the folder, and so reach the socket.
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="mfdr-"))
                listener.bind(f"{folder}/socket")
                listener.listen()
                command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
                process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
                stack.enter_context(process)
                stack.callback(process.kill)
                os.environ[ADDRESS_VARIABLE] = listener.getsockname()
                stack.callback(os.environ.pop, ADDRESS_VARIABLE)
        yield


def _serve(listener: socket.socket) -> None:
    """Jobs come first, and the time between them goes to imports. Standard input closes when the run dies."""
    prepare_process()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, lambda *_: _collect_finished_jobs())
    loading = _load()
    busy = True
    while sys.stdin not in (ready := select.select([sys.stdin, listener], [], [], 0 if busy else None)[0]):
        if not ready:
            busy = next(loading, False)
            continue
        gc.freeze()  # or a job's first collection would go through all that was imported, and so copy its pages
        with listener.accept()[0] as connection, suppress(OSError):  # if the fork fails, the job runs by itself
            if os.fork() == 0:
                listener.close()
                _become_job(connection)
    shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


def _load() -> Iterator[bool]:
    # A job meets the same error, and reports it in its own log.
    with suppress(Exception):
        for module in (*_LIBRARIES, *(f"mfdr_engine.workflow.stages.{stage}" for stage in _STAGES)):
            import_module(module)
            yield True
        if numba := sys.modules.get("numba"):
            numba.njit(lambda: None)()  # Numba sets itself up on first use, even of cached code


def _collect_finished_jobs() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _become_job(connection: socket.socket) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _, streams, _, _ = socket.recv_fds(connection, 1, len(STANDARD_STREAMS))
        for given, standard in zip(streams, STANDARD_STREAMS, strict=True):
            os.dup2(given, standard)
            os.close(given)
        with connection.makefile("rb") as stream:
            request = json.loads(stream.readline())
        os.chdir(request["directory"])
        os.environ.update(request["environment"])
        connection.sendall(ACCEPTED)
        threading.Thread(target=_end_with, args=[connection], daemon=True).start()
        status = run_job(request["threads"], Path(request["log"]))
        connection.sendall(bytes([status]))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _end_with(connection: socket.socket) -> NoReturn:
    """Snakemake cancels a job by killing the process that handed it over."""
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
