"""`mfdr run`: Snakemake in this process, set up to be left alone."""

import contextlib
import copy
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from snakemake.cli import args_to_api, parse_args, parse_config
from snakemake.exceptions import print_exception
from snakemake.settings.types import SharedFSUsage
from snakemake.utils import update_config
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from mfdr_engine.errors import InputError
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.disk import cannot_write, is_full_disk, write_failure
from mfdr_engine.support.installation import PROJECT
from mfdr_engine.support.locks import lock
from mfdr_engine.workflow import interrupts
from mfdr_engine.workflow.config import Config, resolve_config
from mfdr_engine.workflow.jobs import workflow_link
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.outcome import take_down_index
from mfdr_engine.workflow.snakefile_state import Launch, SnakefileState
from mfdr_engine.workflow.status import Status

# The run holds a lock of its own, which a kill cannot leave behind.
_UNATTENDED = ["--keep-going", "--rerun-incomplete", "--nolock"]
# Snakemake copies the rules and starts its log before the workflow has a say.
_STARTING_BYTES = 2**17


def launch(config_file: Path, flags: list[str]) -> int:
    """Returns the exit status. Snakemake never sees the config, so no queued job reads it."""
    config = read_settings(config_file)
    try:
        parser, args = parse_args(["--snakefile", str(PROJECT / "Snakefile"), *_UNATTENDED, *flags])
        update_config(config, parse_config(args.config))
    except Exception as error:
        raise InputError(f"Snakemake does not accept these flags: {error}") from None
    if args.configfile:
        raise InputError("`mfdr run` takes its config as the first argument. Leave out --configfile.")
    if args.cores is None and args.jobs is None:
        args.cores = 1
    if args.executor in (None, "local") and not any(flag.startswith("--max-jobs-per") for flag in flags):
        args.max_jobs_per_timespan = None  # its timer would keep the process for a second after the last job

    directory = Path(args.directory or ".").resolve()
    directory.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(directory):
        state = Launch(config, str(config_file), resolve_config(config, str(config_file)))
        _find_room(args, state.config)
        _reach_nodes(args)
    SnakefileState.launch = state
    try:
        with interrupts.watching():
            succeeded = _attempts(args, parser, state)
            return 0 if succeeded else interrupts.exit_status() or 1
    except SystemExit as stop:
        raise stop.__cause__ or stop from None
    finally:
        SnakefileState.launch = None


def _attempts(args: Namespace, parser: ArgumentParser, state: Launch) -> bool:
    succeeded = False
    try:
        with contextlib.suppress(KeyboardInterrupt):
            succeeded = _run_with_retries(args, parser, state)
    finally:
        if state.supervisor:
            succeeded = state.supervisor.finish(succeeded)
    return succeeded


def _run_with_retries(args: Namespace, parser: ArgumentParser, state: Launch) -> bool:
    """Snakemake's own retries cannot tell a lost node from a wrong input, which would fail again."""
    retries, args.retries = args.retries or 0, 0
    while True:
        try:
            succeeded = bool(args_to_api(copy.copy(args), parser))
        except Exception as error:
            print_exception(error)
            return False
        supervisor = state.supervisor
        if succeeded or interrupts.exit_status() or not (supervisor and supervisor.is_planned):
            return succeeded
        behind = [status for status in supervisor.statuses() if status.cause] if supervisor.run else []
        behind = [status for status in behind if status.name not in state.given_up]
        freed = _pools_that_go_on(supervisor.config, behind, bool(retries))
        hopeless = [status for status in behind if status.name not in freed and (status.input_error or not retries)]
        # A run without datasets, such as a simulation study, has no statuses to go by.
        if retries and (not supervisor.run or len(hopeless) + len(freed) < len(behind)):
            retries, args.attempt = retries - 1, args.attempt + 1
        elif not freed:
            return False
        state.given_up |= {status.name: status for status in hopeless}
        args.force, args.forceall, args.forcerun = False, False, set()


def _pools_that_go_on(config: Config, behind: list[Status], may_retry: bool) -> set[str]:
    """A pool of all the datasets gets another pass without a member that cannot be read."""
    lost = {status.name for status in behind if status.has_no_cohort and (status.input_error or not may_retry)}
    waiting = {status.name: config.datasets.get(status.name, {}) for status in behind}
    return {name for name, settings in waiting.items() if "left_out" in settings and lost & set(settings["pool"])}


def _find_room(args: Namespace, config: Config) -> None:
    """Snakemake answers a folder that it cannot write in with a traceback."""
    own = Path(".snakemake")
    if error := write_failure(own, _STARTING_BYTES):
        refusal = cannot_write(own.absolute(), error)
        if is_full_disk(error) and not args.dryrun and (config.results / ".lock").exists():
            with lock(config.results / ".lock", wait=False):
                take_down_index(ResultsFolder(config.results), config.names, str(refusal))
        raise refusal
    cache = os.environ.get("XDG_CACHE_HOME", "").strip() or os.path.expanduser("~/.cache")
    if write_failure(Path(cache, "snakemake"), _STARTING_BYTES):
        os.environ["XDG_CACHE_HOME"] = str(own.absolute() / "cache")
        if "'" not in str(own.absolute()):  # which Snakemake would not quote safely for a cluster job
            args.envvars = {*(args.envvars or ()), "XDG_CACHE_HOME"}


def _reach_nodes(args: Namespace) -> None:
    """Where nodes do not share the rules, a job looks for them by their path from the working directory."""
    executor = ExecutorPluginRegistry().get_plugin(args.executor or "local").common_settings
    if executor.non_local_exec and (executor.implies_no_shared_fs or SharedFSUsage.SOURCES not in args.shared_fs_usage):
        args.snakefile = workflow_link.link().absolute() / "Snakefile"
        if not (args.job_deploy_sources or executor.job_deploy_sources):
            args.precommand = " && ".join(filter(None, [args.precommand, f"python -P -m {workflow_link.__name__}"]))
