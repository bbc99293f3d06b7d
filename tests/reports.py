"""Small cohorts taken through the real stages to their reports."""

import html
import re

import numpy as np
import pandas as pd
from projects import Project

from mfdr_engine.report.files import ResultFiles
from mfdr_engine.report.results import read_results
from mfdr_engine.support.artifacts import read_json

# Markup, mathtext, formulas, template code and sheer length.
AWKWARD_GENES = [
    "</script><script>document.title='ran'</script>",
    "\"><img src=x onerror=document.title='ran'>",
    r"$\nosuch{x}_$",
    "=1+1",
    "{{ 7 * 7 }}&amp;",
    "_" + "chr7:55019017-55211628" * 6,
]
AWKWARD_CASE, AWKWARD_CONTROL, AWKWARD_COVARIATE = "<u>ill</u> $1$", "well & <u>", "<u>site</u> $x_$"
BARE = {"models": ["lasso"], "comparators": [], "permutations": 0, "folds": 0}


def analyse(folder, config):
    """Run every job of the config, and return the results folder."""
    project = Project(folder)
    project.configure(**config)
    project.run()
    return project.results


def results_of(folder):
    manifest = read_json(folder / "manifest.json")
    return read_results(ResultFiles(folder, folder.parent.rglob("*")), manifest)


def small_study(folder):
    """Every family, a validation cohort, awkward names, an empty and a long list, and a bound that fails."""
    survival = {"type": "survival", "time": "months", "event": "died"}
    binary = {"type": "binary", "column": "status", "cases": [AWKWARD_CASE], "controls": [AWKWARD_CONTROL]}
    awkward = {"covariates": ["age", AWKWARD_COVARIATE], "comparators": ["adjusted", "univariate"], "folds": 3}
    everything = {
        "models": ["lasso", "mcp"],
        "comparators": ["adjusted", "univariate", "single_split", "multi_split", "covariance_test"],
        "permutations": 100,
        "folds": 5,
        "splits": 10,
        "validate_on": ["second"],
    }
    return BARE | {
        "datasets": [
            write_dataset(folder, "survival", survival, seed=1) | everything,
            write_dataset(folder, "second", survival | {"strata": AWKWARD_COVARIATE}, seed=2),
            write_dataset(folder, "awkward", binary, seed=3, first_genes=AWKWARD_GENES) | awkward,
            write_dataset(folder, "empty", {"type": "continuous", "column": "noise"}, seed=4) | {"folds": 3},
            write_dataset(folder, "counts", {"type": "count", "column": "lesions"}, seed=5) | {"folds": 3},
            write_rare_features(folder, "skewed") | {"permutations": 100, "estimator": "analytic"},
            write_rare_features(folder, "checked") | {"permutations": 100, "lambda_min_ratio": 0.2, "n_lambdas": 30},
            write_long_list(folder, "long"),
            write_prepared(folder, "prepared"),
        ]
    }


