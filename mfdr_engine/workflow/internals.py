"""All that mfdr-engine takes from Snakemake beyond what a Snakefile is promised.

Snakemake has no way to ask a workflow whether a result is current, and calls no hook in a module, when there is
nothing to do, or when planning fails. If a release changes what is used here, the run stops with one sentence.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import snakemake.io
from snakemake.common import __version__ as snakemake_version

from mfdr_engine.errors import InputError
from mfdr_engine.workflow.jobs.folder import ORIGINS
from mfdr_engine.workflow.jobs.planned import Outdated, PlannedJob
from mfdr_engine.workflow.storage import Storage

_TRIED_WITH = "9.27"
_LOG = re.compile(r"(\{dataset\}/(?=logs/))?(_?logs)/((?:(?!/_?logs/).)*)\.log$")


@contextmanager
def plain_errors() -> Iterator[None]:
    """Snakemake would wrap the message in a traceback."""
    try:
        yield
    except InputError as error:
        raise SystemExit(str(error)) from error


@contextmanager
def _relied_on() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        _give_up(str(error))


@plain_errors()
def _give_up(detail: str) -> None:
    raise InputError(
        f"mfdr-engine cannot work with Snakemake {snakemake_version} ({detail}). "
        f"Upgrade mfdr-engine, or install snakemake=={_TRIED_WITH}.*"
    )


@dataclass(frozen=True)
class Mode:
    """How Snakemake was called, as far as that is known while it reads the Snakefile."""

    is_main_process: bool
    is_module: bool
    prints_plan: bool
    config_files: list[Path]
    config_flags: Mapping[str, Any]
    storage: Storage | None


class Snakemake:
    """Made from the `workflow` of a Snakefile."""

    @_relied_on()
    def __init__(self, workflow: Any) -> None:
        self._workflow, stored = workflow, workflow.storage_settings
        self.makes_report = False
        provider, name = workflow.storage_registry.default_storage_provider, stored.default_storage_provider
        self.mode = Mode(
            is_main_process=workflow.is_main_process,
            is_module=not workflow.modifier.is_main_snakefile(),
            prints_plan=workflow.output_settings.dryrun or workflow.output_settings.verbose,
            config_files=list(workflow.overwrite_configfiles),
            config_flags=workflow.config_settings.config,
            storage=Storage(provider, stored.default_storage_prefix or ".", name == "fs") if provider else None,
        )

    @property
    @_relied_on()
    def executes(self) -> bool:
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    @property
    @_relied_on()
    def touches(self) -> bool:
        return bool(self._workflow.touch)

    @property
    @_relied_on()
    def submits_jobs(self) -> bool:
        return bool(self._workflow.non_local_exec)

    # Files

    @_relied_on()
    def query_of(self, pattern: Any) -> str | None:
        """Of a rule's file that is in a storage."""
        stored = getattr(pattern, "flags", {}).get("storage_object")
        return snakemake.io.strip_wildcard_constraints(stored.query) if stored else None

    @_relied_on()
    def local_file(self, path: Path) -> Any:
        """As a rule takes it, without a module's prefix or a storage."""
        return snakemake.io.local(str(path))

    @_relied_on()
    def stored_file(self, query: str) -> Any:
        """As a rule takes it."""
        from snakemake.storage import flag_with_storage_object

        return flag_with_storage_object(query, self._workflow.storage_registry.default_storage_provider.object(query))

    @_relied_on()
    def wildcards(self, values: Mapping[str, str]) -> Any:
        from snakemake.iocontainers import Wildcards

        return Wildcards(fromdict=dict(values))

    # Rules

    @_relied_on()
    def add_origins(self, commands: list[Callable[..., str]]) -> None:
        """Give each rule with one of these commands the output `origin`, which is named after its log.

        In a storage the record beside the log is declared too, as it would otherwise stay on the node.
        """
        for rule in self._workflow.rules:
            if any(rule.params.get("stage") is command for command in commands):
                if log := _LOG.search(snakemake.io.strip_wildcard_constraints(str(rule.log[0]))):
                    dataset, logs, job = log.groups("")
                    if self.mode.storage:
                        rule.set_log(record=f"<results>/{dataset}{logs}/{job}.json")
                else:
                    parts = [f"{{{name}}}" for name in sorted(rule.wildcard_names - {"dataset"})]
                    dataset, job = "{dataset}/" * ("dataset" in rule.wildcard_names), "/".join([rule.name, *parts])
                rule.set_output(origin=f"<results>/{dataset}{ORIGINS}/{job}.json")

    @_relied_on()
    def is_made_by_a_rule(self, file: str) -> bool:
        rules = (rule for rule in self._workflow.rules if rule.output.get("origin"))
        return any(output.match(file) for rule in rules for output in rule.output)

    # The plan

    @_relied_on()
    def jobs(self, results: Path) -> list[PlannedJob]:
        """Those that write in this folder, each after the ones that it needs."""
        return list(self._jobs(results).values())

    @property
    @_relied_on()
    def bars_rules(self) -> bool:
        return bool(self._workflow.dag_settings.allowed_rules or self._workflow.dag_settings.batch)

    @property
    @_relied_on()
    def plans_everything(self) -> bool:
        """Whether the target is the rule `all`."""
        return set(self._workflow.dag_settings.targets) <= {"all"} and not self.mode.is_module

    @_relied_on()
    def take_part(
        self,
        results: Path,
        judge: Callable[[list[PlannedJob]], Mapping[PlannedJob, Outdated | None]],
        planned: Callable[[], None],
        ended: Callable[[bool], None],
    ) -> None:
        """`judge` says why a job must run, or None if it is current, and leaves out those that follow from others.

        `planned` is called once the jobs to do are known, and `ended` after any run, with whether it went well.
        """
        workflow = self._workflow
        build_dag, execute, create_report = workflow._build_dag, workflow.execute, workflow.create_report
        was_judged = False

        def judged_build() -> None:
            with _relied_on():
                dag, find_work = workflow.dag, workflow.dag.update_needrun

            async def judged_search(*args: Any, **kwargs: Any) -> None:
                nonlocal was_judged
                dag.update_needrun, was_judged = find_work, True
                with _relied_on():
                    jobs = self._jobs(results)
                verdicts = judge(list(jobs.values()))
                with _relied_on():
                    undated = _tell(dag, {job: verdicts[ours] for job, ours in jobs.items() if ours in verdicts})
                await find_work(*args, **kwargs)
                with _relied_on():
                    missed = _follow_forced_jobs(dag, undated)
                if missed:
                    await find_work()

            dag.update_needrun = judged_search
            build_dag()
            if not was_judged:
                _give_up("it no longer asks which jobs are needed")
            with _relied_on():
                dag.cleanup()  # of what --until leaves out
                _look_again_for_directories(dag)
            planned()

        def watched_execution(*args: Any, **kwargs: Any) -> Any:
            went_well = False
            try:
                outcome = execute(*args, **kwargs)
                if not was_judged and outcome is not False:
                    _give_up("it planned the run unseen")
                went_well = outcome is not False
                return outcome
            finally:
                ended(went_well)

        def noted_report(*args: Any, **kwargs: Any) -> Any:
            self.makes_report = workflow.executor_plugin is None
            return create_report(*args, **kwargs)

        workflow._build_dag, workflow.execute, workflow.create_report = judged_build, watched_execution, noted_report

    def _jobs(self, results: Path) -> dict[Any, PlannedJob]:
        dag = self._workflow.dag
        jobs: dict[Any, PlannedJob] = {}
        for level in dag.toposorted():
            for job in level:
                if str(job.output.get("origin")).startswith(f"{results}/"):
                    jobs[job] = PlannedJob(
                        job.name,
                        dict(job.wildcards.items()),
                        _by_name(job.input),
                        _by_name(job.output),
                        str(job.log[0]),
                        needs=[jobs[other] for other in dag.job_dependencies(job) if other in jobs],
                        due=dag.needrun(job) and not dag.finished(job),
                    )
        return jobs


