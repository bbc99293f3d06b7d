"""Compiled kernels, as cluster jobs meet them: in a read-only installation, all at once, and on different CPUs."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from projects import CHECKOUT

JOB = """
import json
import os
from mfdr_engine.support.compiled import kernel

@kernel
def twice(x):
    return 2 * x

if __name__ == "__main__":
    if "NO_FLOCK" in os.environ:
        import fcntl
        del fcntl.flock, fcntl.lockf
    print(json.dumps({"answer": [twice(21), twice(0.25)], "compiled": bool(twice.stats.cache_misses)}))
"""


@pytest.fixture
def jobs(tmp_path):
    """Start one job for each set of variables, together, and return how many had to compile."""
    installation = tmp_path / "installation"
    shutil.copytree(
        CHECKOUT / "mfdr_engine", installation / "mfdr_engine", ignore=shutil.ignore_patterns("__pycache__")
    )
    (installation / "job.py").write_text(JOB)
    # Permissions do not hold root back, but a file in the way of the cache's folder does.
    for folder in (installation, installation / "mfdr_engine/support"):
        (folder / "__pycache__").touch()
    shared = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    def start(*variables):
        command = [sys.executable, installation / "job.py"]
        processes = [subprocess.Popen(command, env=shared | own, stdout=subprocess.PIPE) for own in variables]
        reports = [json.loads(process.communicate(timeout=300)[0]) for process in processes]
        assert [report["answer"] for report in reports] == [[42, 0.5]] * len(variables)
        return sum(report["compiled"] for report in reports)

    return start


@pytest.mark.slow
def test_jobs_that_start_together_leave_a_cache_for_each_type_of_cpu_without_locks(jobs, tmp_path):
    this_cpu, other_cpu = {"NO_FLOCK": "1"}, {"NO_FLOCK": "1", "NUMBA_CPU_NAME": "generic"}
    assert jobs(this_cpu, other_cpu, this_cpu, other_cpu) >= 2
    assert len({file.parent for file in (tmp_path / "cache").rglob("*.nbc")}) == 2
    assert jobs(this_cpu, other_cpu) == 0


@pytest.mark.parametrize("damage", ["cut short", "swapped"])
@pytest.mark.slow
def test_a_damaged_cache_is_made_again(jobs, tmp_path, damage):
    """Two jobs that save different signatures at the same moment can swap them."""
    assert jobs({}) == 1
    one, other = (tmp_path / "cache").rglob("*.nbc")
    first, second = one.read_bytes(), other.read_bytes()
    one.write_bytes(second if damage == "swapped" else first[:100])
    other.write_bytes(first if damage == "swapped" else second[:100])
    assert jobs({}) == 1
    jobs({})  # saves the signature that the last job had loaded by mistake
    assert jobs({}) == 0


def test_a_job_runs_with_nowhere_to_cache(jobs, tmp_path):
    (tmp_path / "cache").touch()
    assert jobs({}) == 1
