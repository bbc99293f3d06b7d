"""What the Snakefile knows of its config: the datasets, their settings files, and how each has fared."""

import atexit
import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from snakemake.logging import logger
from snakemake.settings.types import SharedFSUsage
from snakemake.utils import update_config

from mfdr_engine.cohort.sources import input_checksums, relative_to_folder
from mfdr_engine.errors import InputError
from mfdr_engine.settings.urls import URL_VARIABLE
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.artifacts import read_json
from mfdr_engine.support.installation import PROJECT
from mfdr_engine.workflow import history
from mfdr_engine.workflow.config import Config, download_names, resolve_config
from mfdr_engine.workflow.jobs.job import Job, NamedFiles
from mfdr_engine.workflow.jobs.settings_files import FOLDER, describe_dataset, holds, settings_file
from mfdr_engine.workflow.run import Run, open_run
from mfdr_engine.workflow.status import UNFINISHED, Status, datasets_behind, jobs_of, print_status
from mfdr_engine.workflow.terminal import shorten_terminal_output

# Tells a cluster job where its settings files are, whatever has since become of the config.
RESULTS_VARIABLE = "MFDR_RESULTS"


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

    config: Config
    given_up: dict[str, Status] = field(default_factory=dict)
    analysis: "SnakefileState | None" = None


