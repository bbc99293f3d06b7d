"""A cohort in a few lines of text, for `mfdr check`."""

from collections.abc import Iterator

import numpy as np

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.preprocessing.normalization import NAMES
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.support.names import counted, listing

_TRANSFORMS = {"none": "none", "log2": "log2(x + 1)", "log_cpm": "log2(counts per million + 1)"}
_MAX_REASONS = 12


def summarize(cohort: Cohort) -> str:
    info, matrix = cohort.info, cohort.info["matrix"]
    imputed = f" {info['n_values_imputed']:,} values imputed ({info['impute']})." if info["n_values_imputed"] else ""
    low, high = (round(value, 2) for value in cohort.matrix.extremes())
    normalized = f", after {NAMES[info['normalize']]}" if info.get("normalize", "none") != "none" else ""
    lines = [
        f"Read: {counted(matrix['samples'], 'sample')} x {counted(matrix['features'], 'feature')} in {matrix['file']}",
        f"Analysed: {counted(len(cohort.samples), 'sample')} x {counted(len(cohort.features), 'feature')}"
        + (f", {symbols:,} with a symbol" if (symbols := np.count_nonzero(cohort.symbols != "")) else ""),
        f"Outcome: {_outcome(cohort)}",
        *_sampling(cohort),
        *_covariates(cohort),
        f"Transform: {_TRANSFORMS[info['transform']]}{normalized}. Values from {low:,.6g} to {high:,.6g}.{imputed}"
        if cohort.variants is None
        else f"Genotypes: counts of each variant's first allele in the .bim.{imputed}",
        *_drops(cohort),
        *(
            f"{level.capitalize()}: {text}"
            for level, text in cohort.notes.sort_values("level", kind="stable").to_numpy()
        ),
    ]
    # Labels come from the user's files, and must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)


def _outcome(cohort: Cohort) -> str:
    info, y, family = cohort.info, cohort.y, FAMILIES[cohort.family]
    if family.outcome_type == "binary":
        cases = int(y.sum())
        return (
            f"{info['outcome_label']}, {counted(cases, 'case')} ({info['case_label']}) and "
            f"{counted(len(y) - cases, 'control')} ({info['control_label']})"
        )
    if not isinstance(outcome := cohort.outcome, Survival):
        return f"{info['outcome_label']}, from {y.min():.4g} to {y.max():.4g}, median {np.median(y):.4g}"
    events = int(outcome.event.sum())
    competing = 0 if outcome.competing is None else int(outcome.competing.sum())
    return (
        f"survival, {counted(events, 'event')} ({info['event_label']})"
        + (f", {competing:,} competing" if competing else "")
        + f" and {len(y) - events - competing:,} censored; "
        f"{info['time_label']} from {outcome.time.min():g} to {outcome.time.max():g}"
        + ("; delayed entry" if cohort.entry is not None else "")
        + (f"; {len(set(cohort.strata))} strata" if cohort.strata is not None else "")
    )


def _sampling(cohort: Cohort) -> Iterator[str]:
    if cohort.groups is not None:
        sizes = np.unique(cohort.groups, return_counts=True)[1]
        yield f"Patients: {len(sizes):,}, with up to {sizes.max():,} samples each"
    if (weights := cohort.weights) is not None:
        yield f"Weights: from {weights.min():.4g} to {weights.max():.4g}"


def _covariates(cohort: Cohort) -> Iterator[str]:
    for coding in cohort.info["coding"]:
        name = coding["column"]
        if coding["type"] == "numeric":
            values, knots = cohort.clinical[name], ", ".join(f"{knot:.4g}" for knot in coding.get("knots", ()))
            spline = f"; a spline with knots at {knots}" if knots else ""
            yield f"Covariate: {name}, numeric, from {values.min():g} to {values.max():g}{spline}"
        else:
            levels = ", ".join(f"{level} ({count:,})" for level, count in coding["levels"].items())
            yield f"Covariate: {name}, categorical: {levels}; the reference is {coding['reference']}"
        yield from (f"Covariate: the product of {name} and {other}" for other in coding.get("times", ()))
    if factors := cohort.recipe.covariate_step:
        yield f"Hidden factors, as covariates: {len(factors.names) or 'none stands above noise'}"
    if cohort.info.get("residualize"):
        yield "Residualized: each feature counts by what the covariates leave of it"


def _drops(cohort: Cohort) -> Iterator[str]:
    for kind in ("sample", "feature"):
        groups = list(cohort.drops[cohort.drops["kind"] == kind].groupby("reason", sort=False)["id"])
        for reason, ids in groups[:_MAX_REASONS]:
            yield f"Dropped: {counted(len(ids), kind)}, {reason} ({listing(ids, 3)})"
        if rest := sum(len(ids) for _, ids in groups[_MAX_REASONS:]):
            yield f"Dropped: {counted(rest, kind)} for other reasons"
