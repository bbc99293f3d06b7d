"""`mfdr run`: Snakemake in this process, set up to be left alone."""

import contextlib
import copy
from argparse import ArgumentParser, Namespace
from pathlib import Path

from snakemake.cli import args_to_api, parse_args, parse_config
from snakemake.exceptions import print_exception
from snakemake.utils import update_config

from mfdr_engine.errors import InputError
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.installation import PROJECT
from mfdr_engine.workflow.config import resolve_config
from mfdr_engine.workflow.snakefile_state import Launch, SnakefileState
from mfdr_engine.workflow.terminal import ends_by_itself

# The run holds a lock of its own, which a kill cannot leave behind.
_UNATTENDED = ["--keep-going", "--rerun-incomplete", "--nolock"]


def launch(config_file: Path, flags: list[str]) -> bool:
    """Returns whether all that was asked for is done. Snakemake never sees the config, so no queued job reads it."""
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
        SnakefileState.launch = state = Launch(resolve_config(config, str(config_file)))
    try:
        succeeded = _run_with_retries(args, parser, state, directory)
        return state.analysis.finish(succeeded) if state.analysis else succeeded
    except SystemExit as stop:
        raise stop.__cause__ or stop from None
    finally:
        SnakefileState.launch = None


def _run_with_retries(args: Namespace, parser: ArgumentParser, state: Launch, directory: Path) -> bool:
    """Snakemake's own retries cannot tell a lost node from a wrong input, which would fail again."""
    retries, args.retries = args.retries, 0
    while True:
        with ends_by_itself() as unprompted:
            try:
                succeeded = bool(args_to_api(copy.copy(args), parser))
            except Exception as error:
                print_exception(error)
                return False
        if succeeded or not (retries and unprompted and state.analysis):
            return succeeded
        with contextlib.chdir(directory):
            behind = [status for status in state.analysis.statuses() if status.cause]
        if state.analysis.run and all(status.input_error for status in behind):
            return False
        state.given_up |= {status.name: status for status in behind if status.input_error}
        retries, args.attempt = retries - 1, args.attempt + 1
        args.force, args.forceall, args.forcerun = False, False, set()
