"""Run the benchmarks, or those that are named: `python -m benchmarks paths scaling`.

Standard output gets the tables of docs/benchmarks.md, and standard error says which targets were met.
"""

import argparse
import sys
import time
from importlib import import_module

from benchmarks.peers import versions

NAMES = (
    "paths",
    "resampling",
    "effects",
    "factors",
    "workflow",
    "prognosis",
    "pool",
    "biobank",
    "scaling",
    "reading",
    "compilation",
    "dry_run",
    "methylation",
    "genotypes",
    "large_genotypes",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)!r}. Choose from {', '.join(NAMES)}.")
    print(f"Peers: {versions()}.")
    for name in names:
        began = time.perf_counter()
        import_module(f"benchmarks.{name}").main()
        sys.stdout.flush()
        print(f"The benchmark {name} took {time.perf_counter() - began:.0f} s.", file=sys.stderr)


if __name__ == "__main__":
    main()
