"""What the Snakefile knows of its config: the datasets, and the files that tell each job of them."""

import contextlib
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import quote, unquote

from snakemake.logging import logger
from snakemake.utils import update_config

from mfdr_engine.cohort.sources import relative_to_folder
from mfdr_engine.errors import InputError
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.installation import PROJECT
from mfdr_engine.workflow import history, interrupts
from mfdr_engine.workflow.config import Config, resolve_config
from mfdr_engine.workflow.datasets import Datasets
from mfdr_engine.workflow.internals import Snakemake, plain_errors
from mfdr_engine.workflow.jobs import preloader
from mfdr_engine.workflow.jobs.code import package_digest
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.settings_files import settings_name
from mfdr_engine.workflow.outcome import Layout
from mfdr_engine.workflow.status import Status
from mfdr_engine.workflow.storage import StoredInputs, StoredResults
from mfdr_engine.workflow.supervisor import Supervisor
from mfdr_engine.workflow.terminal import shorten_terminal_output

# A cluster job learns from these where its settings are, whatever has become of the config, and what code it needs.
RESULTS_VARIABLE, CODE_VARIABLE = "MFDR_RESULTS", "MFDR_CODE"


@dataclass
class Launch:
    """What `mfdr run` and the Snakefile, which it runs in its own process, tell each other."""

    given: Mapping[str, Any]
    source: str
    config: Config
    given_up: dict[str, Status] = field(default_factory=dict)
    supervisor: Supervisor | None = None


