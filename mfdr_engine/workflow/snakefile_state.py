"""What the Snakefile knows of its config: the datasets, their settings files, and which results are current."""

import contextlib
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import quote, unquote

from snakemake.logging import logger
from snakemake.utils import update_config

from mfdr_engine.cohort.sources import input_checksums, relative_to_folder
from mfdr_engine.errors import InputError
from mfdr_engine.settings.urls import URL_VARIABLE
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.artifacts import read_json
from mfdr_engine.support.checksums import file_checksums
from mfdr_engine.support.disk import is_full_disk
from mfdr_engine.support.installation import PROJECT
from mfdr_engine.workflow import history, interrupts, planning
from mfdr_engine.workflow.config import Config, download_names, resolve_config
from mfdr_engine.workflow.internals import Snakemake
from mfdr_engine.workflow.jobs import preloader
from mfdr_engine.workflow.jobs.code import package_digest
from mfdr_engine.workflow.jobs.folder import SETTINGS, ResultsFolder
from mfdr_engine.workflow.jobs.origins import MIXED, Lineage, Origin
from mfdr_engine.workflow.jobs.planned import Outdated, PlannedJob
from mfdr_engine.workflow.jobs.settings_files import SettingsFiles, describe_dataset
from mfdr_engine.workflow.outcome import Layout, Outcome, take_down_index
from mfdr_engine.workflow.run import Run
from mfdr_engine.workflow.status import Status, record_of
from mfdr_engine.workflow.storage import UPLOADS, StoredInputs, StoredResults
from mfdr_engine.workflow.terminal import shorten_terminal_output

