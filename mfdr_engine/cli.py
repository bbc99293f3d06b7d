"""The `mfdr` command."""

import argparse
import gc
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from mfdr_engine import __version__
from mfdr_engine.errors import InputError
from mfdr_engine.support.locks import Busy

FAILED, UNUSABLE, BUSY, INTERRUPTED = 1, 2, 75, 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args, flags = parser.parse_known_args(argv)
    if flags and args.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(flags)}")
    try:
        if args.command == "init":
            return _init(args.folder)
        return _check(args.config) if args.command == "check" else _run(args.config, flags)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return BUSY if isinstance(error, Busy) else UNUSABLE
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mfdr",
        description="Gene lists from penalized regression, with their marginal false discovery rate.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mfdr-engine {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write the example project")
    init.add_argument("folder", metavar="DIR", type=Path)
    check = commands.add_parser("check", help="validate a config and its inputs, and print what was understood")
    check.add_argument("config", metavar="CONFIG", type=Path)
    run = commands.add_parser(
        "run",
        help="run the analysis",
        usage="mfdr run CONFIG [--cores N] [Snakemake's flags]",
        description="Run whatever is missing or out of date. Flags after CONFIG go to Snakemake: "
        "--cores N (default 1), --dry-run, --profile profiles/slurm, ...",
        epilog=f"Exit status: 0 done, {FAILED} a dataset failed, {UNUSABLE} the config or command is wrong, "
        f"{BUSY} another run is at work, 128 + N stopped by signal N.",
        allow_abbrev=False,
    )
    run.add_argument("config", metavar="CONFIG", type=Path)
    return parser


def _init(folder: Path) -> int:
    from mfdr_engine.support.installation import write_example_project

    write_example_project(folder)
    print(f"Wrote the example project. Next:\n  cd {shlex.quote(str(folder))}")
    print("  mfdr check config.yaml\n  mfdr run config.yaml --cores 2")
    return 0


def _check(config_file: Path) -> int:
    from mfdr_engine.settings.yaml_file import read_settings
    from mfdr_engine.workflow.config import resolve_config

    config = resolve_config(read_settings(config_file), str(config_file))

    from mfdr_engine.workflow.check import check_datasets

    failures = check_datasets(config)
    print(f"{len(config.names) - failures} of {len(config.names)} datasets are ready to run.")
    return FAILED if failures else 0


def _run(config_file: Path, flags: list[str]) -> int:
    # Importing Snakemake makes many objects that all stay alive, and the collector would keep searching them.
    gc.set_threshold(200_000, 2, 2)
    from mfdr_engine.workflow.launch import launch

    return launch(config_file, flags)
