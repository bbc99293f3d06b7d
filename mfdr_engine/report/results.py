"""One dataset's artifacts, read back and cut down to what its report shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.inference.mfdr.choice import guarded_mfdr
from mfdr_engine.regression.families import FAMILIES, Family
from mfdr_engine.report.files import Download, ResultFiles, Stored

# Unselected genes that the page holds beside each list, so that a reader can see what came close.
RUNNERS_UP = 100
STRONGEST_NAMED = 6

COMPARATOR_TITLES = {
    "adjusted": "adjusted q-value",
    "univariate": "univariate",
    "single_split": "single split",
    "multi_split": "multi-split",
    "covariance_test": "covariance test",
}


@dataclass(frozen=True, eq=False)
class ModelResults:
    name: str
    fit: Stored
    coefficients: pd.DataFrame
    path: Stored
    permutation: Stored | None
    cv: Stored | None
    choices: Stored
    genes: Stored
    """Those that either estimator selects and the runners-up: the selected first, each part by falling |z|."""
    neighbours: pd.DataFrame
    covariates: pd.DataFrame
    download: Download
    other_download: Download | None
    """The other estimator's list."""

    @property
    def selected(self) -> pd.DataFrame:
        return self.genes.table[self.genes.table["selected"]]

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
    def alternative(self) -> pd.Series | None:
        """The other estimator's choice, if that is another list, with genes in it and a rate that stands."""
        choice = self.choice(f"mfdr_{self.other_estimator}")
        if choice is None or not self.other_stands:
            return None
        return choice if choice["n_selected"] and choice["step"] != self.chosen["step"] else None

    @property
    def passed_over(self) -> pd.DataFrame:
        """The steps of either curve whose estimate meets the target only because the model overfits."""
        steps = pd.concat([curve.table for curve in (self.path, self.permutation) if curve is not None])
        target = self.choices.meta["target_fdr"]
        return steps[(steps["mfdr"] <= target) & (steps["credible"] > target)]

    @property
    def warnings(self) -> list[str]:
        # A refuted bound says the same of every number that assumes a normal tail.
        of_genes = [] if self.choices.meta["refuted"] else self.genes.meta["notes"]
        return list(filter(None, [self.bound_warning, *self.choices.meta["warnings"], *of_genes]))

    def choice(self, rule: str) -> pd.Series | None:
        rows = self.choices.table[self.choices.table["rule"] == rule]
        return rows.iloc[0] if len(rows) else None


@dataclass(frozen=True, eq=False)
class ComparatorResults:
    name: str
    meta: dict[str, Any]
    genes: pd.DataFrame
    """Those that it selects, by rising p-value."""
    download: Download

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
    description: pd.DataFrame
    models: list[ModelResults]
    comparators: list[ComparatorResults]
    univariate: pd.DataFrame | None
    """A row for every gene, if that comparator has a result."""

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
        return "gene"

    def comparator(self, name: str) -> ComparatorResults | None:
        return next((rival for rival in self.comparators if rival.name == name), None)

    def selections(self) -> list[tuple[str, frozenset[str]]]:
        """Each method's name and genes, models first. A model may bear a comparator's name, so this is no dict."""
        models = [(model.name, frozenset(model.selected["feature"])) for model in self.models]
        return models + [(rival.title, rival.selected) for rival in self.comparators if not rival.failure]


def read_results(files: ResultFiles, manifest: dict[str, Any]) -> DatasetResults:
    settings = manifest["settings"]
    return DatasetResults(
        name=manifest["dataset"],
        settings=settings,
        files=files,
        manifest=manifest,
        description=files.stored("description.parquet").table,
        models=[_read_model(files, model["name"], settings) for model in settings["models"]],
        comparators=[_read_comparator(files, name) for name in settings["comparators"]],
        univariate=_read_univariate(files) if "univariate" in settings["comparators"] else None,
        cohort=load_cohort(files.path("cohort.h5ad")),
    )


def gene_names(genes: pd.DataFrame) -> list[str]:
    """Symbols where known. Two probes of one gene keep their ids, or they could not be told apart."""
    repeated = genes["symbol"].duplicated(keep=False)
    return [
        (f"{symbol} ({feature})" if shared else symbol) if symbol else feature
        for feature, symbol, shared in zip(genes["feature"], genes["symbol"], repeated, strict=True)
    ]


def _rate_curve(curve: Stored) -> Stored:
    """With the rate that the choice goes by, which is higher than the estimate where the model overfits."""
    return Stored(curve.table.assign(credible=guarded_mfdr(curve.table)), curve.meta)


def _read_model(files: ResultFiles, name: str, settings: dict[str, Any]) -> ModelResults:
    def stored(stem: str, columns: list[str] | None = None) -> Stored:
        return files.stored(f"{name}/{stem}.parquet", columns)

    choices = stored("choices")
    other = "permutation" if choices.meta["estimator"] == "analytic" else "analytic"
    return ModelResults(
        name=name,
        fit=stored("fit"),
        coefficients=stored("coefficients", ["step", "feature", "is_covariate", "coef_per_sd"]).table,
        path=_rate_curve(stored("path")),
        permutation=_rate_curve(stored("permutation")) if settings["permutations"] else None,
        cv=stored("cv") if settings["folds"] else None,
        choices=choices,
        genes=_leading_genes(stored("features")),
        neighbours=stored("neighbours").table,
        covariates=stored("covariates").table,
        download=files.download(f"{name}/selected.tsv"),
        other_download=files.download(f"{name}/selected_{other}.tsv") if settings["permutations"] else None,
    )


def _leading_genes(features: Stored) -> Stored:
    table = features.table
    strength = table["z"].abs()
    listed = table["selected"] | table["selected_analytic"] | table["selected_permutation"]
    rows = table.index[listed].union(strength[~listed].nlargest(RUNNERS_UP).index)
    leading = table.loc[rows].assign(strength=strength[rows])
    leading = leading.sort_values(["selected", "strength"], ascending=False, kind="stable")
    return Stored(leading.reset_index(drop=True), features.meta)


def _read_comparator(files: ResultFiles, name: str) -> ComparatorResults:
    stored = files.stored(f"{name}.parquet")
    genes = stored.table[stored.table["selected"].astype(bool)].sort_values("p_value", kind="stable")
    return ComparatorResults(name, stored.meta, genes, files.download(f"{name}.tsv"))


def _read_univariate(files: ResultFiles) -> pd.DataFrame | None:
    stored = files.stored("univariate.parquet")
    return None if stored.meta["failure"] else stored.table