# A cluster job learns from these where its settings are, whatever has become of the config, and what code it needs.
RESULTS_VARIABLE, CODE_VARIABLE = "MFDR_RESULTS", "MFDR_CODE"


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would wrap the message in a traceback."""
    try:
        yield
    except InputError as error:
        raise SystemExit(str(error)) from error


@dataclass
class Launch:
    """What `mfdr run` and the Snakefile, which it runs in its own process, tell each other."""

    given: Mapping[str, Any]
    source: str
    config: Config
    given_up: dict[str, Status] = field(default_factory=dict)
    analysis: "SnakefileState | None" = None


class SnakefileState:
    """Made by the Snakefile, from Snakemake's `workflow` and `config`."""

    launch: ClassVar[Launch | None] = None

    @_plain_errors()
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.snakemake, self._directory = Snakemake(workflow), Path.cwd()
        self._mode = mode = self.snakemake.mode
        self._inputs = StoredInputs(mode.storage) if mode.storage else None
        self._datasets: dict[str, dict[str, Any]] = {}
        self._given_up = self.launch.given_up if self.launch else {}
        self.run: Run | None = None
        self.is_planned = False
        self.commands: list[Callable[..., str]] = []
        self.settings_of_stage: dict[str, list[Callable[[Any], str]]] = defaultdict(list)
        self.variables: list[str] = []
        if not mode.is_main_process:
            folder = "" if mode.is_module else unquote(os.environ.get(RESULTS_VARIABLE, ""))
            self.config = Config(Path(folder or config.get("results", "results")).expanduser(), [], {}, {})
            return
        self.config = self._resolved(config)
        if self.launch:
            self.launch.analysis = self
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

    @_plain_errors()
    def locate(self, index: Any, **patterns: Any) -> None:
        """Once the rules are there. A module's prefix, path variables or a storage may have moved their files."""
        root, query = Path(str(index)).parent, self.snakemake.query_of(index)
        self._query = query.rpartition("/")[0] if query else None
        if self._query and self._mode.storage and not self._mode.storage.is_file_system:
            self.results: ResultsFolder = StoredResults(root, self._query, self._mode.storage)
        else:
            self.results = ResultsFolder(root, Path(self._query) if self._query else None)
        self._settings = SettingsFiles(self.results)
        self._layout = Layout(**{key: self.results.name(file) for key, file in (patterns | {"index": index}).items()})
        self.snakemake.add_origins(self.commands)
        if self._mode.is_main_process:
            self.snakemake.take_part(root, self._judge, self._planned, self._ended)

    # What the rules ask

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
            left_out = {status.name for status in self._outcome().statuses([]) if status.cause}
            for name in sorted(left_out):
                logger.warning(f"{name} has no current results, and is left out of the report.")
        return [name for name in self.config.names if name not in left_out]

    def dataset(self, name: str) -> dict[str, Any]:
        """As `describe_dataset` gives it. A cluster job takes it from the stored copy."""
        if name not in self._datasets:
            if not self._mode.is_main_process:
                self._datasets[name] = read_json(self.results.path(f"{name}/{SETTINGS}/dataset.json"))
            elif name in self.config.datasets:
                self._datasets[name] = self._described(name)
            else:
                raise InputError(self.config.problems.get(name, f"The config has no dataset `{name}`."))
        return self._datasets[name]

    def settings_file(self, dataset: str, name: str, content: Mapping[str, Any]) -> str:
        """A job's settings as its input. The first that a real run asks for takes the lock of the results."""
        name = os.path.join(dataset, SETTINGS, f"{name}.json")
        if self._mode.is_main_process:
            with self._writing():
                if stand_in := self._settings.update(name, content, may_write=self.snakemake.executes):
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
                    with self._writing():
                        self._inputs.upload(location, f"{self._query}/{copy}")
                files.append(self._as_input(copy))
        return files

    def request(self) -> dict[str, Any]:
        """What every job is told of its surroundings."""
        code = None if self._mode.is_main_process else os.environ.get(CODE_VARIABLE)
        return {"results": self.results.root, "in_storage": bool(self._query), "code": code}

    # The course of a run

    def start(self, may_preload: bool) -> None:
        """Snakemake has just put its own handler on SIGTERM."""
        interrupts.watch()
        if interrupts.exit_status():
            raise KeyboardInterrupt
        if self.run and may_preload and not (self.snakemake.submits_jobs or self.snakemake.touches):
            preloader.start()

    def statuses(self) -> list[Status]:
        return self._outcome().statuses(self._jobs())

    def finish(self, succeeded: bool) -> bool:
        """Record the run, write the index, and print the results. Returns whether all that was asked for is done."""
        if not self.run or self.run.is_over:
            return succeeded
        with contextlib.chdir(self._directory), contextlib.ExitStack() as ending:
            ending.callback(self.run.release)
            if self.snakemake.touches:
                return succeeded
            jobs = self._jobs()
            if self._mode.is_module:  # the other rules' failures are not ours
                succeeded = self.is_planned and not any(job.due for job in jobs)
            changed = [name for name in self.config.datasets if self._described(name) != self.dataset(name)]
            return self._outcome().conclude(self.run, jobs, succeeded, changed, prints=not self._mode.is_module)

    def _judge(self, jobs: list[PlannedJob]) -> Mapping[PlannedJob, Outdated | None]:
        with _plain_errors():
            self._whole_plan = jobs
            return planning.judge(jobs, self.results, self._settings.checksum)

    def _planned(self) -> None:
        self.is_planned = True
        if not self.run:
            return
        with self._writing():
            jobs = self._jobs()
            due = [job for job in jobs if job.due]
            self.run.had_work |= bool(due)
            self._set_aside_leftovers()
            self._prepare(due, self.run)
            if self.snakemake.touches:
                for job in due:
                    planning.accept(job, self.results)
                return
            # A kill would leave no time for it later.
            self._outcome().withdraw(self.run, jobs)
            if name := self._lineage().doubtful(planning.unplanned_inputs(jobs, self.results)):
                raise InputError(MIXED.format(file=self.results.shown(name)))

    def _prepare(self, due: list[PlannedJob], run: Run) -> None:
        for job in due:
            if not self.snakemake.touches:
                self.results.remove(record_of(job, self.results))  # so that any record at the end is of this run
            planning.tidy_inputs(job, self.results, run.file_system_time, in_storage=bool(self._query))

    def _set_aside_leftovers(self) -> None:
        if self.snakemake.bars_rules:
            return
        made = {self.results.name(file) for job in self._whole_plan for file in job.output.values()}
        datasets = [name for name in self.config.datasets if self._layout.summary.format(dataset=name) in made]
        names = planning.results_outside_plan(self._whole_plan, datasets, self.results)
        names = [name for name in names if self.snakemake.is_made_by_a_rule(f"{self.results.root}/{name}")]
        names = list(filter(self.results.exists, names))
        if not self.snakemake.plans_everything:
            lineage = self._lineage()
            names = [name for name in names if lineage.doubtful([name])]
        planning.set_aside(names, self.results)

    def _ended(self, went_well: bool) -> None:
        """`mfdr run` ends the run itself, after its last attempt."""
        if self.launch:
            return
        with _plain_errors():
            succeeded = self.finish(went_well)
        if not self._mode.is_module and (interrupts.exit_status() or went_well > succeeded):
            sys.exit(interrupts.exit_status() or 1)

    def _jobs(self) -> list[PlannedJob]:
        return self.snakemake.jobs(self.results.root) if self.is_planned else []

    def _outcome(self) -> Outcome:
        return Outcome(self.config, self.results, self._layout, self._given_up, self._lineage())

    def _lineage(self) -> Lineage:
        return Lineage(self.results, self._settings.checksum, self._has_todays_settings)

    def _has_todays_settings(self, origin: Origin) -> bool:
        """Brings the job's settings file up to date, also where the job is not in Snakemake's plan."""
        name = origin.wildcards.get("dataset", "")
        if name not in self.config.datasets:
            return False
        self.settings_file(name, "dataset", self.dataset(name))
        for settings_file in self.settings_of_stage[str(origin.stage)]:
            with contextlib.suppress(InputError, LookupError, AttributeError):  # it was another rule's job
                if self.results.name(settings_file(self.snakemake.wildcards(origin.wildcards))) in origin.inputs:
                    return True
        return False

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with _plain_errors():
            try:
                self._claim()
                yield
            except InputError as error:
                if is_full_disk(error):
                    take_down_index(self.results, self.config.names, str(error), self._layout.index)
                    if self.run:
                        self.run.release()
                raise

    def _claim(self) -> None:
        if self.run or not self.snakemake.executes:
            return
        self.run = Run.of(self.results)
        self.run.begin()
        for name, settings in self.config.datasets.items():
            self._remove_old_uploads(name)
            self.settings_file(name, "dataset", self.dataset(name))
            for url, copy in download_names(settings).items():
                os.environ[URL_VARIABLE.format(download=copy)] = f"{input_checksums(settings).get(url, '')} {url}"

    # The config and its files

    def _as_input(self, name: str) -> str:
        if self._query:
            return self.snakemake.stored_file(f"{self._query}/{name}")
        return self.snakemake.local_file(self.results.root / name)

    def _remove_old_uploads(self, name: str) -> None:
        with contextlib.suppress(InputError):
            stored = read_json(self.results.path(f"{name}/{SETTINGS}/dataset.json")) if self._inputs else {}
            for copy in set(stored.get("stored", {}).values()) - set(self.dataset(name).get("stored", {}).values()):
                if copy and re.fullmatch(rf"{re.escape(name)}/{UPLOADS}/\w+", copy):
                    self.results.remove(copy)

    def _described(self, name: str) -> dict[str, Any]:
        if not self._inputs:
            return describe_dataset(self.config, name, file_checksums)
        described = describe_dataset(self.config, name, self._inputs.checksums)
        return described | self._inputs.for_nodes(name, described["cohort"])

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
