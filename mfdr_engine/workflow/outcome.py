"""How a run has gone: each dataset's status, and what the index, the histories and the terminal say of it."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json, write_text
from mfdr_engine.support.checksums import digest
from mfdr_engine.support.disk import FULL_DISK, is_full_disk, write_failure
from mfdr_engine.workflow import history, interrupts, planning
from mfdr_engine.workflow.config import Config
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.origins import MIXED, Lineage, traced
from mfdr_engine.workflow.jobs.planned import PlannedJob
from mfdr_engine.workflow.run import Run
from mfdr_engine.workflow.status import INTERRUPTED, UNFINISHED, Status, datasets_behind, print_status

# A failed job's outputs are removed, which leaves a full disk with about this much room.
_ROOM_BYTES = 2**20


@dataclass(frozen=True)
class Layout:
    """The names of some results, as patterns. `selected` and `choices` tell one result of a model from the next."""

    index: str
    report_page: str
    summary: str
    selected: str
    choices: str


@dataclass(frozen=True)
class Outcome:
    """As the results stand when it is made."""

    config: Config
    results: ResultsFolder
    layout: Layout
    given_up: Mapping[str, Status]
    lineage: Lineage

    def statuses(self, jobs: list[PlannedJob], stopped: str | None = None, verify: bool = False) -> list[Status]:
        """The plan vouches for a report that it has and need not make. `verify` looks at the files all the same."""
        behind = datasets_behind(jobs, self.results, stopped, self._members)
        planned = {self.results.name(job.output["summary"]) for job in jobs if "summary" in job.output}

        def status(name: str) -> Status:
            summary, report = self.layout.summary.format(dataset=name), self.layout.report_page.format(dataset=name)
            if name in self.given_up:
                return self.given_up[name]
            if name in self.config.problems:
                return Status(name, "failed", self.config.problems[name], input_error=True)
            if name in behind or (summary in planned and not verify):
                return behind.get(name, Status(name))
            if not (doubt := self.lineage.doubtful([summary, report])):
                return Status(name)
            if summary in planned:
                return Status(name, "failed", MIXED.format(file=self.results.shown(doubt)))
            return Status(name, "unfinished", stopped or UNFINISHED)

        return list(map(status, self.config.names))

    def withdraw(self, run: Run, jobs: list[PlannedJob]) -> None:
        """Take results that are not current off the index."""
        if self.results.exists(self.layout.index):
            statuses = self.statuses(jobs)
            if any(status.cause for status in statuses) or self._dropped():
                run.withdrew = True
                self._write_index(statuses, jobs)

    def conclude(self, run: Run, jobs: list[PlannedJob], succeeded: bool, changed: list[str], prints: bool) -> bool:
        """`changed` are the datasets whose files have changed since the run began. Returns whether all is well."""
        stopped = INTERRUPTED if interrupts.exit_status() else None
        if not succeeded and not stopped and is_full_disk(write_failure(self.results.kept_in, _ROOM_BYTES)):
            stopped = f"Nothing more could be written in {self.results.kept_in}. {FULL_DISK}"
        statuses = [
            Status(status.name, "unfinished", "Its files changed during the run. Run again.")
            if status.name in changed and not status.cause
            else status
            for status in self.statuses(jobs, stopped, verify=run.had_work)
        ]
        has_news = False
        for position, status in enumerate(statuses):
            try:
                has_news |= not status.cause and self._remember(status.name)
            except InputError as error:  # its history is damaged, or cannot be written
                statuses[position] = Status(status.name, "failed", str(error))
        succeeded &= not any(
            status.status == "failed" and status.name not in self.config.problems for status in statuses
        )
        succeeded &= not changed
        outcome = "failed" if not succeeded else "succeeded" if run.had_work else "up to date"
        outcome = "interrupted" if stopped == INTERRUPTED and not succeeded else outcome
        dropped, failure = self._dropped(), None
        try:
            is_idle = outcome == "up to date" and not (run.withdrew or dropped or has_news)
            if rewrites := not is_idle or any(status.cause for status in statuses):
                self.results.remove(self.layout.index)
            run.record(outcome, statuses)
            if rewrites:
                self._write_index(statuses, jobs)
        except InputError as error:
            failure, succeeded = error, False
            take_down_index(self.results, self.config.names, str(error), self.layout.index)
        if prints:
            self._print(statuses, dropped)
        if failure:
            print(failure, file=sys.stderr)
        return succeeded

    def _members(self, name: str) -> list[str]:
        return self.config.datasets[name]["pool"] if name in self.config.datasets else []

    def _dropped(self) -> list[str]:
        """The datasets of the last run in this folder that the config does not have."""
        runs = [run for run in history.read_runs(self.results.path(history.RUNS)) if run.get("ended")]
        earlier = [name for run in runs[-1:] for name in (*run.get("current", ()), *run.get("failed", ()))]
        return [name for name in earlier if name not in self.config.names]

    def _remember(self, name: str) -> bool:
        """Add its gene lists to its history, also those that a killed run has left unrecorded."""
        lists = {}
        for model in read_json(self.results.path(self.layout.summary.format(dataset=name)))["models"]:
            files = [
                file.format(dataset=name, model=model["name"]) for file in (self.layout.selected, self.layout.choices)
            ]
            lists[model["name"]] = {
                "digest": digest(list(map(self.results.checksum, files))),
                "genes": [{"feature": gene["feature"], "symbol": gene["symbol"]} for gene in model["genes"]],
            } | ({"members": members} if (members := self._members(name)) else {})
        with self.results.editing(history.HISTORY.format(dataset=name)) as file:
            return history.add_results(file, lists)

    def _write_index(self, statuses: list[Status], jobs: list[PlannedJob]) -> None:
        """The rule's page has no histories, and Snakemake leaves an old one standing after a failure."""
        from mfdr_engine.workflow.stages.index import index_page

        current = [status.name for status in statuses if not status.cause]
        summaries = {name: self.results.path(self.layout.summary.format(dataset=name)) for name in current}
        # A dataset may have been refused for its very name, which then must not be used as a path.
        usable = [name for name in self.config.names if re.fullmatch(r"\w[\w.-]{0,254}", name, re.ASCII)]
        histories = {name: self.results.path(history.HISTORY.format(dataset=name)) for name in usable}
        self.results.remove(self.layout.index)
        page = index_page(statuses, summaries, histories, history.read_runs(self.results.path(history.RUNS)))
        with self.results.editing(self.layout.index) as file:
            write_text(page, file)
        # Any other page does not fit the rule's origin, and so is replaced by the next run.
        for job in jobs if len(current) == len(statuses) else ():
            if not job.due and self.layout.index in traced(job.output, self.results):
                planning.accept(job, self.results)

    def _print(self, statuses: list[Status], dropped: list[str]) -> None:
        print()
        for status in statuses:
            summary = self.layout.summary.format(dataset=status.name)
            found = None if status.cause else read_json(self.results.path(summary))
            print_status(status, self.results, found, self.layout.report_page.format(dataset=status.name))
        if dropped:
            names = "".join(letter if letter.isprintable() else "?" for letter in ", ".join(dropped))
            print(f"Taken off the index, as this config does not have them: {names}. Their folders are kept.")
        if self.results.exists(self.layout.index):
            print(f"All datasets: {self.results.shown(self.layout.index)}")


def take_down_index(results: ResultsFolder, names: list[str], cause: str, index: str = "index.html") -> None:
    """Where the run cannot write, nothing is known to be current. The old page's room may do for one that says so."""
    from mfdr_engine.workflow.stages.index import index_page

    with suppress(InputError, OSError):
        results.remove(index)
        with results.editing(index) as file:
            write_text(index_page([Status(name, "failed", cause) for name in names], {}), file)
