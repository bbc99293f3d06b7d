"""What the first fit after an installation costs, beside a later one."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.measure import at_most, figure

FIRST_USE = """
from benchmarks.shapes import simulate
from mfdr_engine import fit_path, mfdr
for family in ("cox", "logistic"):
    data = simulate(family, 100, 300)
    mfdr(fit_path(data.X, data.y, family=family))
"""


def main() -> None:
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", FIRST_USE], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            times.append(time.perf_counter() - began)
    at_most("the seconds spent compiling", times[0] - times[1], 30)
    print(f"\nCompiling the solver takes {figure(times[0] - times[1])} s, once for each installation.")