class SnakefileState:
    """Made by the Snakefile, from Snakemake's `workflow` and `config`."""

    launch: ClassVar[Launch | None] = None

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, self._directory = workflow, Path.cwd()
        self._is_module = not workflow.modifier.is_main_snakefile()
        self._datasets: dict[str, dict[str, Any]] = {}
        self._given_up = self.launch.given_up if self.launch else {}
        self.run: Run | None = None
        self._withdrew = False
        if not workflow.is_main_process:
            folder = None if self._is_module else os.environ.get(RESULTS_VARIABLE)
            self.config = Config(Path(folder or config.get("results", "results")).expanduser(), [], {}, {})
            return
        with _plain_errors():
            storage = workflow.storage_settings
            if storage.default_storage_provider or SharedFSUsage.INPUT_OUTPUT not in storage.shared_fs_usage:
                raise InputError(
                    "mfdr-engine needs a file system that its jobs share, so leave out "
                    "--default-storage-provider and --shared-fs-usage."
                )
            self.config = self.launch.config if self.launch else resolve_config(self._own_config(config))
        if self.launch:
            self.launch.analysis = self
        for name, problem in self.config.problems.items():
            logger.warning(f"{name} cannot be analysed: {problem}")
        if not self._is_module:
            os.environ[RESULTS_VARIABLE] = str(self.config.results)
            if not (workflow.output_settings.dryrun or workflow.output_settings.verbose):
                shorten_terminal_output()

    def locate(self, index: str, report: str, summary: str) -> None:
        """Take these files from the rules, where a module's prefix or path variables may have moved them."""
        self._index, self._report, self._summary = Path(index), str(report), str(summary)
        self.results = self._index.parent
        self._runs = self.results / "runs.jsonl"

    @property
    def problems(self) -> dict[str, str]:
        """Why some datasets get no jobs. They are only left out of Snakemake's --report."""
        if self._makes_report:
            return {}
        return self.config.problems | {name: str(status.cause) for name, status in self._given_up.items()}

    @cached_property
    def names(self) -> list[str]:
        """The datasets to analyse."""
        left_out = set(self.problems)
        if self._makes_report:
            left_out = {name for run in history.read_runs(self._runs)[-1:] for name in run.get("failed", ())}
            left_out |= {name for name in self.config.names if self._status(name).cause}
            for name in sorted(left_out):
                logger.warning(f"{name} has no current results, and is left out of the report.")
        return [name for name in self.config.names if name not in left_out]

    def dataset(self, name: str) -> dict[str, Any]:
        """As `describe_dataset` gives it. A cluster job takes it from the stored copy."""
        if name not in self._datasets:
            if not self._workflow.is_main_process:
                self._datasets[name] = read_json(self._dataset_file(name))
            elif name in self.config.datasets:
                self._datasets[name] = describe_dataset(self.config, name)
            else:
                raise InputError(self.config.problems.get(name, f"The config has no dataset `{name}`."))
        return self._datasets[name]

    def settings_file(self, dataset: str, name: str, content: Mapping[str, Any]) -> str:
        """The path of a job's settings. The first that a real run asks for takes the lock of the results."""
        file = self.results / dataset / FOLDER / f"{name}.json"
        if not self._workflow.is_main_process:
            return str(file)
        self._claim()
        with _plain_errors():
            return str(settings_file(file, content, may_write=self._executes))

    def index_settings(self) -> dict[str, Any]:
        """A run that ends badly writes the index itself, so the next run has to write it again."""
        self._claim()
        runs = history.read_runs(self._runs)
        troubled = [number for number, run in enumerate(runs) if run.get("failed") or not run.get("ended")]
        return {"datasets": [asdict(Status(name)) for name in self.names], "last_troubled_run": troubled[-1:]}

    def history_file(self, dataset: str) -> Path:
        return self.results / dataset / "history.json"

    def undeclared_by_index(self) -> dict[str, Any]:
        # A dataset may have been refused for its very name, which then must not be used as a path.
        folders = set(os.listdir(self.results)) if self.results.is_dir() else set()
        histories = [self.history_file(name) for name in self.config.names if name in folders or name in self.names]
        return {"histories": histories, "runs": self._runs}

    def start(self) -> None:
        """Take results that are about to be replaced off the index now, since a kill would leave no time for it."""
        if self.run and not self._workflow.touch:
            self._withdraw(self.statuses())

    def finish(self, succeeded: bool) -> bool:
        """Record the run, write the index, and print the results. Returns whether all that was asked for is done."""
        if not self.run or self.run.is_over:
            return succeeded
        with contextlib.chdir(self._directory), _plain_errors(), contextlib.ExitStack() as ending:
            ending.callback(self.run.release)
            if self._workflow.touch:
                return succeeded
            statuses = self.statuses(dag_is_complete=succeeded and not self._is_module)
            for position, name in enumerate(self.config.names):
                if not statuses[position].cause and describe_dataset(self.config, name) != self.dataset(name):
                    statuses[position] = Status(name, "unfinished", "Its files changed during the run. Run again.")
                    succeeded = False
            had_work = jobs_of(self._workflow.dag, self.results, finished_too=True)
            outcome = "failed" if not succeeded else "succeeded" if had_work else "up to date"
            self.run.record(outcome, statuses)
            if outcome != "up to date" or self._withdrew or any(status.cause for status in statuses):
                self._write_index(statuses)
            if not self._is_module:
                print()
                for status in statuses:
                    summary = None if status.cause else read_json(Path(self._summary.format(dataset=status.name)))
                    print_status(status, self.results, summary, self._report.format(dataset=status.name))
                print(f"All datasets: {self._index}")
        return succeeded

    def statuses(self, dag_is_complete: bool = False) -> list[Status]:
        dag = self._workflow.dag
        behind = datasets_behind(dag, self.results, self.run.since if self.run else 0)
        # If an error stopped Snakemake while it planned, no job is due, and yet nothing is known to be current.
        dag_is_complete = dag_is_complete or any(dag.needrun_jobs(exclude_finished=False))
        planned = {str(file) for job in dag.jobs for file in job.output} if dag_is_complete else set()
        return [
            behind[name]
            if name in behind and name not in self.problems
            else self._status(name, judged=self._summary.format(dataset=name) in planned)
            for name in self.config.names
        ]

    def _status(self, name: str, judged: bool = False) -> Status:
        """`judged` says that Snakemake was asked for the dataset's report, and has nothing left to do for it."""
        if name in self.config.problems:
            return Status(name, "failed", self.config.problems[name], input_error=True)
        if name in self._given_up:
            return self._given_up[name]
        return Status(name) if judged or self._has_current_summary(name) else Status(name, "unfinished", UNFINISHED)

    def _has_current_summary(self, name: str) -> bool:
        with contextlib.suppress(OSError):
            made = os.path.getmtime(self._summary.format(dataset=name))
            dated = all(file.stat().st_mtime <= made for file in self._dataset_file(name).parent.glob("*.json"))
            return dated and holds(self._dataset_file(name), self.dataset(name))
        return False

    @_plain_errors()
    def _claim(self) -> None:
        if self.run or not self._executes:
            return
        self.run = open_run(self.results)
        atexit.register(self._at_exit)
        for name, settings in self.config.datasets.items():
            settings_file(self._dataset_file(name), self.dataset(name), may_write=True)
            for url, copy in download_names(settings).items():
                os.environ[URL_VARIABLE.format(download=copy)] = f"{input_checksums(settings).get(url, '')} {url}"
        if self._is_module and not self._workflow.touch:
            self._withdraw([self._status(name) for name in self.config.names])

    def _at_exit(self) -> None:
        """Snakemake calls no hook in a module, nor when there is nothing to do."""
        if self._is_module:
            self.finish(succeeded=not jobs_of(self._workflow.dag, self.results))
        elif self.run:
            self.run.release()

    def _withdraw(self, statuses: list[Status]) -> None:
        if self._index.exists() and any(status.cause for status in statuses):
            self._withdrew = True
            with _plain_errors():
                self._write_index(statuses)

    def _write_index(self, statuses: list[Status]) -> None:
        """Snakemake leaves the old index after a failure, and that would show old results as current."""
        from mfdr_engine.workflow.stages.index import index

        summaries = [self._summary.format(dataset=status.name) for status in statuses if not status.cause]
        files = NamedFiles({"summaries": summaries}), NamedFiles({"page": self._index})
        self._index.unlink(missing_ok=True)
        index(Job(*files, {"datasets": list(map(asdict, statuses))}, undeclared=NamedFiles(self.undeclared_by_index())))

    def _dataset_file(self, name: str) -> Path:
        return self.results / name / FOLDER / "dataset.json"

    @property
    def _executes(self) -> bool:
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    @property
    def _makes_report(self) -> bool:
        return self._workflow.executor_plugin is None and any(word.startswith("--report") for word in sys.argv)

    def _own_config(self, config: Mapping[str, Any]) -> Mapping[str, Any]:
        """Files are read again, since Snakemake's reading turns the label 010 into 8."""
        files = list(self._workflow.overwrite_configfiles)
        if self._is_module or not all(map(os.path.isfile, files)):
            return config
        given: dict[str, Any] = {}
        # A `configfile:` line would merge the examples' settings into the user's.
        if not files and Path("config.yaml").exists():
            files = [Path("config.yaml")]
        elif not files and not config.keys() & {"datasets", "cohort_folder"}:
            logger.warning(f"There is no config.yaml in {Path.cwd()} and no --configfile, so this runs the examples.")
            given = read_settings(PROJECT / "config.yaml")
            given["datasets"] = [relative_to_folder(dataset, PROJECT) for dataset in given["datasets"]]
        for settings in (*map(read_settings, files), self._workflow.config_settings.config):
            update_config(given, settings)
        return given
