"""One workflow job: `python -m mfdr_engine.workflow.jobs THREADS LOG < request`."""

import os
import sys

from mfdr_engine.workflow.jobs.handover import hand_over


def main() -> int:
    threads, log = int(sys.argv[1]), sys.argv[2]
    if (status := hand_over(threads, log)) is not None:
        return status

    from pathlib import Path

    from mfdr_engine.workflow.jobs.runner import run_job

    return run_job(threads, Path(log))


if __name__ == "__main__":
    # Every artifact is closed and on disk. Taking the interpreter apart would only add to each job's time.
    os._exit(main())
