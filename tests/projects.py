"""Tiny projects on disk, and the commands that users run on them."""

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from forked import Forked

CHECKOUT = Path(__file__).resolve().parents[1]
MFDR = [sys.executable, "-P", "-c", "import sys; from mfdr_engine.cli import main; sys.exit(main())"]
SNAKEMAKE = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(CHECKOUT / "Snakefile")]
# The least that still ends in a report.
BARE = {"models": ["lasso"], "comparators": [], "permutations": 0, "folds": 0}


def write_cohort_files(folder, seed=0, causal=("g0", "g1")):
    """80 patients and 40 genes with a binary outcome. Returns the dataset's keys, with paths relative to `folder`."""
    rng = np.random.default_rng(seed)
    samples = [f"s{seed}_{i}" for i in range(80)]
    X = pd.DataFrame(rng.normal(size=(80, 40)).round(3), index=samples, columns=[f"g{j}" for j in range(40)])
    ill = 2.5 * X[list(causal)].sum(axis=1) + rng.logistic(size=80) > 0
    clinical = pd.DataFrame({"status": np.where(ill, "ill", "well"), "age": rng.integers(30, 80, 80)}, index=samples)
    folder.mkdir(parents=True, exist_ok=True)
    X.T.to_csv(folder / "expression.tsv", sep="\t", index_label="gene")
    clinical.to_csv(folder / "clinical.tsv", sep="\t", index_label="sample")
    return {
        "expression": "expression.tsv",
        "clinical": "clinical.tsv",
        "outcome": {"type": "binary", "column": "status", "cases": ["ill"], "controls": ["well"]},
        "covariates": ["age"],
    }


@dataclass(frozen=True)
class Project:
    root: Path

    @property
    def results(self):
        return self.root / "results"

    @property
    def config(self):
        return yaml.safe_load((self.root / "my.yaml").read_text())

    def configure(self, **keys):
        self.root.mkdir(parents=True, exist_ok=True)
        earlier = self.config if (self.root / "my.yaml").exists() else {}
        (self.root / "my.yaml").write_text(yaml.safe_dump(earlier | keys))

    def dataset(self, name, **how):
        keys = write_cohort_files(self.root / "data" / name, **how)
        return {"name": name} | keys | {role: f"data/{name}/{keys[role]}" for role in ("expression", "clinical")}

    def arrive(self, name, **how):
        """Put a cohort in the folder `incoming`."""
        folder = self.root / "incoming" / name
        keys = write_cohort_files(folder, **how)
        (folder / "cohort.yaml").write_text(yaml.safe_dump(keys))
        return folder

    def command(self, command, status=0, env=None, **options):
        options = {"cwd": self.root, "env": os.environ | (env or {}), "timeout": 900} | options
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
        assert done.returncode == status, done.stdout
        return done.stdout

    def start(self, *flags, cores=2, **options):
        return Forked(["run", "my.yaml", "--cores", str(cores), *flags], self.root, **options)

    def run(self, *flags, status=0, **options):
        process = self.start(*flags, **options)
        terminal = process.wait()
        assert process.status == status, terminal
        return terminal

    def jobs_run(self, *flags, **options):
        """Run, and name the jobs that did, such as "first/fit/lasso"."""
        before = self._records()
        self.run(*flags, **options)
        return {job for job, written in self._records().items() if written != before.get(job)}

    def jobs_due(self, *flags, **options):
        """The same for a dry run."""
        logs = re.findall(r"^ *log: results/(.*)\.log$", self.run("--dry-run", *flags, **options), re.MULTILINE)
        return set(map(_job_name, logs))

    def plan(self, **options):
        """Every job by name, with what a dry run says of it, such as its `input` and `resources`."""
        terminal = self.run("--dry-run", "--forceall", "--printshellcmds", **options)
        blocks = re.split(r"\n *(?:local)?rule \w+:\n", terminal)[1:]
        jobs = [dict(re.findall(r"^ *([\w ]+): (.*)$", block, re.MULTILINE)[::-1]) for block in blocks]
        return {
            _job_name(job["log"].removeprefix("results/").removesuffix(".log")): job for job in jobs if "log" in job
        }

    def genes(self, dataset, model="lasso"):
        return set(pd.read_csv(self.results / dataset / model / "selected.tsv", sep="\t")["feature"])

    def runs(self):
        return [json.loads(line) for line in (self.results / "runs.jsonl").read_text().splitlines()]

    def lists(self):
        """The text of each table for people, without those that were set aside."""
        files = (file.relative_to(self.results) for file in self.results.rglob("*.tsv"))
        return {str(file): (self.results / file).read_text() for file in files if "_outdated" not in file.parts}

    def index(self):
        return (self.results / "index.html").read_text()

    def _records(self):
        records = [*self.results.glob("*/logs/**/*.json"), *self.results.glob("_logs/**/*.json")]
        return {
            _job_name(str(path.relative_to(self.results).with_suffix(""))): path.stat().st_mtime_ns for path in records
        }


def _job_name(log):
    return log.removeprefix("_logs/").replace("/logs/", "/")


def needs(plan):
    """For each job, those whose results it reads."""
    makers = {file: name for name, job in plan.items() for file in job["output"].split(", ")}
    return {
        name: {makers[file] for file in job.get("input", "").split(", ") if file in makers}
        for name, job in plan.items()
    }