class SnakefileState:
    """Made by the Snakefile, from Snakemake's `workflow` and `config`."""

    launch: ClassVar[Launch | None] = None

    @plain_errors()
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.snakemake = Snakemake(workflow)
        self._mode = mode = self.snakemake.mode
        self._inputs = StoredInputs(mode.storage) if mode.storage else None
        self._given_up = self.launch.given_up if self.launch else {}
        self.commands: list[Callable[..., str]] = []
        self.settings_of_stage: dict[str, list[Callable[[Any], str]]] = defaultdict(list)
        self.variables: list[str] = []
        if not mode.is_main_process:
            folder = "" if mode.is_module else unquote(os.environ.get(RESULTS_VARIABLE, ""))
            self.config = Config(Path(folder or config.get("results", "results")).expanduser(), [], {}, {})
            return
        self.config = self._resolved(config)
        for name, problem in self.config.problems.items():
            if name not in self._given_up:
                logger.warning(f"{name} cannot be analysed: {problem}")
        # Snakemake puts their values in a shell script, without the quoting that a folder's name would need.
        variables = {CODE_VARIABLE: package_digest()}
        if not mode.is_module:
            variables[RESULTS_VARIABLE] = quote(str(self.config.results))
            if not mode.prints_plan:
                shorten_terminal_output()
        os.environ.update(variables)
        self.variables = list(variables)

    @plain_errors()
    def locate(self, index: Any, **patterns: Any) -> None:
        """Once the rules are there. A module's prefix, path variables or a storage may have moved their files."""
        root, query = Path(str(index)).parent, self.snakemake.query_of(index)
        self._query = query.rpartition("/")[0] if query else None
        if self._query and self._mode.storage and not self._mode.storage.is_file_system:
            self.results: ResultsFolder = StoredResults(root, self._query, self._mode.storage)
        else:
            self.results = ResultsFolder(root, Path(self._query) if self._query else None)
        self._datasets = Datasets(self.config if self._mode.is_main_process else None, self.results, self._inputs)
        layout = Layout(**{key: self.results.name(file) for key, file in (patterns | {"index": index}).items()})
        self.supervisor = supervisor = Supervisor(
            self.snakemake, self.config, self._datasets, self.results, layout, self._given_up, self.settings_of_stage
        )
        self.snakemake.add_origins(self.commands)
        if self._mode.is_main_process:
            self.snakemake.take_part(root, supervisor.judge, supervisor.planned, self._ended)
        if self.launch:
            self.launch.supervisor = supervisor

    @property
    def problems(self) -> dict[str, str]:
        """Why some datasets get no jobs. They are only left out of Snakemake's --report."""
        if self.snakemake.makes_report:
            return {}
        return self.config.problems | {name: str(status.cause) for name, status in self._given_up.items()}

    @cached_property
    def names(self) -> list[str]:
        """The datasets to analyse."""
        left_out = set(self.problems)
        if self.snakemake.makes_report:
            last_run = history.read_runs(self.results.path(history.RUNS))[-1:]
            left_out = {name for run in last_run for name in run.get("failed", ()) if name in self.config.names}
            left_out |= {status.name for status in self.supervisor.statuses() if status.cause}
            for name in sorted(left_out):
                logger.warning(f"{name} has no current results, and is left out of the report.")
        return [name for name in self.config.names if name not in left_out]

    def dataset(self, name: str) -> dict[str, Any]:
        """As `describe_dataset` gives it."""
        return self._datasets[name]

    def settings_file(self, dataset: str, name: str, content: Mapping[str, Any]) -> str:
        """A job's settings, as its input."""
        name = settings_name(dataset, name)
        if self._mode.is_main_process and (stand_in := self.supervisor.update_settings(name, content)):
            return self.snakemake.local_file(stand_in)
        return self._as_input(name)

    def earlier_results(self, dataset: str) -> str:
        """A copy of the dataset's history, since the run adds to that while jobs may still read it."""
        models = {}
        if self._mode.is_main_process:
            with contextlib.suppress(InputError):  # the index tells of a damaged history
                models = history.read_results(self.results.path(history.HISTORY.format(dataset=dataset)))
        return self.settings_file(dataset, "history", {"models": models})

    def stored_inputs(self, dataset: str) -> list[str]:
        """Those of the user's files that reach a job through the storage. A dry run uploads none."""
        files = []
        for location, copy in self.dataset(dataset).get("stored", {}).items() if self._inputs else ():
            assert self._inputs
            if not copy:
                files.append(self.snakemake.stored_file(self._inputs.query(location)))
            elif self.snakemake.executes or self._inputs.has(f"{self._query}/{copy}"):
                if self._mode.is_main_process and self.snakemake.executes:
                    with self.supervisor.writing():
                        self._inputs.upload(location, f"{self._query}/{copy}")
                files.append(self._as_input(copy))
        return files

    def request(self) -> dict[str, Any]:
        """What every job is told of its surroundings."""
        code = None if self._mode.is_main_process else os.environ.get(CODE_VARIABLE)
        return {"results": self.results.root, "in_storage": bool(self._query), "code": code}

    def start(self, may_preload: bool) -> None:
        """Snakemake has just put its own handler on SIGTERM."""
        interrupts.watch()
        if interrupts.exit_status():
            raise KeyboardInterrupt
        if self.supervisor.run and may_preload and not (self.snakemake.submits_jobs or self.snakemake.touches):
            preloader.start()

    def _ended(self, went_well: bool) -> None:
        """`mfdr run` ends the run itself, after its last attempt."""
        if self.launch:
            return
        with plain_errors():
            succeeded = self.supervisor.finish(went_well)
        if not self._mode.is_module and (interrupts.exit_status() or (went_well and not succeeded)):
            sys.exit(interrupts.exit_status() or 1)

    def _as_input(self, name: str) -> str:
        if self._query:
            return self.snakemake.stored_file(f"{self._query}/{name}")
        return self.snakemake.local_file(self.results.root / name)

    def _resolved(self, config: Mapping[str, Any]) -> Config:
        resolved = self.launch.config if self.launch else None
        given, source = (self.launch.given, self.launch.source) if self.launch else (self._given(config), "The config")
        if self._inputs:
            resolved = resolve_config(given, source, self._inputs.problem_with)
        resolved = resolved or resolve_config(given, source)
        unreadable = {name: str(status.cause) for name, status in self._given_up.items() if status.has_no_cohort}
        return resolved.without(unreadable) if unreadable else resolved

    def _given(self, config: Mapping[str, Any]) -> Mapping[str, Any]:
        """Files are read again, since Snakemake's reading turns the label 010 into 8."""
        files = self._mode.config_files
        if self._mode.is_module or not all(map(os.path.isfile, files)):
            return config
        given: dict[str, Any] = {}
        # A `configfile:` line would merge the examples' settings into the user's.
        if not files and Path("config.yaml").exists():
            files = [Path("config.yaml")]
        elif not files and not config.keys() & {"datasets", "cohort_folder"}:
            logger.warning(f"There is no config.yaml in {Path.cwd()} and no --configfile, so this runs the examples.")
            given = read_settings(PROJECT / "config.yaml")
            given["datasets"] = [relative_to_folder(dataset, PROJECT) for dataset in given["datasets"]]
        for settings in (*map(read_settings, files), self._mode.config_flags):
            update_config(given, settings)
        return given
