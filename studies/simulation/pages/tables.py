"""The studies' summaries as text tables, beside the figures that the paper prints."""

import math

import pandas as pd

from mfdr_engine.report.page import TextTable
from mfdr_engine.report.wording import MISSING, score
from simulation.claims import HIGHEST_RATE

TITLES = {
    "linear": "Linear",
    "logistic": "Logistic",
    "poisson": "Poisson",
    "cox": "Cox",
    "lasso": "lasso",
    "enet": "elastic net",
    "mcp": "MCP",
    "mnet": "MNet",
    "scad": "SCAD",
    "mfdr": "mFDR",
    "single_split": "Splitting",
    "covariance_test": "Covariance test",
    "univariate": "Univariate",
}
METHODS = ("mfdr", "single_split", "covariance_test", "univariate")  # those that control a rate
ROLES = ("causal", "correlated", "noise")
ESTIMATORS = ("analytic", "permutation", "checked")

# Miller and Breheny, section 3.2 (in percent) and TextTable 1 (univariate, then mFDR).
PAPER_CENSORING = {("A", "lasso"): 4.03, ("A", "mcp"): 6.31, ("B", "lasso"): 5.01, ("B", "mcp"): 6.85}
PAPER_RATIOS = {
    "cox": {0.25: (3.5, 17.7), 0.35: (3.0, 36.2), 0.45: (2.9, 102.2), 0.65: (2.4, 333.3), 0.75: (1.9, 750.0)},
    "logistic": {0.25: (2.3, 3.3), 0.35: (4.9, 11.1), 0.45: (5.3, 15.3), 0.65: (4.6, 32.6), 0.75: (4.1, 47.6)},
}


def claims(table: pd.DataFrame) -> TextTable:
    rows = [
        [
            row.claim,
            row.condition,
            "yes" if row.holds else "no",
            f"{row.met} of {row.cases}",
            " to ".join(dict.fromkeys(score(value, 3) for value in (row.lowest, row.highest))),
            row.exceptions or "none",
        ]
        for row in table.itertuples()
    ]
    return TextTable(
        ["Claim", "Condition", "Holds", "Cases", "Measured", "Exceptions"], rows, (3, 4), _where(~table["holds"])
    )


def accuracy(table: pd.DataFrame, column: str) -> TextTable:
    rows = [
        [TITLES[family], kind, TITLES[model], *(_with_error(row, column, 1, 100) for _, row in sizes.iterrows())]
        for (family, kind, model), sizes in table.groupby(["family", "noise_kind", "model"], sort=False)
    ]
    return _table(["Family", "Noise", "Penalty"], [f"n = {n:,}" for n in table["n"].unique()], rows)


def censoring(table: pd.DataFrame) -> TextTable:
    rows = [
        [
            *(str(row["p"]), row["scenario"], TITLES[row["model"]]),
            score(PAPER_CENSORING[row["scenario"], row["model"]]),
            *(_with_error(row, column, 2, 100) for column in ("at_common_lambda", "at_own_lambda")),
        ]
        for _, row in table.iterrows()
    ]
    return _table(["p", "Scenario", "Penalty"], ["Paper", "Common\N{NO-BREAK SPACE}λ", "Own\N{NO-BREAK SPACE}λ"], rows)


def selections(table: pd.DataFrame, role: str) -> TextTable:
    rows = []
    for (family, effect), methods in table.set_index("method").groupby(["family", "effect"], sort=False):
        cells = [_with_error(methods.loc[name], role, 2) if name in methods.index else MISSING for name in METHODS]
        rows.append([TITLES[family], f"{effect:g}", *cells])
    return _table(["Family", "b"], [TITLES[name] for name in METHODS], rows)


def ratios(table: pd.DataFrame) -> TextTable:
    rows = []
    for (family, effect), methods in table.set_index("method").groupby(["family", "effect"], sort=False):
        row = [TITLES[family], f"{effect:g}"]
        for name, printed in zip(("univariate", "mfdr"), PAPER_RATIOS[family].get(effect, (None, None)), strict=True):
            row += [score(printed, 1), _with_error(methods.loc[name], "causal_per_noise", 1)]
        rows.append(row)
    return _table(["Family", "b"], ["Univariate, paper", "Univariate, ours", "mFDR, paper", "mFDR, ours"], rows)


