from snakemake.utils import min_version

min_version("9.27")

import json
import os
import shlex
import sys
import time
from contextlib import suppress
from functools import cache

from snakemake.settings.types import DeploymentMethod

from mfdr_engine.support.artifacts import read_json
from mfdr_engine.cohort.sources import expression_values
from mfdr_engine.errors import InputError
from mfdr_engine.support.installation import PACKAGE, PROJECT
from mfdr_engine.workflow.snakefile_state import SnakefileState
from mfdr_engine.workflow.jobs.code import code_digest
from mfdr_engine.workflow.jobs.resources import Cost, MatrixSize, threads_for
from mfdr_engine.settings.schema import analysis_keys
from mfdr_engine.workflow.jobs import preloader

analysis = SnakefileState(workflow, config)

ENVIRONMENT = str(PROJECT / "envs/environment.yaml")
RUN_STAGE = "exec {params.stage} {threads} {log:q} > {log:q} 2>&1"
DEPLOYMENT = workflow.deployment_settings.deployment_method
NAME = "[A-Za-z0-9][A-Za-z0-9_.-]*"


pathvars:
    results=str(analysis.config.results),


report: "../report/workflow.rst"


wildcard_constraints:
    dataset=NAME,
    model=NAME,
    other=NAME,
    comparator="|".join(analysis_keys()["comparators"]["items"]["enum"]),
    download="[0-9a-f]+",


onstart:
    analysis.start()
    if analysis.run and not (
        workflow.non_local_exec or workflow.touch or DEPLOYMENT
    ):
        preloader.start()


# `mfdr run` ends the run itself, after its last attempt.
onsuccess:
    if not analysis.launch and not analysis.finish(succeeded=True):
        sys.exit(1)


onerror:
    if not analysis.launch:
        analysis.finish(succeeded=False)


# Which files a rule reads.


def dataset_settings(name):
    return analysis.dataset(name)["settings"]


def each(patterns, only_with=None):
    """The files for each model, validation cohort and comparator of the job's dataset, or else of all datasets.

    There are none where the setting `only_with` is off.
    """

    def files(wildcards):
        names = [wildcards.dataset] if wildcards.get("dataset") else analysis.names
        return [
            file
            for given in map(dataset_settings, names)
            if only_with is None or given[only_with]
            for file in expand(
                patterns,
                dataset=given["name"],
                model=[model["name"] for model in given["models"]],
                other=given["validate_on"],
                comparator=given["comparators"],
            )
        ]

    return files


def optional(pattern, only_with):
    """The file, or none where the setting `only_with` is off."""

    def file(wildcards):
        wanted = dataset_settings(wildcards.dataset)[only_with]
        return expand(pattern, **wildcards)[0] if wanted else []

    return file


def of_lasso(pattern, only_with="models"):
    """The file of the dataset's first plain lasso, or none where it has no such model or `only_with` is off."""

    def file(wildcards):
        given = dataset_settings(wildcards.dataset)
        for model in given["models"] if given[only_with] else []:
            if model["penalty"] == "lasso" and model["alpha"] in (None, 1):
                return expand(pattern, model=model["name"], **wildcards)[0]
        return []

    return file


def comparator_tests(wildcards):
    maker = rules.adjust if wildcards.comparator == "adjusted" else rules.compare
    return expand(maker.output, **wildcards)[0]


def user_files(wildcards):
    """Their checksums are in the job's settings, so their dates do not count.

    Snakemake would take a name with braces for a pattern, and a date in the future for a faulty clock.
    """
    return [
        local(ancient(file))
        for file in analysis.dataset(wildcards.dataset)["cohort"]["checksums"]
        if set(file).isdisjoint("{}<>")
        and os.path.exists(file)
        and os.path.getmtime(file) <= time.time()
    ]


def downloads(name):
    copies = analysis.dataset(name)["cohort"]["downloads"].values()
    return expand(rules.fetch.output.download, download=list(copies))


def all_downloads(wildcards):
    return [file for name in analysis.names for file in downloads(name)]


# What a job is told.


