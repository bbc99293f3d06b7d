"""A dataset's files and settings to its cohort: first the samples are assembled, then their values preprocessed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.adjustment import adjusted, covariate_entries, products_named, with_products
from mfdr_engine.cohort.checks.attrition import check_attrition
from mfdr_engine.cohort.checks.composition import composition_warning
from mfdr_engine.cohort.checks.leakage import drop_clinical_copies
from mfdr_engine.cohort.clinical.covariates import Coded, Covariate, code_covariates, drop_incomplete, read_covariate
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.clinical.outcome_columns import OutcomeData, check_outcome, column_names, read_outcome
from mfdr_engine.cohort.clinical.patients import (
    find_barcodes,
    find_patients,
    keep_one_per_patient,
    patient_groups,
    warn_of_undeclared_patients,
)
from mfdr_engine.cohort.clinical.subset import apply_subset, read_weights
from mfdr_engine.cohort.clinical.tissue import compares_tissues, drop_normal_barcodes, drop_normals_of_sheet
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.expression import Expression, check_values, drop_empty_samples, oriented
from mfdr_engine.cohort.features import preprocess_features
from mfdr_engine.cohort.files import Files, read_files
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.cohort.matching.annotation import find_symbols
from mfdr_engine.cohort.matching.joining import join_tables
from mfdr_engine.cohort.matching.measures import check_sample_ids, with_one_measure
from mfdr_engine.cohort.matching.orientation import as_rows_of_samples, find_orientation
from mfdr_engine.cohort.sources import file_entries
from mfdr_engine.cohort.unused import unused_columns
from mfdr_engine.cohort.variants import variant_table
from mfdr_engine.errors import InputError
from mfdr_engine.matrix.protocol import NamedMatrix
from mfdr_engine.preprocessing.coding import Coding
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.memory import TooLittleMemory

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class _SampleData:
    outcome: OutcomeData
    covariates: list[Covariate]
    groups: np.ndarray | None
    weights: np.ndarray | None
    patients: np.ndarray | None


@dataclass(frozen=True)
class _Assembly:
    """The samples that will be analysed and all that is known of them, with their values still as they were read."""

    expression: Expression
    symbols: np.ndarray
    fields: dict[str, Any]  # those of the cohort that no preprocessing changes
    info: dict[str, Any]


def build_cohort(settings: Settings, downloads: Mapping[str, Path] | None = None) -> Cohort:
    """`settings` hold the schema's defaults, and `downloads` the local copy of each URL.

    Raises one InputError with a line for each problem that could be found without solving another first.
    """
    log = BuildLog()
    try:
        cohort = _preprocess(_assemble(settings, downloads or {}, log), settings, log)
        for text in model_warnings(cohort):  # only now, when the matrix as it was read has been freed
            log.warn(text)
        return adjusted(replace(cohort, notes=log.note_table()), settings)
    except MemoryError:
        raise TooLittleMemory(
            "there is not enough memory to build the cohort. Allow the job more, or give a file with fewer features."
        ) from None


def _assemble(settings: Settings, downloads: Mapping[str, Path], log: BuildLog) -> _Assembly:
    files = read_files(settings, downloads, log)
    files.clinical = [as_rows_of_samples(table, files.matrix) for table in files.clinical]
    expression = oriented(files.matrix, _samples_in(files, settings), log)
    expression = with_one_measure(expression, files.clinical, settings["subset"])
    samples, features = expression.samples, expression.features
    clinical = Clinical(join_tables(expression, files.clinical), expression)
    drop_empty_samples(expression)

    with log.attempt():
        symbol_column = next((entry.get("symbol_column") for entry in file_entries(settings, "annotation")), None)
        symbols = find_symbols(expression.feature_labels, files.annotation, symbol_column)
    chosen = _choose_samples(clinical, settings)
    outcome, covariates = chosen.outcome, chosen.covariates
    check_outcome(outcome)
    check_attrition(clinical, outcome, settings)
    y = outcome.y[samples.kept]
    entry, strata, competing = (
        None if values is None else values[samples.kept]
        for values in (outcome.entry, outcome.strata, outcome.competing)
    )
    family = next(name for name, family in FAMILIES.items() if family.outcome_type == outcome.type)
    ties = settings["outcome"].get("ties", "efron")

    fields: dict[str, Any] = {
        "samples": samples.ids[samples.kept],
        "family": family,
        "y": y,
        "strata": strata,
        "entry": entry,
        "ties": ties,
        "groups": chosen.groups,
        "weights": chosen.weights,
        "patients": chosen.patients,
        "competing": competing if competing is not None and competing.any() else None,
    }
    in_model = [column.name for column in (*outcome.columns, *(covariate.column for covariate in covariates))]
    in_model += [clinical.column(settings[key]).name for key in ("patient", "weights") if key in settings]
    fields["unused"] = unused_columns(clinical, in_model)
    size = {"file": expression.source.name, "samples": len(samples.ids), "features": len(features.ids)}
    info: dict[str, Any] = {**outcome.labels, "matrix": size}
    # A problem here is raised only after the preprocessing, so that the user hears of both.
    with log.attempt():
        coded = with_products(code_covariates(covariates, samples), products_named(clinical, settings))
        _check_covariates(coded, covariates, y, family, ties=ties, strata=strata, entry=entry)
        fields |= {"covariates": coded.design, "clinical": coded.uncoded}
        info |= {"coding": coded.coding, "constant_covariates": coded.constant}
    if not expression.holds_genotypes:  # a variant may well decide a trait, and no clinical column is among them
        with log.attempt():
            drop_clinical_copies(expression, outcome, [covariate.column for covariate in covariates])
    return _Assembly(expression, symbols, fields, info)


def _preprocess(assembly: _Assembly, settings: Settings, log: BuildLog) -> Cohort:
    with log.attempt():
        recipe, training = preprocess_features(assembly.expression, settings)
    log.raise_problems()
    steps = {key: settings.get(key, "none") for key in ("normalize", "transform", "impute")}
    variants = variant_table(assembly.expression)
    if variants is not None:
        steps["impute"] = "mean"
    cohort = Cohort(
        X=training.result,
        features=training.features[training.kept],
        symbols=assembly.symbols[training.kept],
        variants=variants,
        recipe=recipe,
        library_sizes=training.library_sizes,
        info=assembly.info | steps | {"n_values_imputed": training.n_imputed},
        drops=log.drop_table(),
        notes=log.note_table(),
        **assembly.fields,
    )
    for text in composition_warning(cohort, training.composition):
        log.warn(text)
    return cohort


def _samples_in(files: Files, settings: Settings) -> str:
    given, fixed = file_entries(settings, "expression")[0].get("samples_in"), files.matrix.samples_in
    return given or fixed or find_orientation(files.matrix, files.clinical, column_names(settings["outcome"])[0])


def _choose_samples(clinical: Clinical, settings: Settings) -> _SampleData:
    """Drops all the samples that will not be analysed, and reads the columns that decide it."""
    samples, log = clinical.samples, clinical.samples.log
    barcodes = find_barcodes(clinical)
    keep_all = settings["samples"] == "all" or compares_tissues(clinical, barcodes, settings["outcome"])
    if not keep_all:
        drop_normal_barcodes(clinical, barcodes)
    apply_subset(clinical, settings["subset"])
    if not keep_all:
        drop_normals_of_sheet(clinical, barcodes, settings["subset"])
    for name in column_names(settings["outcome"]):
        with log.attempt():
            clinical.column(name)
    with log.attempt():
        outcome = read_outcome(clinical, settings["outcome"])
    with log.attempt():
        check_sample_ids(clinical.expression, keep_all)
    with log.attempt():
        patients = find_patients(clinical, barcodes, settings.get("patient"))
    with log.attempt():
        weights = read_weights(clinical.column(settings["weights"])) if "weights" in settings else None
    covariates = []
    for given in covariate_entries(clinical, settings):
        with log.attempt():
            covariates.append(read_covariate(clinical, given))
    with log.attempt():
        check_values(clinical.expression)
    log.raise_problems()

    for covariate in covariates:
        if any(covariate.column.name == column.name for column in outcome.columns):
            raise covariate.column.error("is both the outcome and a covariate. Remove it from the covariates.")
        _warn_of_dates(covariate)
    if not patients.labels.any():
        warn_of_undeclared_patients(clinical)
    if not keep_all:
        keep_one_per_patient(clinical, patients, barcodes, outcome.y if outcome.type == "binary" else None)
    drop_incomplete(covariates, samples)
    groups = patient_groups(patients, samples)
    known = patients.labels[samples.kept]
    return _SampleData(
        outcome, covariates, groups, None if weights is None else weights[samples.kept], known if known.any() else None
    )


def _check_covariates(coded: Coded, covariates: list[Covariate], y: np.ndarray, family: str, **model: Any) -> None:
    if coded.design.shape[1]:
        from mfdr_engine.regression.null_model import check_covariates

        try:
            check_covariates(y, family, coded.design, batches=Coding.from_json(coded.coding).batch_columns, **model)
        except InputError as error:
            files = dict.fromkeys(covariate.column.source.name for covariate in covariates)
            raise InputError(f"{' and '.join(files)}: {error}") from None


def model_warnings(cohort: Cohort) -> list[str]:
    """Of samples that are too alike, and of covariates that need more than a straight line."""
    from mfdr_engine.inference.diagnostics import FEATURES_COMPARED, cohort_warnings
    from mfdr_engine.inference.relatives import VARIANTS_COMPARED
    from mfdr_engine.regression.problem import make_problem

    n_features, most = len(cohort.features), FEATURES_COMPARED if cohort.variants is None else VARIANTS_COMPARED
    compared = np.linspace(0, n_features, min(n_features, most), endpoint=False).astype(int)
    X = NamedMatrix(cohort.matrix.take(compared), cohort.covariates.index, pd.Index(cohort.features[compared]))
    problem = make_problem(X, cohort.y, threads=1, **cohort.outcome_arguments())
    return cohort_warnings(replace(problem, coding=Coding.from_json(cohort.info["coding"])))


def _warn_of_dates(covariate: Covariate) -> None:
    column = covariate.column
    if "type" in covariate.options or "year" in column.name.lower():  # year_of_diagnosis is meant as a number
        return
    if covariate.is_numeric:
        column.warn_of_dated_numbers(covariate.values, "If that is meant, give the covariate `type: numeric`.")
    elif column.holds_dates:
        column.warn("holds dates, and each became a category. If they are batches, give it `type: categorical`.")
