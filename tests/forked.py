"""The `mfdr` command in a copy of the test's process, with one preloader for all. Imports are most of a tiny run."""

import atexit
import os
import signal
import sys
import tempfile
import traceback
import warnings
from contextlib import ExitStack
from functools import cache

from mfdr_engine.cli import main
from mfdr_engine.workflow.jobs import preloader
from mfdr_engine.workflow.jobs.handover import ADDRESS_VARIABLE


@cache
def _shared_preloader():
    """The variables by which a job finds it."""
    stack = ExitStack()
    stack.enter_context(preloader.preloading())
    variables = {name: os.environ.pop(name) for name in [ADDRESS_VARIABLE] if name in os.environ}
    atexit.register(lambda: (os.environ.update(variables), stack.close()))
    return variables


class Forked:
    """Starts at once, in a process group of its own. `prepare` is called in the copy."""

    def __init__(self, arguments, folder, env=None, prepare=None):
        import mfdr_engine.workflow.launch  # noqa: F401

        env = (env or {}) | ({} if "--dry-run" in arguments else _shared_preloader())
        self._scratch = tempfile.TemporaryDirectory()
        self._output = os.path.join(self._scratch.name, "terminal")
        self.status = None
        with warnings.catch_warnings(action="ignore"):  # of threads, which the copy does not use
            self.pid = os.fork()
        if self.pid == 0:
            status = 99
            try:
                self._become_command(folder, env, prepare)
                status = main(arguments)
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(status)

    def _become_command(self, folder, env, prepare):
        os.setpgid(0, 0)
        os.chdir(folder)
        os.environ.update(env)
        tempfile.tempdir = self._scratch.name
        sys.stdout = sys.stderr = open(self._output, "a", buffering=1)  # noqa: SIM115
        for stream in (1, 2):
            os.dup2(sys.stdout.fileno(), stream)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
        warnings.simplefilter("ignore")
        preloader.start = lambda: None
        if prepare:
            prepare()

    def is_running(self):
        return os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None

    def wait(self):
        """Returns what it printed."""
        self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        with self._scratch, open(self._output) as output:
            return output.read()
