"""What the paper claims and what our own estimators aim for, each as a condition on a study's summary."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simulation.plan import TOPICS, topic
from simulation.settings import INDEPENDENT, REAL_MATRICES

HIGHEST_RATE = 0.13  # at a target of 0.10, with room for the Monte Carlo error

Claims = Iterator[dict[str, Any]]


def judge(summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row per claim: the condition, the cases that meet it and those that do not, and the range of its figure."""
    judges = {"accuracy": _accuracy, "comparison": _comparison, "calibration": _calibration, "prognosis": _prognosis}
    judges |= {name: topic(name).claims for name in TOPICS}
    return pd.DataFrame(row for name, table in summaries.items() if name in judges for row in judges[name](table))


def _accuracy(table: pd.DataFrame) -> Claims:
    largest = table["n"].max()
    table = table.set_index(["family", "model", "n"], drop=False)
    independent = table.loc[(table["noise_kind"] == "independent") & (table["n"] == largest), "estimated"]
    yield claim(
        "The bound is tight for independent noise",
        f"at n = {largest:,}, the estimate is within 0.05 of the true 0.20",
        independent,
        independent.between(0.15, 0.25),
    )
    correlated = table.loc[table["noise_kind"] == "correlated", "estimated"]
    yield claim(
        "The bound is conservative for correlated noise", "the estimate is above 0.20", correlated, correlated > 0.2
    )


def _comparison(table: pd.DataFrame) -> Claims:
    wide = table.pivot(index=["family", "effect"], columns="method")
    for method, title in (("single_split", "sample splitting"), ("covariance_test", "the covariance test")):
        lead = (wide["causal", "mfdr"] - wide["causal", method]).dropna()
        yield claim(f"mFDR finds more than {title}", "its lead in causal features is above 0", lead, lead > 0)
    share = wide["noise_share", "cross_validation"]
    yield claim("Most of what cross-validation selects is noise", "the share is above 0.5", share, share > 0.5)
    ratio = wide["correlated", "mfdr"] / wide["correlated", "univariate"]
    yield claim(
        "mFDR selects far fewer correlated features than univariate tests",
        "the ratio of the two counts is at most 0.5",
        ratio,
        ratio <= 0.5,
    )


def _calibration(table: pd.DataFrame) -> Claims:
    sound = table[table["kind"] != "misspecified"].set_index(["name", "model"], drop=False)
    analytic, permutation, checked, adjusted = (
        sound[sound["estimator"] == name] for name in ("analytic", "permutation", "checked", "adjusted")
    )
    for subject, rows in (
        ("permutation rate", permutation),
        ("checked rate", checked),
        ("rate of the q-values", adjusted),
    ):
        condition = f"the FDP is at most {HIGHEST_RATE}"
        yield claim(f"The {subject} holds in every sound setting", condition, rows["fdp"], rows["fdp"] <= HIGHEST_RATE)
    valid = (analytic["kind"] == "ordinary") & (analytic["fdp"] <= 0.1) & (analytic["causal"] > 0)
    for text, gain, least in (
        ("The check costs few genes where the bound holds", checked["gain"][valid], 0.9),
        (
            "Decoys find more in the A/B/C design",
            _among(permutation, ("abc-cox-0.2", "abc-logistic-0.5"))["gain"],
            1.15,
        ),
        ("The q-values find more among independent genes", _among(adjusted, INDEPENDENT)["gain"], 1.4),
    ):
        yield claim(text, f"at least {least:g} times the bound's causal features", gain, gain >= least)
    real = _among(adjusted, REAL_MATRICES)["causal"]
    gain = real / permutation["causal"].reindex(real.index)
    yield claim("The q-values find no fewer in real matrices", "at least as many as the decoys' list", gain, gain >= 1)
    coverage = adjusted.loc[adjusted["effect"] != 0, "coverage"].dropna()
    yield claim("The listed genes' 95% intervals hold", "they cover at least 93%", coverage, coverage >= 0.93)


def _prognosis(table: pd.DataFrame) -> Claims:
    table = table.set_index(["name", "model"], drop=False)
    refitted, penalized = (table[table["model"] == name] for name in ("refitted", "penalized"))
    slope = refitted["median_slope"]
    yield claim(
        "The refitted model is calibrated", "its median slope is 0.85 to 1.15", slope, slope.between(0.85, 1.15)
    )
    gain = refitted["mean_discrimination"] - penalized["mean_discrimination"].to_numpy()
    yield claim("It discriminates as well as the penalized model", "it loses at most 0.01", gain, gain >= -0.01)


def _among(rows: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    return rows[rows["name"].isin(names)]


def claim(claim: str, condition: str, figures: pd.Series, met: pd.Series) -> dict[str, Any]:
    return {
        "claim": claim,
        "condition": condition,
        "holds": bool(met.size and met.all()),
        "met": int(met.sum()),
        "cases": met.size,
        "lowest": figures.min(),
        "highest": figures.max(),
        "exceptions": "; ".join(
            case if isinstance(case, str) else " ".join(map(str, case)) for case in met.index[~met]
        ),
    }
