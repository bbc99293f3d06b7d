"""The life of a job's process: call its stage, record the origin of its results, and say how it went."""

import gc
import json
import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.support.disk import FULL_DISK, is_full_disk
from mfdr_engine.support.locks import lock
from mfdr_engine.support.memory import TooLittleMemory, peak_memory_mb
from mfdr_engine.workflow.jobs import origins
from mfdr_engine.workflow.jobs.code import package_digest
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.job import Job, NamedFiles

logger = logging.getLogger(__name__)

# A job spends its threads on whole folds, splits or permutations. Those of a library would come on top.
_LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS")
_REUSED_BYTES = 16 << 20
_REPORT = "report.report"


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


def read_record(log: Path) -> JobRecord | None:
    """None if it is absent or unreadable."""
    with suppress(InputError, TypeError):
        return JobRecord(**read_json(log.with_suffix(".json")))
    return None


def prepare_process() -> None:
    """To be called before any numerical library is imported."""
    os.environ.update(dict.fromkeys(_LIBRARY_THREADS, "1"))
    # HDF5 fails where the file system has no locks, and needs none: a file gets its name only when it is complete.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    # Importing makes many objects that all stay alive, and at its usual pace the collector keeps searching them.
    gc.set_threshold(200_000, 2, 2)
    # Once it has freed a block this large, glibc keeps smaller ones for the next array, and their pages fault no more.
    bytes(_REUSED_BYTES)


def run_job(threads: int, log: Path) -> int:
    """Carry out the job that standard input describes, and return the exit status."""
    prepare_process()
    os.environ["OMP_NUM_THREADS"] = str(threads)
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("mfdr_engine").setLevel(logging.INFO)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # a full disk would give a traceback for each line
    request = json.load(sys.stdin)
    try:
        # A job can outlive a killed run. Waiting for it keeps it from overwriting the newer result.
        with lock(log.with_name(f".{log.stem}.lock"), wait=True):
            _write_record(JobRecord("started"), log)
            record = _call_stage(request, threads)
    except Exception as error:
        record = _failure(error)
        if is_full_disk(error):  # Snakemake would remove them later, but the cause needs their room now
            _remove(request.get("output", {}).values())
        with suppress(OSError):
            print(record.cause, file=sys.stderr)
    with suppress(InputError):
        _write_record(record, log)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    return 0 if record.state == "done" else 1


def _call_stage(request: dict[str, Any], threads: int) -> JobRecord:
    inputs, outputs, wildcards = (dict(request.get(part, {})) for part in ("input", "output", "wildcards"))
    origin_file, results = outputs.pop("origin", None), ResultsFolder(Path(request.get("results", ".")))
    if request.get("code") and request["code"] != package_digest():
        raise InputError(
            "This node has another version of mfdr-engine than the run that submitted the job. "
            "Install the same one everywhere, and run again."
        )
    read = origins.checksums(inputs, results) if origin_file else {}
    stored = read_json(inputs["settings"]) if "settings" in inputs else {}
    name = request.get("stage") or stored["stage"]
    if name == _REPORT and origin_file and not request.get("in_storage"):
        _refuse_mixed_origins(read, results)
    stage = _stage(name, request.get("package"))

    start_up, began = time.process_time(), time.perf_counter()
    with _as_the_config_names_them(
        dict(zip(request.get("locations", []), inputs.get("files", []), strict=False))
    ) as at:
        files = NamedFiles(inputs, start=at), NamedFiles(outputs, start=at)
        stage(Job(*files, stored.get("settings", {}), wildcards, threads))
    seconds, cpu, memory = time.perf_counter() - began, time.process_time() - start_up, peak_memory_mb()
    if origin_file:
        origin = origins.new_origin(stored, wildcards, read, origins.checksums(outputs, results))
        origins.write_origin(origin, Path(origin_file))
    logger.info("Done: start-up %.2f s, run %.2f s, peak memory %d MB", start_up, seconds, memory)
    return JobRecord("done", run_seconds=round(seconds, 2), run_cpu_seconds=round(cpu, 2), peak_memory_mb=memory)


def _stage(name: str, folder: str | None) -> Callable[[Job], None]:
    module, function = name.split(".")
    package = "mfdr_engine.workflow.stages"
    if folder:
        sys.path.append(os.path.dirname(folder))
        package = os.path.basename(folder)
    return getattr(import_module(f"{package}.{module}"), function)


def _refuse_mixed_origins(inputs: Iterable[str], results: ResultsFolder) -> None:
    if name := origins.Lineage(results).doubtful(inputs):
        raise InputError(origins.MIXED.format(file=results.shown(name)))


@contextmanager
def _as_the_config_names_them(copies: Mapping[str, str]) -> Iterator[Path]:
    """Work in a folder where each of the user's files from a storage has its own path. Yields the way back."""
    if not copies:
        yield Path()
        return
    depth = max(os.path.normpath(location).split("/").count("..") for location in copies)
    with tempfile.TemporaryDirectory(prefix="mfdr-inputs-") as scratch:
        folder, home = Path(scratch, *["_"] * depth), Path.cwd()
        folder.mkdir(parents=True, exist_ok=True)
        for location, copy in copies.items():
            (link := folder / location).parent.mkdir(parents=True, exist_ok=True)
            if not link.exists():
                link.symlink_to(home / copy)
        with chdir(folder):
            yield home


def _remove(outputs: Iterable[str | list[str]]) -> None:
    for output in outputs:
        for file in output if isinstance(output, list) else [output]:
            shutil.rmtree(file, ignore_errors=True)
            with suppress(OSError):
                os.remove(file)


def _failure(error: Exception) -> JobRecord:
    if isinstance(error, InputError):
        may_pass = isinstance(error, TooLittleMemory) or isinstance(error.__cause__, OSError)
        return JobRecord("failed", str(error), input_error=not may_pass)
    if isinstance(error, MemoryError):
        cause = "The job ran out of memory. Give it more, or keep fewer features."
    elif is_full_disk(error):
        cause = f"A file could not be written: {error}. {FULL_DISK}"
    elif isinstance(error, OSError):
        cause = f"A file could not be read or written: {error}. Check permissions and free space, then run again."
    else:
        logger.exception("Unexpected error")
        cause = f"Unexpected {type(error).__name__}: {error}. This is a fault in mfdr-engine; please report the log."
    return JobRecord("failed", cause)


def _write_record(record: JobRecord, log: Path) -> None:
    write_json(asdict(record), log.with_suffix(".json"))