def _by_name(files: Any) -> dict[str, Any]:
    return {name: str(file) if isinstance(file, str) else list(map(str, file)) for name, file in files.items()}


def _tell(dag: Any, verdicts: Mapping[Any, Outdated | None]) -> dict[Any, list[Any]]:
    """Give each outdated job its reason, and mark a current job's inputs `ancient`. Returns those that it marked."""
    undated = {}
    for job, outdated in verdicts.items():
        if outdated is None:
            undated[job] = [file for file in job.input if not file.is_ancient]
            for file in undated[job]:
                file.flags["ancient"] = True
        else:
            reason = dag.reason(job)
            reason.missing_output.update(file for file in job.output if str(file) in outdated.missing)
            reason.updated_input.update(file for file in job.input if str(file) in outdated.changed)
            reason.forced = not reason
    return undated


def _look_again_for_directories(dag: Any) -> None:
    """The s3 plugin remembers that a directory was absent during planning, and then misses it once it is made."""

    def exists(stored: Any) -> bool:
        stored.__post_init__()
        return bool(type(stored).exists(stored))

    directories = {
        str(file) for job in dag.needrun_jobs() for file in job.output if file.is_storage and file.is_directory
    }
    for job in dag.jobs if directories else ():
        for file in (*job.input, *job.output):
            if file.is_storage and str(file) in directories:
                file.storage_object.exists = partial(exists, file.storage_object)


def _follow_forced_jobs(dag: Any, undated: Mapping[Any, list[Any]]) -> bool:
    """Snakemake redoes nothing for an ancient input, even if it has reasons of its own to make that input again."""
    following = undated.keys() & set(dag.bfs(dag.depending, *dag.needrun_jobs()))
    for job in following:
        for file in undated[job]:
            del file.flags["ancient"]
    return not all(map(dag.needrun, following))