def write_dataset(folder, name, outcome, seed, first_genes=(), n=200, p=150):
    """The first six genes drive every outcome but `noise`, the last follows the first, and one sample has no age."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, -1] = 0.7 * X[:, 0] + 0.7 * X[:, -1]
    risk = X[:, :6] @ [1.0, -1.0, 1.0, -1.0, 1.0, -1.0]
    death, last_seen = rng.exponential(30 * np.exp(-0.7 * risk)), rng.uniform(10, 90, n)
    clinical = {
        "status": np.where(3 * risk + rng.logistic(size=n) > 0, AWKWARD_CASE, AWKWARD_CONTROL),
        "months": np.minimum(death, last_seen).round(2),
        "died": (death <= last_seen).astype(int),
        "lesions": rng.poisson(np.exp(0.25 * risk + 1)),
        "noise": rng.normal(size=n),
        "age": np.append(np.nan, rng.integers(30, 80, n - 1)),
        AWKWARD_COVARIATE: rng.choice(["<u>north", "$south$"], n),
    }
    genes = [*first_genes, *(f"g{j}" for j in range(len(first_genes), p))]
    return _write(folder, name, X, genes, clinical) | {"outcome": outcome, "covariates": ["age"]}


def write_prepared(folder, name):
    """Patients with two samples, weights, a subset, a filter, a spline and an imputed covariate."""
    dataset = write_dataset(folder, name, {"type": "count", "column": "lesions"}, seed=6)
    clinical = pd.read_csv(dataset["clinical"], sep="\t")
    clinical.loc[0, "died"] = 1  # the sample with no age
    clinical = clinical.assign(patient=[f"p{row // 2}" for row in clinical.index], weight=1 + clinical.index % 3)
    clinical.to_csv(dataset["clinical"], sep="\t", index=False)
    return dataset | {
        "covariates": [{"column": "age", "missing": "impute", "spline": True}],
        "patient": "patient",
        "samples": "all",
        "weights": "weight",
        "comparators": ["univariate"],
        "subset": {"died": 1},
        "filters": {"top_variance": 140},
        "models": [{"name": "mine", "penalty": "enet", "alpha": 0.7}],
        "estimator": "permutation",
        "permutations": 50,
        "target_fdr": 0.2,
        "seed": 7,
    }


def write_long_list(folder, name):
    """Genes that differ between the classes, and a penalty that keeps about 200. Every name has a hyphen."""
    rng = np.random.default_rng(0)
    X, case = 8 + rng.normal(size=(80, 600)), np.arange(80) % 2 == 1
    X[case, :250] += rng.uniform(0.9, 1.5, 250) * rng.choice([-1, 1], 250)
    files = _write(folder, name, X, [f"HLA-D{j}" for j in range(600)], {"status": np.where(case, "ill", "well")})
    return files | {
        "outcome": {"type": "binary", "column": "status", "cases": ["ill"], "controls": ["well"]},
        "models": [{"name": "ridged", "penalty": "enet", "alpha": 0.02}],
        "comparators": ["adjusted"],
    }


def write_rare_features(folder, name):
    """Three features that only a few cases have, among many as rare: where the normal tail is far too light."""
    rng = np.random.default_rng(0)
    X, case = (rng.random((200, 3000)) < 0.012).astype(float), np.arange(200) < 20
    X[:, :3] = 0
    X[np.arange(9), np.repeat([0, 1, 2], 3)] = 1
    files = _write(folder, name, X, [f"m{j}" for j in range(3000)], {"status": np.where(case, "ill", "well")})
    return files | {"outcome": {"type": "binary", "column": "status", "cases": ["ill"], "controls": ["well"]}}


def element(page, anchor):
    """The markup within the element that has this id."""
    text = page.read_text(encoding="utf-8")
    opening = re.search(rf'<(\w+)[^<>]* id="{anchor}"[^<>]*>', text)
    depth = 1
    for tag in re.compile(rf"<(/?){opening[1]}\b").finditer(text, opening.end()):
        if not (depth := depth + (-1 if tag[1] else 1)):
            return text[opening.end() : tag.start()]
    raise AssertionError(f"{anchor} is never closed")


def words(markup):
    spaced = re.sub(r"</t[dh]>", " ", re.sub(r"<svg.*?</svg>", "", markup, flags=re.DOTALL))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", spaced)).split())


def section_text(page, anchor):
    return words(element(page, anchor))


def table_rows(page, anchor):
    """The first table within an element, as a dict of texts by heading for each row."""
    table = re.search(r"<table.*?</table>", element(page, anchor), re.DOTALL)[0]
    header, *rows = (
        [words(cell) for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", row, re.DOTALL)]
        for row in re.findall(r"<tr\b.*?</tr>", table, re.DOTALL)
    )
    return [dict(zip(header, row, strict=True)) for row in rows]


def _write(folder, name, X, genes, clinical):
    samples = [f"{name}_{i}" for i in range(len(X))]
    expression, table = folder / f"{name}.parquet", folder / f"{name}.tsv"
    pd.DataFrame(X.T.astype(np.float32), pd.Index(genes, name="gene"), samples).reset_index().to_parquet(expression)
    pd.DataFrame(clinical, samples).to_csv(table, sep="\t", index_label="sample")
    return {"name": name, "expression": str(expression), "clinical": str(table)}
