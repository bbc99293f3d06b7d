"""A job behaves alike in a process of its own and in a copy of the preloader."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from mfdr_engine.support.artifacts import write_json
from mfdr_engine.support.locks import lock
from mfdr_engine.workflow.jobs.handover import ADDRESS_VARIABLE
from mfdr_engine.workflow.jobs.preloader import preloading
from mfdr_engine.workflow.jobs.runner import read_record

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a preloader")

LOG = Path("results/_logs/index.log")
INDEX = {"stage": "index.index", "settings": {"datasets": []}}
FAILING = {"stage": "index.reject", "settings": {"problems": {"one": "It is wrong."}}}
REQUEST = {
    "input": {"settings": "settings.json", "summaries": []},
    "output": {"page": "results/index.html"},
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def start(settings):
    write_json(settings, Path("settings.json"))
    Path("request").write_text(json.dumps(REQUEST))
    with open("request") as request:
        command = [sys.executable, "-m", "mfdr_engine.workflow.jobs", "1", LOG]
        return subprocess.Popen(command, stdin=request, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def outcome(process):
    printed = process.communicate(timeout=120)[0]
    return process.returncode, printed


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def is_ours(process):
    """Other tests may have left their shared preloader, and its place is not this test's folder."""
    with suppress(psutil.Error):
        return "preloader" in str(process.cmdline()) and process.cwd() == os.getcwd()


def preloader_of(process):
    (preloader,) = wait_for(lambda: [child for child in process.children() if is_ours(child)])
    return preloader


def accepted_job():
    """The copy of the preloader, once it has begun to watch over its job."""
    (job,) = wait_for(preloader_of(psutil.Process()).children)
    wait_for(lambda: any(file.path.endswith(".lock") for file in job.open_files()))
    return job


def test_status_and_messages_are_the_same_with_and_without_it():
    alone = outcome(start(FAILING))
    with preloading():
        folder = Path(os.environ[ADDRESS_VARIABLE]).parent
        assert folder.stat().st_mode & 0o077 == 0
        assert outcome(start(FAILING)) == alone == (1, "one: It is wrong.\n")
        assert outcome(start(INDEX))[0] == 0
    assert read_record(LOG).state == "done"
    assert ADDRESS_VARIABLE not in os.environ
    assert not folder.exists()


def test_a_job_runs_unaided_when_the_preloader_is_gone():
    with preloading():
        preloader_of(psutil.Process()).kill()
        assert outcome(start(INDEX))[0] == 0
    assert Path("results/index.html").exists()


def test_a_job_that_the_system_kills_fails():
    with preloading(), lock(Path("results/_logs/.index.lock"), wait=False):
        process = start(INDEX)
        accepted_job().kill()
        status, printed = outcome(process)
    assert status == 1
    assert "lack of memory" in printed


def test_a_cancelled_job_stops():
    with preloading(), lock(Path("results/_logs/.index.lock"), wait=False):
        process = start(INDEX)
        job = accepted_job()
        process.terminate()
        assert outcome(process)[0] == -signal.SIGTERM
        wait_for(lambda: not job.is_running())
    assert not Path("results/index.html").exists()


def test_the_preloader_does_not_outlive_a_killed_run():
    script = (
        "import json, os, sys\n"
        "from mfdr_engine.workflow.jobs.preloader import preloading\n"
        "with preloading():\n"
        f"    print(json.dumps(os.environ[{ADDRESS_VARIABLE!r}]), flush=True)\n"
        "    sys.stdin.read()\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        address = Path(json.loads(run.stdout.readline()))
        run.kill()
        assert run.stdout.read() == b""  # the pipe ends only when the preloader, which shares it, has gone too
    assert not address.parent.exists()
