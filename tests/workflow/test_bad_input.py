"""Each kind of bad cohort gets a plain message, and leaves no result."""

import numpy as np
import pandas as pd
from projects import CHECKOUT

from mfdr_engine.settings.yaml_file import read_settings

SURVIVAL = {"outcome": {"type": "survival", "time": "years", "event": "died"}}
# The file to spoil, how, the dataset's other keys, and what the message must name.
CASES = {
    "no_shared_ids": ("clinical", lambda table: table.rename(index=lambda id: f"x{id[::-1]}"), {}, ["clinical.tsv"]),
    "no_column": ("clinical", lambda table: table.drop(columns="age"), {}, ["clinical.tsv", "age"]),
    "one_class": ("clinical", lambda table: table.assign(status="ill"), {}, ["clinical.tsv", "status"]),
    "no_events": ("clinical", lambda table: table.assign(years=table["age"], died=0), SURVIVAL, ["died"]),
    "negative_time": (
        "clinical",
        lambda table: table.assign(years=table["age"].mask(table.index == "s0_7", -1), died=np.arange(80) % 2),
        SURVIVAL,
        ["years", "s0_7"],
    ),
    "infinite": (
        "expression",
        lambda table: table.assign(s0_3=table["s0_3"].mask(table.index == "g5", np.inf)),
        {},
        ["expression.tsv", "g5", "s0_3"],
    ),
    "collinear": (
        "clinical",
        lambda table: table.assign(months=12 * table["age"]),
        {"covariates": ["age", "months"]},
        ["age", "months"],
    ),
}


def test_bad_cohorts_get_one_plain_message_each_and_no_result(project):
    datasets, expected = [], {name: words for name, (*_, words) in CASES.items()}
    for name, (role, spoil, keys, _) in CASES.items():
        datasets.append(project.dataset(name) | keys)
        path = project.root / datasets[-1][role]
        spoil(pd.read_csv(path, sep="\t", index_col=0)).to_csv(path, sep="\t")
    (project.root / "examples").symlink_to(CHECKOUT / "examples")
    leukemia = read_settings(CHECKOUT / "config.yaml")["datasets"][0]
    datasets.append(leukemia | {"name": "separating", "covariates": ["age", "lineage"]})
    expected["separating"] = ["lineage"]
    project.configure(datasets=datasets)

    terminal = project.run(status=1)
    causes = project.runs()[0]["failed"]
    assert causes.keys() == expected.keys()
    for name, cause in causes.items():
        assert all(word in cause for word in expected[name]), cause
        assert terminal.count(cause.splitlines()[0]) == 1
        assert {path.name for path in (project.results / name).iterdir()} == {"logs", "_settings"}
    for noise in ("Traceback", "Unexpected", "CalledProcessError"):
        assert noise not in terminal
