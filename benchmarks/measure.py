"""Timing, and printing the results: tables in Markdown on standard output, and the targets on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Sequence

THREADS = 2
ENOUGH_SECONDS = 3.0


def best_seconds(task: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of a few runs; of fewer when they are long."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < ENOUGH_SECONDS:
        began = time.perf_counter()
        task()
        times.append(time.perf_counter() - began)
    return min(times)


def figure(value: float) -> str:
    """With no more digits than a timing can bear."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str | float]], text_columns: int = 1) -> None:
    alignment = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    print()
    for row in (header, alignment, *rows):
        print("|", " | ".join(cell if isinstance(cell, str) else figure(cell) for cell in row), "|", flush=True)


def at_least(what: str, value: float, target: float) -> None:
    _verdict(what, value, f"at least {target:g}", value >= target)


def at_most(what: str, value: float, target: float) -> None:
    _verdict(what, value, f"at most {target:g}", value <= target)


def _verdict(what: str, value: float, target: str, met: bool) -> None:
    print(f"{'Met' if met else 'MISSED'}: {what} is {value:.3g}, for a target of {target}.", file=sys.stderr)