def settings(stage, *keys, more=lambda wildcards: {}):
    """The job's settings file. It names a function of mfdr_engine.workflow.stages, and holds a digest of that function's code,
    these keys of the dataset's settings, and whatever `more` returns. A change to any of them redoes the job.
    """
    source, function = stage.split(".")

    def file(wildcards):
        used = {key: dataset_settings(wildcards.dataset)[key] for key in keys}
        content = {
            "stage": stage,
            "code": code_digest(f"mfdr_engine.workflow.stages.{source}"),
            "settings": used | more(wildcards),
        }
        parts = [part for key, part in sorted(wildcards.items()) if key != "dataset"]
        name = ".".join([function, *parts])
        return local(
            analysis.settings_file(wildcards.get("dataset", ""), name, content)
        )

    return file


def all_settings(wildcards):
    name = wildcards.dataset
    return local(analysis.settings_file(name, "dataset", analysis.dataset(name)))


def model_settings(wildcards):
    given = dataset_settings(wildcards.dataset)
    grid = {
        key: given[key]
        for key in ("path", "lambda_min_ratio", "n_lambdas")
        if key in given
    }
    for model in given["models"]:
        if model["name"] == wildcards.model:
            return {"model": model, "grid": grid}
    raise InputError(f"{wildcards.dataset} has no model `{wildcards.model}`.")


def comparator_settings(wildcards):
    keys = {"single_split": ["seed"], "multi_split": ["seed", "splits"]}
    given = dataset_settings(wildcards.dataset)
    return {"options": {key: given[key] for key in keys.get(wildcards.comparator, [])}}


def command(stage=None, undeclared=lambda wildcards: {}, package=None):
    """The command that hands a stage its files by name, on standard input. A rule without settings names its `stage`.

    `package` is the folder of stages that are no part of mfdr_engine.

    Snakemake reruns nothing for a param that takes `input`, so the installation is free to move.
    """
    # -P: a stray random.py in the working directory must not stand in for the real one.
    python = [sys.executable, "-P"]
    if DeploymentMethod.CONDA in DEPLOYMENT:
        # -s: nor may a library in the user's ~/.local stand in for the environment's.
        script = PROJECT / "workflow/scripts/with_package.py"
        python = ["python", "-P", "-s", str(script), str(PACKAGE)]

    def text(wildcards, input, output):
        request = {
            "stage": stage,
            "package": package,
            "input": dict(input.items()),
            "output": dict(output.items()),
            "undeclared": undeclared(wildcards),
            "wildcards": dict(wildcards.items()),
        }
        quoted = shlex.quote(json.dumps(request, default=str))
        return f"<<< {quoted} {shlex.join(python)} -m mfdr_engine.workflow.jobs"

    return text


# What a job asks of a cluster.


@cache
def guessed_size(name, copies=()):
    cohort = analysis.dataset(name)["cohort"]
    values = expression_values(cohort["inputs"], dict(zip(cohort["downloads"], copies)))
    return MatrixSize(values, 8 * values)


def size_of_files(name):
    fetched = all(map(os.path.exists, copies := tuple(map(str, downloads(name)))))
    return guessed_size(name, copies if fetched else ())


def size_of_cohort(name):
    """Snakemake asks again just before a job starts, when the cohort has been made."""
    # Raised here, a damaged file would stop every dataset. The job that needs it reports it.
    with suppress(InputError):
        known = read_json(expand(rules.preprocess.output.inputs, dataset=name)[0])
        n, p = known["n_samples"], known["n_features"]
        return MatrixSize(n * p, known["matrix_bytes"], n, p)
    return size_of_files(name)


def threads_by_size(wildcards):
    """By the user's own files alone, as Snakemake's account of free cores needs a steady answer."""
    return threads_for(guessed_size(wildcards.dataset))


def requests(size=size_of_cohort, rounds=None, **cost):
    """Memory and minutes by a Cost, which was measured with the setting `rounds` at its default."""

    def sizes(wildcards):
        return [
            size(name) for key, name in wildcards.items() if key in ("dataset", "other")
        ]

    def mem_mb(wildcards, threads, attempt):
        return Cost(**cost).mem_mb(sizes(wildcards), threads, attempt)

    def runtime(wildcards, threads, attempt):
        effort = 1
        if rounds:
            default = analysis_keys()[rounds]["default"]
            effort = dataset_settings(wildcards.dataset)[rounds] / default
        return Cost(**cost).runtime(sizes(wildcards), threads, attempt, effort)

    return {"mem_mb": mem_mb, "runtime": runtime}
