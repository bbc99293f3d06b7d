from snakemake.utils import min_version

min_version("9.27")

import json
import os
import shlex
import sys
import time
from contextlib import suppress
from functools import cache

import snakemake.io
from snakemake.settings.types import DeploymentMethod

from mfdr_engine.support.artifacts import read_json
from mfdr_engine.cohort.sources import expression_values
from mfdr_engine.errors import InputError
from mfdr_engine.support.installation import PACKAGE, PROJECT
from mfdr_engine.workflow.snakefile_state import SnakefileState
from mfdr_engine.workflow.jobs.code import code_digest
from mfdr_engine.workflow.jobs.folder import ORIGINS
from mfdr_engine.workflow.jobs.resources import Cost, MatrixSize, threads_for
from mfdr_engine.settings.schema import analysis_keys

analysis = SnakefileState(workflow, config)

ENVIRONMENT = str(PROJECT / "envs/environment.yaml")
RUN_STAGE = "exec {params.stage} {threads} {log[0]:q} > {log[0]:q} 2>&1"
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


envvars:
    *analysis.variables,


onstart:
    analysis.start(may_preload=not DEPLOYMENT)


# Which files a rule reads.


def expand(patterns, **values):
    """As Snakemake's own, which refuses the files of a storage. A rule's `origin` is no result to ask for."""
    files = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if f"/{ORIGINS}/" in str(pattern):
            continue
        if query := analysis.snakemake.query_of(pattern):
            queries = snakemake.io.expand(query, **values)
            files += map(analysis.snakemake.stored_file, queries)
        else:
            files += snakemake.io.expand(pattern, **values)
    return files


def dataset_settings(name):
    return analysis.dataset(name)["settings"]


def each(patterns, only_with=None, first_model=False):
    """The files for each model, validation cohort and comparator of the job's dataset, or else of all datasets.

    There are none where the setting `only_with` is off, and with `first_model` none for the other models.
    """
    n_models = 1 if first_model else None

    def files(wildcards):
        names = [wildcards.dataset] if wildcards.get("dataset") else analysis.names
        return [
            file
            for given in map(dataset_settings, names)
            if only_with is None or given[only_with]
            for file in expand(
                patterns,
                dataset=given["name"],
                model=[model["name"] for model in given["models"][:n_models]],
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

    Snakemake would take a name with braces for a pattern, and a date in the future for a faulty clock. In a cluster
    job's script, it does not quote an apostrophe safely.
    """
    described = analysis.dataset(wildcards.dataset)
    return ancient(analysis.stored_inputs(wildcards.dataset)) + [
        local(ancient(file))
        for file in described["cohort"]["checksums"]
        if file not in described.get("stored", ())
        and set(file).isdisjoint("{}<>'")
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
        return analysis.settings_file(wildcards.get("dataset", ""), name, content)

    analysis.settings_of_stage[stage].append(file)
    return file


def all_settings(wildcards):
    name = wildcards.dataset
    return analysis.settings_file(name, "dataset", analysis.dataset(name))


def earlier_results(wildcards):
    """The dataset's history when the run began. As the input `history`, its growth redoes nothing."""
    return ancient(analysis.earlier_results(wildcards.dataset))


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
    keys = {
        "univariate": ["univariate_test"],
        "single_split": ["seed"],
        "multi_split": ["seed", "splits"],
    }
    given = dataset_settings(wildcards.dataset)
    return {"options": {key: given[key] for key in keys.get(wildcards.comparator, [])}}


def command(stage=None, package=None):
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
            "wildcards": dict(wildcards.items()),
        }
        if not package:
            request |= analysis.request()
        if "files" in input.keys():
            request["locations"] = list(
                analysis.dataset(wildcards.dataset).get("stored", ())
            )
        quoted = shlex.quote(json.dumps(request, default=str))
        return f"<<< {quoted} {shlex.join(python)} -m mfdr_engine.workflow.jobs"

    if not package:
        analysis.commands.append(text)
    return text


# What a job asks of a cluster.


def readable(file):
    """Where to read a result while planning, before Snakemake has fetched anything from a storage."""
    return analysis.results.path(analysis.results.name(file))


@cache
def guessed_size(name, copies=()):
    described = analysis.dataset(name)
    cohort = described["cohort"]
    if members := described["settings"]["pool"]:
        values = sum(guessed_size(member).values for member in members)
    else:
        values = described.get("values") or expression_values(
            cohort["inputs"], dict(zip(cohort["downloads"], copies))
        )
    return MatrixSize(values, 8 * values)


def size_of_files(name):
    copies = tuple(map(readable, downloads(name)))
    return guessed_size(name, copies if all(map(os.path.exists, copies)) else ())


def size_of_cohort(name):
    """Snakemake asks again just before a job starts, when the cohort has been made."""
    # Raised here, a damaged file would stop every dataset. The job that needs it reports it.
    with suppress(InputError):
        known = read_json(
            readable(*expand(rules.preprocess.output.inputs, dataset=name))
        )
        n, p = known["n_samples"], known["n_features"]
        whole_path = dataset_settings(name).get("path") == "full"
        return MatrixSize(n * p, known["matrix_bytes"], n, p, whole_path)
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
