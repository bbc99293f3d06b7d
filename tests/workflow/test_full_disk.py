"""A full disk is named as such, and leaves no old index standing as current."""

import errno
import os
import shlex
import subprocess
import tempfile

import pytest
from projects import MFDR

from mfdr_engine.support.disk import FULL_DISK, is_full_disk


def refuse(*_, **__):
    raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))


@pytest.mark.parametrize(
    ("module", "function"),
    [(os, "write"), (os, "fsync"), (tempfile, "TemporaryFile")],
    ids=["lock", "settings", "work"],
)
def test_at_the_start(copy, module, function):
    copy.configure(seed=2)
    terminal = copy.run(status=2, prepare=lambda: setattr(module, function, refuse))
    assert terminal.count(FULL_DISK) == 1 and "Traceback" not in terminal
    assert not (copy.results / "index.html").exists() or "report.html" not in copy.index()


def test_a_librarys_own_error_is_known_by_its_words():
    assert is_full_disk(RuntimeError(f"file write failed, error message = '{os.strerror(errno.ENOSPC)}'"))
    assert not is_full_disk(OSError(errno.EACCES, os.strerror(errno.EACCES)))


@pytest.mark.slow
@pytest.mark.parametrize("spare_kilobytes", [0, 40])
def test_in_a_job(copy, spare_kilobytes):
    if subprocess.run("unshare -rm true", shell=True, capture_output=True).returncode:
        pytest.skip("a small disk needs a mount namespace")
    script = f"""
        mv results kept && mkdir results && mount -t tmpfs -o size=20m none results && cp -a kept/. results
        rm -r results/second/report.html results/second/figures
        cat /dev/zero > results/filler; truncate -s -{spare_kilobytes}K results/filler
        {shlex.join([*MFDR, "run", "my.yaml"])} > terminal 2>&1; echo $? > status
        cat results/index.html > index || true
    """
    copy.command(["unshare", "-rm", "bash", "-c", script])
    terminal, status, index = ((copy.root / name).read_text() for name in ("terminal", "status", "index"))
    assert int(status) in (1, 2) and FULL_DISK in terminal, terminal
    assert "Traceback" not in terminal and "memory" not in terminal and "second/report.html" not in index
