"""A methods paragraph for a manuscript, filled from what the stages stored, and the works that it cites."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mfdr_engine.report.question import outcome_phrase, size_phrase, spline_knots, subset_phrase
from mfdr_engine.report.results import ComparatorResults, DatasetResults, ModelResults
from mfdr_engine.report.section import Section
from mfdr_engine.report.wording import capital, count, exact_percent, expected, listing, number, percent

# A work is listed when its key appears in the text.
REFERENCES = {
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57:289-300.",
    "Benjamini and Yekutieli 2005": "Benjamini Y, Yekutieli D (2005). False discovery rate-adjusted multiple "
    "confidence intervals for selected parameters. Journal of the American Statistical Association 100:71-81.",
    "Breheny 2019": "Breheny P (2019). Marginal false discovery rates for penalized regression models. "
    "Biostatistics 20:299-314.",
    "Breheny and Huang 2011": "Breheny P, Huang J (2011). Coordinate descent algorithms for nonconvex penalized "
    "regression, with applications to biological feature selection. Annals of Applied Statistics 5:232-253.",
    "Fan and Li 2001": "Fan J, Li R (2001). Variable selection via nonconcave penalized likelihood and its oracle "
    "properties. Journal of the American Statistical Association 96:1348-1360.",
    "G'Sell et al. 2016": "G'Sell MG, Wager S, Chouldechova A, Tibshirani R (2016). Sequential selection procedures "
    "and false discovery rate control. Journal of the Royal Statistical Society B 78:423-444.",
    "Huang et al. 2016": "Huang J, Breheny P, Lee S, Ma S, Zhang C-H (2016). The Mnet method for variable selection. "
    "Statistica Sinica 26:903-923.",
    "Liu et al. 2022": "Liu M, Katsevich E, Janson L, Ramdas A (2022). Fast and powerful conditional randomization "
    "testing via distillation. Biometrika 109:277-293.",
    "Lockhart et al. 2014": "Lockhart R, Taylor J, Tibshirani RJ, Tibshirani R (2014). A significance test for the "
    "lasso. Annals of Statistics 42:413-468.",
    "Meinshausen et al. 2009": "Meinshausen N, Meier L, Bühlmann P (2009). P-values for high-dimensional regression. "
    "Journal of the American Statistical Association 104:1671-1681.",
    "Miller and Breheny 2019": "Miller RE, Breheny P (2019). Marginal false discovery rate control for "
    "likelihood-based penalized regression models. Biometrical Journal 61:889-901.",
    "Miller and Breheny 2023": "Miller R, Breheny P (2023). Feature-specific inference for penalized regression using "
    "local false discovery rates. Statistics in Medicine 42:1412-1429.",
    "Stephens 2017": "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18:275-294.",
    "Tibshirani 1996": "Tibshirani R (1996). Regression shrinkage and selection via the lasso. "
    "Journal of the Royal Statistical Society B 58:267-288.",
    "Wasserman and Roeder 2009": "Wasserman L, Roeder K (2009). High-dimensional variable selection. "
    "Annals of Statistics 37:2178-2201.",
    "Zhang 2010": "Zhang C-H (2010). Nearly unbiased variable selection under minimax concave penalty. "
    "Annals of Statistics 38:894-942.",
    "Zou and Hastie 2005": "Zou H, Hastie T (2005). Regularization and variable selection via the elastic net. "
    "Journal of the Royal Statistical Society B 67:301-320.",
}

TRANSFORMS = {"log2": "log2(x + 1)", "log_cpm": "log2(counts per million + 1)"}
REASONS_LISTED = 6


@dataclass(frozen=True)
class Methods:
    text: str
    references: list[str]


def methods_paragraph(results: DatasetResults, sections: list[Section]) -> Methods:
    parts = (_data(results), _fit(results), _selection(results), _effects(results), _assessment(results, sections))
    text = " ".join(sentence for part in parts for sentence in part)
    known = REFERENCES | {key: work for section in sections for key, work in section.references.items()}
    return Methods(text, sorted(work for key, work in known.items() if key in text))


def penalty_title(model: dict[str, Any]) -> str:
    """The penalty with its parameters, as in "MCP (gamma = 3)"."""
    name, _, parameters = _penalty(model)
    return f"{name} ({', '.join(parameters)})" if parameters else name


def penalty_habit(model: dict[str, Any]) -> str:
    """How the penalty behaves, for a reader who has not met it."""
    shrinks = "shrinks every effect" if model["penalty"] in ("lasso", "enet") else "shrinks strong effects less"
    return f"{shrinks}, and keeps {'more' if model['alpha'] < 1 else 'few'} of a correlated group"


def _penalty(model: dict[str, Any]) -> tuple[str, str, list[str]]:
    alpha = model["alpha"]
    kind = {"enet": "lasso", "mnet": "mcp"}.get(model["penalty"], model["penalty"])
    name, source = {
        ("lasso", False): ("lasso", "Tibshirani 1996"),
        ("lasso", True): ("elastic net", "Zou and Hastie 2005"),
        ("mcp", False): ("MCP", "Zhang 2010"),
        ("mcp", True): ("MNet", "Huang et al. 2016"),
        ("scad", False): ("SCAD", "Fan and Li 2001"),
        ("scad", True): ("SCAD with ridge", "Fan and Li 2001"),
    }[kind, alpha < 1]
    parameters = [f"alpha = {alpha:g}"] if alpha < 1 else []
    return name, source, parameters + ([f"gamma = {model['gamma']:g}"] if kind != "lasso" else [])


def _data(results: DatasetResults) -> Iterator[str]:
    cohort, settings = results.cohort, results.settings
    yield (
        f"We related {count(len(cohort.features), 'feature')} to {outcome_phrase(cohort)} in {size_phrase(cohort)}"
        f"{subset_phrase(settings)}."
    )
    for kind, drops in cohort.drops.groupby("kind", sort=False):
        # The flow table has a row for each level that is in neither class; prose needs only their sum.
        reasons = drops["reason"].str.replace(r"^.*, (?=in neither )", "", regex=True).value_counts()
        parts = [f"{reason}: {n:,}" for reason, n in reasons.iloc[:REASONS_LISTED].items()]
        if rest := reasons.iloc[REASONS_LISTED:].sum():
            parts.append(f"other reasons: {rest:,}")
        why = "; ".join(parts) if len(parts) > 1 else reasons.index[0]
        yield f"We had excluded {count(len(drops), kind)} ({why})."
    if cohort.info["transform"] in TRANSFORMS:
        yield f"Expression values were transformed to {TRANSFORMS[cohort.info['transform']]}."
    if cohort.info["n_values_imputed"]:
        filled = {"zero": "zero"}.get(settings["impute"], f"the feature's {settings['impute']}")
        yield f"We replaced {count(cohort.info['n_values_imputed'], 'missing expression value')} with {filled}."
    for coding in cohort.info["coding"]:
        if coding["n_filled"]:
            if coding["type"] == "numeric":
                filled = "the median"
            else:
                filled = "a level of their own" if "unknown" in coding["levels"] else "the commonest level"
            yield f"Samples with no {coding['column']} ({coding['n_filled']:,}) were given {filled}."


def _fit(results: DatasetResults) -> Iterator[str]:
    cohort = results.cohort
    described = [_penalty(model.fit.meta["model"]) for model in results.models]
    penalties = listing(
        f"{name} ({'; '.join(filter(None, [', '.join(parameters), source]))})" for name, source, parameters in described
    )
    yield (
        f"We fitted {results.family.title} regression to the standardized features with the {penalties} "
        f"{'penalty' if len(described) == 1 else 'penalties'}."
    )
    if not results.family.least_squares and any(name not in ("lasso", "elastic net") for name, _, _ in described):
        yield "Nonconvex penalties were rescaled adaptively (Breheny and Huang 2011)."
    if cohort.clinical.shape[1]:
        yield f"All models were adjusted for {listing(map(str, cohort.clinical.columns))}, without penalty."
    for column, knots in spline_knots(cohort).items():
        yield f"The effect of {column} was a natural cubic spline with knots at {listing(map(number, knots))}."
    if cohort.weights is not None:
        yield f"Samples were weighted by {results.settings['weights']}."
    if cohort.groups is not None:
        yield "A patient's samples stayed together in all resampling, and tests and intervals were robust to this."
    if results.family.survival:
        extras = ["delayed entry was allowed for"] if cohort.entry is not None else []
        if cohort.strata is not None:
            columns = results.settings["outcome"]["strata"]
            named = listing(map(str, columns)) if isinstance(columns, list) else columns
            extras.append(f"the baseline hazard was stratified by {named}")
        yield listing([f"Ties were handled by {cohort.ties.title()}'s method", *extras]) + "."


def _selection(results: DatasetResults) -> Iterator[str]:
    meta, permutation = results.models[0].choices.meta, results.models[0].permutation
    adjusted = "covariate-adjusted " if results.cohort.clinical.shape[1] else ""
    decoys = (
        "the number of decoy features selected, at that penalty or a stronger one, in "
        f"{permutation.meta['permutations']:,} permutations of the {adjusted}feature matrix, half of which shuffled "
        "its rows among similar samples and half of which flipped their signs"
        if permutation is not None
        else ""
    )
    yield (
        "We chose the weakest penalty at which the estimated marginal false discovery rate (mFDR; Breheny 2019; "
        f"Miller and Breheny 2019) was at most {exact_percent(meta['target_fdr'])}."
    )
    if any(len(model.passed_over) for model in results.models):
        yield "Penalties at which overfitting had brought the estimate back down were passed over."
    if meta["requested_estimator"] == "checked" and decoys:
        yield f"The expected number of false discoveries came from the analytic bound, checked against {decoys}."
        replaced = [_title(model) for model in results.models if model.refuted]
        yield (
            f"For {listing(replaced)}, the decoys did not confirm the analytic list, so their estimate was used."
            if replaced
            else "The decoys refuted no analytic list."
        )
    elif meta["estimator"] == "permutation":
        yield f"In place of those papers' analytic bound, the expected number of false discoveries was {decoys}."
    else:
        check = f", and was compared with {decoys}" if decoys else ""
        yield f"The expected number of false discoveries came from the analytic bound{check}."
    yield f"We thus selected {listing(_outcome(model) for model in results.models)}."
    failing = [_title(model) for model in results.models if model.bound_warning]
    if failing:
        yield f"For {listing(failing)}, permutations did not support the analytic bound, which may be too low."
    yield (
        "Each feature's local mfdr (Miller and Breheny 2023) came from a normal mixture (Stephens 2017), with an "
        "empirical null no narrower than the standard normal."
    )


def _effects(results: DatasetResults) -> Iterator[str]:
    if all(model.genes.meta["why_no_effects"] for model in results.models):
        return
    yield (
        "Each feature was tested by its score beside the lasso with the least cross-validated deviance (following Liu "
        "et al. 2022), and, if that model's uncertain features masked it, also without them. P-values came from decoy "
        "features, and q-values from those (Benjamini and Hochberg 1995)."
    )
    if (adjusted := results.comparator("adjusted")) is not None:
        found = count(len(adjusted.selected), "feature")
        yield f"The q-value was at most {adjusted.meta['target_fdr']:g} for {found}."
    yield (
        f"{capital(results.family.ratio or 'slope')}s per standard deviation came from one Newton step from that "
        "lasso, and so are adjusted for its other features. The 95% intervals of selected features were widened for "
        "their selection (Benjamini and Yekutieli 2005)."
    )
    if results.univariate is not None:
        yield "So were those of their effects taken alone, from a model of one feature and any covariates."


def _title(model: ModelResults) -> str:
    name = _penalty(model.fit.meta["model"])[0]
    return name if model.name in (name.lower(), "enet") else f"{name} “{model.name}”"


def _outcome(model: ModelResults) -> str:
    chosen = model.chosen
    if not chosen["n_selected"]:
        return f"no features with {_title(model)}"
    return (
        f"{count(int(chosen['n_selected']), 'feature')} with {_title(model)} "
        f"(mFDR {percent(chosen['mfdr'])}; {expected(chosen['expected_false'])} expected to be false)"
    )


def _assessment(results: DatasetResults, sections: list[Section]) -> Iterator[str]:
    first = results.models[0]
    if first.cv is not None and first.cv.table["deviance"].notna().any():
        folds = first.cv.meta["folds"]
        yield f"Prediction error and the stability of selection came from {folds}-fold cross-validation."
    robust = results.cohort.groups is not None or results.cohort.weights is not None
    others = [rival for rival in results.comparators if rival.name != "adjusted" and not rival.failure]
    rivals = [_comparator(rival, robust) for rival in others]
    if rivals:
        yield f"For comparison, at the same nominal rate, we applied {'; '.join(rivals)}."
    for section in sections:
        yield from section.methods_text
    version = results.manifest["versions"]["mfdr-engine"]
    yield f"All analyses used mfdr-engine {version} with random seed {results.manifest['seed']}."


def _comparator(rival: ComparatorResults, robust: bool) -> str:
    test = "robust score test" if robust else "Wald test"
    screened = (
        f", screening at most {count(rival.meta['max_features'], 'feature')}" if rival.meta.get("max_features") else ""
    )
    if rival.name == "multi_split":
        return f"{count(rival.meta['splits'], 'random sample split')}{screened} in each (Meinshausen et al. 2009)"
    return {
        "univariate": f"a {test} of each feature with false discovery rate control (Benjamini and Hochberg 1995)",
        "single_split": f"one random sample split{screened} (Wasserman and Roeder 2009)",
        "covariance_test": "the covariance test (Lockhart et al. 2014) with ForwardStop (G'Sell et al. 2016)",
    }.get(rival.name, rival.title)
