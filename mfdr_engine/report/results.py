"""One dataset's artifacts, read back and cut down to what its report shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.regression.families import FAMILIES, Family
from mfdr_engine.report.files import ResultFiles, Stored

CLOSEST_SHOWN = 10
STRONGEST_NAMED = 6

COMPARATOR_TITLES = {
    "adjusted": "q-value",
    "univariate": "univariate",
    "single_split": "single split",
    "multi_split": "multi-split",
    "covariance_test": "covariance test",
}


@dataclass(frozen=True, eq=False)
class ModelResults:
    name: str
    noun: str
    """What the page calls a feature."""
    fit: Stored
    coefficients: pd.DataFrame
    path: Stored
    permutation: Stored | None
    cv: Stored | None
    choices: Stored
    features: Stored
    """The selected ones by falling |z|, or those that came closest if there are none."""
    neighbours: pd.DataFrame

    @property
    def selected(self) -> pd.DataFrame:
        return self.features.table[self.features.table["selected"]]

    @property
    def has_own_effects(self) -> bool:
        """Whether most have both limits. If not, their column would only seem to contradict the list."""
        widths = self.selected["upper"] - self.selected["lower"]
        return 2 * int((widths < float("inf")).sum()) > len(widths)

    @property
    def chosen(self) -> pd.Series:
        return self.choices.table[self.choices.table["chosen"]].iloc[0]

    @property
    def estimator(self) -> str:
        """The one whose list stands: analytic or permutation."""
        return str(self.choices.meta["estimator"])

    @property
    def other_estimator(self) -> str:
        """The one that did not choose the list."""
        return "permutation" if self.estimator == "analytic" else "analytic"

    @property
    def bound_warning(self) -> str | None:
        """Why the analytic bound fails on these data, if it does and the estimator was not left to the check."""
        return self.choices.meta["bound_warning"]

    @property
    def refuted(self) -> bool:
        """Whether the decoys refute the analytic list."""
        return bool(self.choices.meta["refuted"])

    @property
    def other_stands(self) -> bool:
        """Whether the other estimator is a second opinion, which a refuted bound is not."""
        return self.other_estimator == "permutation" or not self.refuted

    @property
    def discredited(self) -> bool:
        """Whether the list was chosen by a rate that the permutations refute."""
        return self.refuted and self.estimator == "analytic"

    @property
    def passed_over(self) -> pd.DataFrame:
        """The steps of either curve whose estimate meets the target only because the model overfits."""
        return pd.DataFrame(self.choices.meta["passed_over"], columns=["step", "lambda", "n_selected", "mfdr"])

    @property
    def warnings(self) -> list[str]:
        return list(filter(None, [self.bound_warning, *self.choices.meta["warnings"]]))

    def choice(self, rule: str) -> pd.Series | None:
        rows = self.choices.table[self.choices.table["rule"] == rule]
        return rows.iloc[0] if len(rows) else None


@dataclass(frozen=True, eq=False)
class ComparatorResults:
    name: str
    meta: dict[str, Any]
    genes: pd.DataFrame
    """Those that it selects, by rising p-value."""

    @cached_property
    def selected(self) -> frozenset[str]:
        return frozenset(self.genes["feature"])

    @property
    def strongest(self) -> list[str]:
        return gene_names(self.genes.head(STRONGEST_NAMED))

    @property
    def title(self) -> str:
        return COMPARATOR_TITLES.get(self.name, self.name)

    @property
    def failure(self) -> str | None:
        """Why it has no result, if so."""
        return self.meta["failure"]


@dataclass(frozen=True, eq=False)
class DatasetResults:
    name: str
    settings: dict[str, Any]
    files: ResultFiles
    cohort: Cohort
    manifest: dict[str, Any]
    genes: Stored
    """The list to publish, as in genes.tsv."""
    models: list[ModelResults]
    comparators: list[ComparatorResults]

    @property
    def family(self) -> Family:
        return FAMILIES[self.cohort.family]

    @property
    def model(self) -> ModelResults:
        """The first, whose list is the answer."""
        return self.models[0]

    @property
    def noun(self) -> str:
        """What the page calls a feature."""
        return self.model.noun

    @property
    def quantity(self) -> str:
        """What a feature's value is."""
        return "expression" if self.cohort.variants is None else "allele count"

    def comparator(self, name: str) -> ComparatorResults | None:
        return next((rival for rival in self.comparators if rival.name == name), None)

    def selections(self) -> list[tuple[str, frozenset[str]]]:
        """Each method's name and genes, models first. A model may bear a comparator's name, so this is no dict."""
        models = [(model.name, frozenset(model.selected["feature"])) for model in self.models]
        return models + [(rival.title, rival.selected) for rival in self.comparators if not rival.failure]


def read_results(files: ResultFiles, manifest: dict[str, Any]) -> DatasetResults:
    settings, cohort = manifest["settings"], load_cohort(files.path("cohort.h5ad"))
    noun = "gene" if cohort.variants is None else "variant"
    return DatasetResults(
        name=manifest["dataset"],
        settings=settings,
        files=files,
        manifest=manifest,
        genes=files.stored("genes.parquet"),
        models=[_read_model(files, model["name"], noun, settings) for model in settings["models"]],
        comparators=[_read_comparator(files, name) for name in settings["comparators"]],
        cohort=cohort,
    )


def gene_names(genes: pd.DataFrame) -> list[str]:
    """Symbols where known. Two probes of one gene keep their ids, or they could not be told apart."""
    repeated = genes["symbol"].duplicated(keep=False)
    return [
        (f"{symbol} ({feature})" if shared else symbol) if symbol else feature
        for feature, symbol, shared in zip(genes["feature"], genes["symbol"], repeated, strict=True)
    ]


def _read_model(files: ResultFiles, name: str, noun: str, settings: dict[str, Any]) -> ModelResults:
    def stored(stem: str, columns: list[str] | None = None) -> Stored:
        return files.stored(f"{name}/{stem}.parquet", columns)

    return ModelResults(
        name=name,
        noun=noun,
        fit=stored("fit"),
        coefficients=stored("coefficients", ["step", "feature", "is_covariate", "coef_per_sd"]).table,
        path=stored("path"),
        permutation=stored("permutation") if settings["permutations"] else None,
        cv=stored("cv") if settings["folds"] else None,
        choices=stored("choices"),
        features=_leading_features(stored("features")),
        neighbours=stored("neighbours").table,
    )


def _leading_features(features: Stored) -> Stored:
    ranked = features.table.sort_values("z", key=abs, ascending=False, kind="stable")
    leading = ranked[ranked["selected"]] if ranked["selected"].any() else ranked.head(CLOSEST_SHOWN)
    return Stored(leading.reset_index(drop=True), features.meta)


def _read_comparator(files: ResultFiles, name: str) -> ComparatorResults:
    stored = files.stored(f"{name}.parquet")
    genes = stored.table[stored.table["selected"].astype(bool)].sort_values("p_value", kind="stable")
    return ComparatorResults(name, stored.meta, genes)
