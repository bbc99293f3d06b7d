"""What `mfdr check` prints."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from mfdr_engine.cli import main
from mfdr_engine.settings.schema import dataset_schema, find_problems


@pytest.fixture
def check(study, capsys):
    def run(**datasets):
        entries = [settings | {"name": name} for name, settings in datasets.items()]
        status = main(["check", study.save(yaml.safe_dump({"datasets": entries}), "config.yaml")])
        assert not Path("results").exists()
        return status, capsys.readouterr().out

    return run


def test_what_was_understood(study, check):
    study.genes.iloc[0] = 1.0
    study.clinical.loc[study.ids[0], "site"] = None
    survival = {"type": "survival", "time": "months", "event": "status"}
    status, printed = check(a=study.settings(covariates=["site"]), b=study.settings(outcome=survival))
    assert status == 0
    for line in (
        "Read: 24 samples x 30 features",
        "Analysed: 23 samples x 29 features",
        "11 cases (ill) and 12 controls (well)",
        "16 events (status) and 8 censored",
        "Bern (12), Zürich (11); the reference is Bern",
        "Dropped: 1 sample, no site ('01005')",
        "Dropped: 1 feature, constant ('g0')",
        "Guess: expression.tsv: the samples were found in its columns.",
    ):
        assert line in printed


def test_all_problems_at_once(study, check):
    study.genes.iloc[2, 2] = np.inf
    outcome = {"type": "survival", "time": "month", "event": "staus"}
    columns = study.settings(outcome=outcome, covariates=["agee"], subset={"site": "Berne"})
    status, printed = check(columns=columns)
    assert status == 1
    for hint in ("'months'?", "'status'?", "'age'?", "'Bern'?", "'g2' is infinite"):
        assert printed.count(hint) == 1


def test_all_mistyped_keys_at_once(study, capsys):
    dataset = study.settings() | {
        "name": "a",
        "covariate": ["age"],
        "transform": "logcpm",
        "filters": {"max_mising": 0},
    }
    assert main(["check", study.save(yaml.safe_dump({"datasets": [dataset]}), "config.yaml")]) == 2
    printed = capsys.readouterr().err
    assert all(f"Did you mean `{name}`?" in printed for name in ("covariates", "log_cpm", "max_missing"))


def test_labels_cannot_steer_the_terminal(study, check):
    study.clinical["group"] = ["ill", "\x1b[2Jwell"] * 12
    status, printed = check(a=study.settings())
    assert status == 0 and "\x1b" not in printed and "[2Jwell" in printed


def test_the_recipes_in_the_docs_are_valid_settings():
    page = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
    recipes = [yaml.safe_load(block)[0] for block in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)]
    assert recipes and not [problem for recipe in recipes for problem in find_problems(recipe, dataset_schema())]
