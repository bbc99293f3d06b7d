"""Compilation with Numba, and a cache that jobs on many machines can share without locks.

Numba writes each file of its cache whole, but numbers the files of a function as they come. Two processes that save at
once can therefore swap their entries. So each type of CPU has its own folder, and each entry is checked on loading.
"""

import hashlib
import inspect
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them be vectorized. NaN and infinity keep their meaning.
ARITHMETIC: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)  # a full disk, or a damaged file


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel may call those in its own file and those in `regression.kernels`."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **ARITHMETIC}
    if folder := _cache_folder(inspect.getfile(function)):
        with _caching_in(folder):
            dispatcher = numba.njit(cache=True, **options)(function)
        # A version of Numba that offers no means to check its cache does without one.
        with suppress(AttributeError):
            if Path(dispatcher.stats.cache_path).is_relative_to(folder):
                dispatcher.compile = _checked(dispatcher, dispatcher.compile, folder)
                return cast(Function, dispatcher)
    return cast(Function, numba.njit(**options)(function))


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, to a function that kernels can call by its address for as long as the result is kept."""
    if folder := _cache_folder(inspect.getfile(function)):
        try:
            with _caching_in(folder):
                return numba.cfunc(signature, cache=True, **ARITHMETIC)(function)
        except CACHE_ERRORS:
            _clear(folder)
    return numba.cfunc(signature, **ARITHMETIC)(function)


def _checked(dispatcher: Any, compile_signature: Callable[[Any], Any], folder: Path) -> Callable[[Any], Any]:
    """`compile_signature`, but with the cache made again if it is damaged or holds another signature's code."""

    def compile_checked(signature: Any) -> Any:
        wanted = tuple(getattr(signature, "args", signature))
        for _ in range(3):
            with suppress(*CACHE_ERRORS):
                compile_signature(signature)
            if wanted in dispatcher.signatures:
                return compile_signature(signature)
            _clear(folder)
        raise OSError(f"The compiled code in {folder} cannot be used. Delete that folder, or set NUMBA_CACHE_DIR.")

    return compile_checked


def _clear(folder: Path) -> None:
    for file in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):
            file.unlink()


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = users_folder


@cache
def _cache_folder(source: str) -> Path | None:
    """The first writable place for one file's compiled code, named after all that the code depends on."""
    if not os.path.isfile(source):
        return None
    name = hashlib.sha256(_shared_digest() + Path(source).read_bytes()).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__"), user_cache):
        if not root:
            continue
        folder = Path(root, "mfdr-engine", name).absolute()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@cache
def _shared_digest() -> bytes:
    """Numba notices an edit to a kernel's own file only, and would keep running the old code of those that it calls."""
    cpu = [os.environ.get(name, "") for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")]
    cpu.append(binding.get_host_cpu_name())
    with suppress(RuntimeError):  # LLVM cannot list the features of every CPU
        cpu.append(binding.get_host_cpu_features().flatten())
    here = Path(__file__)
    digest = hashlib.sha256(" ".join([numba.__version__, *cpu]).encode())
    for source in [here, *sorted((here.parents[1] / "regression/kernels").glob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.digest()
