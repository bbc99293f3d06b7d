"""The principal components."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfdr_engine.report.figures import samples
from mfdr_engine.report.files import Stored
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned
from mfdr_engine.report.wording import count

COVARIATES_DRAWN = 5


def build(results: DatasetResults) -> Section:
    figures = list(_pca_figures(results, results.files.stored("pca.parquet")))
    part = Part.render("components", "How the samples group", "report/old_components.html", figures=figures)
    return Section(details=[part], figures=figures)


def _pca_figures(results: DatasetResults, pca: Stored) -> Iterator[CaptionedFigure]:
    cohort = results.cohort
    survival = results.family.survival
    if "case_label" in cohort.info:
        outcome = np.where(cohort.y == 1, cohort.info["case_label"], cohort.info["control_label"])
    else:
        outcome = np.where(cohort.y[:, 1] == 1, "event", "censored") if survival else cohort.y
    name = cohort.info["event_label" if survival else "outcome_label"]
    yield captioned(
        "pca_outcome",
        "Principal components by outcome",
        f"Each point is a sample, placed by the {count(pca.meta['n_features'], 'most variable gene')}. "
        "Look for stray samples, and for clusters that no covariate explains: they may be batches.",
        samples.pca_figure(pca, pd.Series(outcome, name=name)),
    )
    others = [values for _, values in cohort.clinical.items()][:COVARIATES_DRAWN]
    if cohort.strata is not None:
        others.append(pd.Series(cohort.strata, name="stratum"))
    # Files are numbered, since a column's name may not be fit for a file.
    for number, values in enumerate(others, 1):
        caption = "The same samples. The models allow for this variable."
        if number == COVARIATES_DRAWN < cohort.clinical.shape[1]:
            caption += f" Only the first {COVARIATES_DRAWN} of the {cohort.clinical.shape[1]} covariates are drawn."
        figure = samples.pca_figure(pca, values)
        yield captioned(f"pca_covariate_{number}", f"Principal components by {values.name}", caption, figure)