def cross_validation(table: pd.DataFrame) -> TextTable:
    rows = [
        [
            *(TITLES[row["family"]], f"{row['effect']:g}"),
            *(_with_error(row, role, 2) for role in ROLES),
            _with_error(row, "noise_share", 1, 100),
        ]
        for _, row in table[table["method"] == "cross_validation"].iterrows()
    ]
    return _table(["Family", "b"], [*map(str.capitalize, ROLES), "Noise, %"], rows)


def calibration(table: pd.DataFrame) -> TextTable:
    """Rows in which an estimator that uses the decoys is over its limit are marked."""
    rows, over = [], []
    for _, group in table.set_index("estimator").groupby(["name", "model"], sort=False):
        each = [group.loc[name] for name in ESTIMATORS]
        first = each[0]
        rates = [_with_error(row, "fdp", 3) for row in each]
        rows.append([*_setting(first), TITLES[first["model"]], *rates, *map(_found, each), score(first["warned"])])
        over.append(max(row["fdp"] for row in each[1:]) > HIGHEST_RATE)
    figures = [*(f"{figure}, {name}" for figure in ("FDP", "Found") for name in ESTIMATORS), "Warned"]
    return _table(["Design", "Family", "Signals", "Penalty"], figures, rows, _where(pd.Series(over)))


def adjusted(table: pd.DataFrame) -> TextTable:
    lasso = table[table["model"] == "lasso"].set_index(["name", "estimator"])
    tested = table[table["estimator"] == "adjusted"]
    rows = [
        [
            *_setting(row),
            _with_error(row, "fdp", 3),
            *(_found(lasso.loc[row["name"], name]) for name in ("adjusted", "analytic", "permutation")),
            score(row["coverage"], 3),
            score(row["width"]),
        ]
        for _, row in tested.iterrows()
    ]
    figures = ["FDP", "Found", "Found, analytic", "Found, permutation", "Covered", "Width"]
    return _table(["Design", "Family", "Signals"], figures, rows, _where(tested["fdp"] > HIGHEST_RATE))


def prognosis(table: pd.DataFrame) -> TextTable:
    rows = [
        [
            *(row.name.capitalize(), row.model, f"{row.replicates:,}"),
            f"{row.median_slope:.2f} ({row.lower_quartile:.2f} to {row.upper_quartile:.2f})",
            score(row.mean_discrimination, 3),
        ]
        for row in table.itertuples()
    ]
    return _table(["Design", "Model"], ["Data sets", "Median slope (quartiles)", "Discrimination"], rows)


def _setting(row: pd.Series) -> list[str]:
    signal = f"{row['signals']} \N{MULTIPLICATION SIGN} {row['effect']:g}" if row["effect"] else "none"
    return [row["design"], TITLES[row["family"]], signal]


def _found(row: pd.Series) -> str:
    return _with_error(row, "causal", 2) if row["effect"] else MISSING


def as_it_is(table: pd.DataFrame) -> TextTable:
    """A topic's summary, with its words first."""
    figures = list(table.select_dtypes("number"))
    labels = list(table.columns.drop(figures))
    cells = table[labels].astype(str)
    for name in figures:
        cells[name] = [score(value, 3 if table[name].dtype.kind == "f" else 0) for value in table[name]]
    titles = [[name.replace("_", " ") for name in names] for names in (labels, figures)]
    return _table(titles[0], titles[1], cells.to_numpy().tolist())


def _table(labels: list[str], figures: list[str], rows: list[list[str]], marked: tuple[int, ...] = ()) -> TextTable:
    return TextTable(labels + figures, rows, tuple(range(len(labels), len(labels) + len(figures))), marked)


def _where(flags: pd.Series) -> tuple[int, ...]:
    return tuple(place for place, flag in enumerate(flags) if flag)


def _with_error(row: pd.Series, column: str, decimals: int, scale: float = 1) -> str:
    value, error = row[column], row[f"{column}_se"]
    if not math.isfinite(value):
        return "∞" if value > 0 else MISSING
    return f"{score(scale * value, decimals)} ({score(scale * error, decimals)})"
