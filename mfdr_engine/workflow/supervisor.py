"""The main process's part in a run: it holds the results, tells Snakemake what is out of date, and winds up."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mfdr_engine.cohort.sources import input_checksums
from mfdr_engine.errors import InputError
from mfdr_engine.settings.urls import URL_VARIABLE
from mfdr_engine.support.disk import is_full_disk
from mfdr_engine.workflow import planning
from mfdr_engine.workflow.config import Config, download_names
from mfdr_engine.workflow.datasets import Datasets
from mfdr_engine.workflow.internals import Snakemake, plain_errors
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.origins import MIXED, Lineage, Origin, traced
from mfdr_engine.workflow.jobs.planned import Outdated, PlannedJob
from mfdr_engine.workflow.jobs.settings_files import SettingsFiles, settings_name
from mfdr_engine.workflow.outcome import Layout, Outcome, take_down_index
from mfdr_engine.workflow.run import Run
from mfdr_engine.workflow.status import Status, record_of


@dataclass
class Supervisor:
    """`settings_of_stage` has the rules' functions that give a job's settings file."""

    snakemake: Snakemake
    config: Config
    datasets: Datasets
    results: ResultsFolder
    layout: Layout
    given_up: Mapping[str, Status]
    settings_of_stage: Mapping[str, list[Callable[[Any], str]]]
    run: Run | None = None
    is_planned: bool = False
    _directory: Path = field(default_factory=Path.cwd)
    _whole_plan: list[PlannedJob] = field(default_factory=list)
    """Before --until or --omit-from has cut it short."""

    def __post_init__(self) -> None:
        self._settings = SettingsFiles(self.results)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """The first time in a real run, this takes the lock of the results."""
        with plain_errors():
            try:
                self._claim()
                yield
            except InputError as error:
                if is_full_disk(error):
                    take_down_index(self.results, self.config.names, str(error), self.layout.index)
                    if self.run:
                        self.run.release()
                raise

    def update_settings(self, name: str, content: Mapping[str, Any]) -> Path | None:
        """As `SettingsFiles.update`."""
        with self.writing():
            return self._settings.update(name, content, may_write=self.snakemake.executes)

    def judge(self, jobs: list[PlannedJob]) -> Mapping[PlannedJob, Outdated | None]:
        self._whole_plan = jobs
        with plain_errors():
            return planning.judge(jobs, self.results, self._settings.checksum)

    def planned(self) -> None:
        self.is_planned = True
        if not self.run or self.run.is_over:
            return
        with self.writing():
            jobs = self._jobs()
            if not self.snakemake.bars_rules:
                self._set_aside_leftovers(self._whole_plan, self.snakemake.plans_everything)
                if len(jobs) < len(self._whole_plan):
                    self._set_aside_leftovers(jobs, is_everything=False)
            for job in (job for job in jobs if job.due):
                self.run.had_work = True
                planning.tidy_inputs(job, self.results, self.run.file_system_time, bool(self.snakemake.mode.storage))
                if self.snakemake.touches:
                    planning.accept(job, self.results)
                else:
                    self.results.remove(record_of(job, self.results))  # so that any record at the end is of this run
            if not self.snakemake.touches:
                self._outcome().withdraw(self.run, jobs)  # a kill would leave no time for it later
                if name := self._lineage().doubtful(planning.unplanned_inputs(jobs, self.results)):
                    raise InputError(MIXED.format(file=self.results.shown(name)))

    def statuses(self) -> list[Status]:
        with contextlib.chdir(self._directory):
            return self._outcome().statuses(self._jobs())

    def finish(self, succeeded: bool) -> bool:
        """Record the run, write the index, and print the results. Returns whether all that was asked for is done."""
        if not self.run or self.run.is_over:
            return succeeded
        with contextlib.chdir(self._directory), contextlib.ExitStack() as ending:
            ending.callback(self.run.release)
            if self.snakemake.touches:
                return succeeded
            jobs, is_module = self._jobs(), self.snakemake.mode.is_module
            if is_module:  # the other rules' failures are not ours
                succeeded = self.is_planned and not any(job.due for job in jobs)
            changed = list(filter(self.datasets.has_changed, self.config.datasets))
            return self._outcome().conclude(self.run, jobs, succeeded, changed, prints=not is_module)

    def _claim(self) -> None:
        if self.run or not self.snakemake.executes:
            return
        if self.snakemake.submits_jobs and re.search(r"""(?s)^(?=.*')(?=.*["$`\\])""", str(self.results.root)):
            raise InputError(
                f"Snakemake cannot safely put the path {self.results.root} in a cluster job's script. "
                "Choose a `results` without an apostrophe."
            )
        self.run = Run.of(self.results)
        self.run.begin()
        for name, settings in self.config.datasets.items():
            self.datasets.remove_old_uploads(name)
            self._settings.update(settings_name(name, "dataset"), self.datasets[name], may_write=True)
            for url, copy in download_names(settings).items():
                os.environ[URL_VARIABLE.format(download=copy)] = f"{input_checksums(settings).get(url, '')} {url}"

    def _set_aside_leftovers(self, plan: list[PlannedJob], is_everything: bool) -> None:
        """Beside each report of the plan. What another target may still ask for stays, if it is current."""
        made = {name for job in plan for name in traced(job.output, self.results)}
        datasets = [name for name in self.config.datasets if self.layout.summary.format(dataset=name) in made]
        lineage = self._lineage()
        names = [
            name
            for name in planning.results_outside_plan(plan, datasets, self.results)
            if self.snakemake.is_made_by_a_rule(f"{self.results.root}/{name}") and self.results.exists(name)
            if is_everything or lineage.doubtful([name])
        ]
        planning.set_aside(names, self.results)

    def _jobs(self) -> list[PlannedJob]:
        return self.snakemake.jobs(self.results.root) if self.is_planned else []

    def _outcome(self) -> Outcome:
        return Outcome(self.config, self.results, self.layout, self.given_up, self._lineage())

    def _lineage(self) -> Lineage:
        return Lineage(self.results, self._settings.checksum, self._has_a_rule)

    def _has_a_rule(self, origin: Origin) -> bool:
        """Whether the config still has the job. Asking brings its settings file up to date, planned or not."""
        name = origin.wildcards.get("dataset", "")
        if name not in self.config.datasets:
            return False
        self.update_settings(settings_name(name, "dataset"), self.datasets[name])
        for settings_file in self.settings_of_stage.get(str(origin.stage), ()):
            with contextlib.suppress(InputError, LookupError, AttributeError):  # its model is gone, or it is another's
                if self.results.name(settings_file(self.snakemake.wildcards(origin.wildcards))) in origin.inputs:
                    return True
        return False
