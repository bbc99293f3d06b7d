"""The life of a job's process: call its stage, and leave a record of how that went beside its log."""

import gc
import json
import logging
import os
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.support.locks import lock
from mfdr_engine.support.memory import TooLittleMemory, peak_memory_mb
from mfdr_engine.workflow.jobs.job import Job, NamedFiles

logger = logging.getLogger(__name__)

# A job spends its threads on whole folds, splits or permutations. Those of a library would come on top.
_LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS")


@dataclass(frozen=True)
class JobRecord:
    """It explains a failure, and has no say in what is out of date."""

    state: Literal["started", "done", "failed"]
    cause: str | None = None
    input_error: bool = False
    """Whether the user must correct something, so that another attempt would be in vain."""
    run_seconds: float = 0
    run_cpu_seconds: float = 0
    peak_memory_mb: float = 0


def read_record(log: Path, since: float = 0) -> JobRecord | None:
    """None if it is absent, unreadable, or older than `since`."""
    with suppress(InputError, TypeError, OSError):
        if (file := log.with_suffix(".json")).stat().st_mtime >= since:
            return JobRecord(**read_json(file))
    return None


def prepare_process() -> None:
    """To be called before any numerical library is imported."""
    os.environ.update(dict.fromkeys(_LIBRARY_THREADS, "1"))
    # HDF5 fails where the file system has no locks, and needs none: a file gets its name only when it is complete.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    # Importing makes many objects that all stay alive, and at its usual pace the collector keeps searching them.
    gc.set_threshold(200_000, 2, 2)


def run_job(threads: int, log: Path) -> int:
    """Carry out the job that standard input describes, and return the exit status."""
    prepare_process()
    os.environ["OMP_NUM_THREADS"] = str(threads)
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("mfdr_engine").setLevel(logging.INFO)
    logging.captureWarnings(True)
    try:
        # A job can outlive a killed run. Waiting for it keeps it from overwriting the newer result.
        with lock(log.with_name(f".{log.stem}.lock"), wait=True):
            _write_record(JobRecord("started"), log)
            record = _call_stage(json.load(sys.stdin), threads)
    except Exception as error:
        record = _failure(error)
        print(record.cause, file=sys.stderr)
    with suppress(InputError):  # the disk may be full
        _write_record(record, log)
    sys.stdout.flush()
    sys.stderr.flush()
    return 0 if record.state == "done" else 1


def _call_stage(request: dict[str, Any], threads: int) -> JobRecord:
    inputs, outputs, undeclared = (NamedFiles(request.get(part, {})) for part in ("input", "output", "undeclared"))
    stored = read_json(inputs.settings) if hasattr(inputs, "settings") else {}
    module, function = (request.get("stage") or stored["stage"]).split(".")
    package = "mfdr_engine.workflow.stages"
    if folder := request.get("package"):
        sys.path.append(os.path.dirname(folder))
        package = os.path.basename(folder)
    stage = getattr(import_module(f"{package}.{module}"), function)
    start_up, began = time.process_time(), time.perf_counter()
    stage(Job(inputs, outputs, stored.get("settings", {}), request.get("wildcards", {}), threads, undeclared))
    seconds, cpu, memory = time.perf_counter() - began, time.process_time() - start_up, peak_memory_mb()
    logger.info("Done: start-up %.2f s, run %.2f s, peak memory %d MB", start_up, seconds, memory)
    return JobRecord("done", run_seconds=round(seconds, 2), run_cpu_seconds=round(cpu, 2), peak_memory_mb=memory)


def _failure(error: Exception) -> JobRecord:
    if isinstance(error, InputError):
        may_pass = isinstance(error, TooLittleMemory) or isinstance(error.__cause__, OSError)
        return JobRecord("failed", str(error), input_error=not may_pass)
    if isinstance(error, MemoryError):
        cause = "The job ran out of memory. Give it more, or keep fewer features."
    elif isinstance(error, OSError):
        cause = f"A file could not be read or written: {error}. Check permissions and free space, then run again."
    else:
        logger.exception("Unexpected error")
        cause = f"Unexpected {type(error).__name__}: {error}. This is a fault in mfdr-engine; please report the log."
    return JobRecord("failed", cause)


def _write_record(record: JobRecord, log: Path) -> None:
    write_json(asdict(record), log.with_suffix(".json"))
