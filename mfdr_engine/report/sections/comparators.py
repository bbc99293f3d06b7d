"""For the statistician: what other procedures find in the same samples."""

from collections.abc import Iterator

from mfdr_engine.report.figures import methods
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.references import cited
from mfdr_engine.report.results import ComparatorResults, DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned
from mfdr_engine.report.wording import MISSING, capital, count, listing, sentence

COMPARATOR_QUESTIONS = {
    "adjusted": "Is the gene related to the outcome, once what other genes explain is taken out?",
    "univariate": "Is the gene related to the outcome, taken alone? Finds every member of a correlated group.",
    "single_split": "Does it add to the other genes? Half the samples choose, half test; luck of the split matters.",
    "multi_split": "Does it add to the other genes? Many splits, combined; a very strict standard.",
    "covariance_test": "Does it add to the genes that entered the lasso before it?",
}
# Each takes about 150 bytes of the page.
Q_VALUES_SHOWN = 5000


def build(results: DatasetResults) -> Section:
    figures, adjusted = list(_comparison_figures(results)), results.comparator("adjusted")
    text = " ".join(_methods(results))
    details = [
        Part.render(
            "methods",
            "Other methods",
            "report/comparators.html",
            results=results,
            table=comparators_table(results),
            figures=figures,
            methods=text,
            references=cited(text, {}),
        )
    ]
    if adjusted is not None and adjusted.selected:
        rows = adjusted.genes.head(Q_VALUES_SHOWN).to_dict("records")
        title, listed = f"Every {results.noun} with a small q-value", set(results.genes.table["feature"])
        context = {"results": results, "rows": rows, "total": len(adjusted.genes), "listed": listed}
        details.append(Part.render("further", title, "report/further.html", **context))
    return Section(details=details, figures=figures)


def comparators_table(results: DatasetResults) -> TextTable:
    models = results.selections()[: len(results.models)]
    rows = []
    for rival in results.comparators:
        if rival.failure:
            reason = f"{'Does not apply' if rival.meta['unsuited'] else 'Could not run'}. {sentence(rival.failure)}"
            rows.append([capital(rival.title), reason, *[MISSING] * (len(models) + 1), ""])
            continue
        shared = [f"{len(genes & rival.selected):,} of {len(genes):,}" if genes else MISSING for _, genes in models]
        more = len(rival.selected) - len(rival.strongest)
        strongest = listing([*rival.strongest, *([f"{more:,} more"] if more else [])])
        asks = COMPARATOR_QUESTIONS[rival.name].replace("gene", results.noun)
        if screened := rival.meta.get("max_features"):
            asks += f" A split tests at most {count(screened, results.noun)} here."
        rows.append([capital(rival.title), asks, f"{len(rival.selected):,}", *shared, strongest])
    header = [
        "Method",
        "What it asks",
        f"{capital(results.noun)}s",
        *(f"Shared with {name}" for name, _ in models),
        "Strongest",
    ]
    return TextTable(header, rows, numeric=tuple(range(2, 3 + len(models))))


def _comparison_figures(results: DatasetResults) -> Iterator[CaptionedFigure]:
    if (rival := results.comparator("univariate")) is not None and not rival.failure:
        univariate = results.files.stored("univariate.parquet").table
        tested = univariate.dropna(subset=["p_value", "coef_per_sd"])
        untested = len(univariate) - len(tested)
        # With nothing to mark, every model's plot would be the same.
        marked = [model for model in results.models if len(model.selected)] or results.models[:1]
        for model in marked if len(tested) else []:
            caption = f"Each point is a {results.noun}, tested alone with any covariates."
            if len(model.selected):
                caption += (
                    f" Triangles are those that {model.name} selects, the strongest named. "
                    "One can be high here and unselected, if a selected one carries the same signal."
                )
            if untested:
                caption += f" Not drawn, for want of a valid test: {count(untested, results.noun)}."
            title = f"Volcano plot: {model.name}" if len(model.selected) else "Volcano plot"
            figure = methods.volcano_figure(tested, model.selected, model.name, results.cohort.family)
            yield captioned(f"{model.name}.volcano", title, caption, figure)
    selections = results.selections()
    if len(selections) > 1 and any(genes for _, genes in selections):
        caption = "Each bar counts those selected by exactly the methods dotted below it. Totals are in brackets."
        if len(methods.combinations(selections)) > methods.COMBINATIONS_SHOWN:
            caption += f" Only the {methods.COMBINATIONS_SHOWN} largest combinations are drawn."
        yield captioned("overlap", "Overlap between methods", caption, methods.overlap_figure(selections))


def _methods(results: DatasetResults) -> Iterator[str]:
    """Sentences for a paper that reports these details too."""
    model, noun = results.model, results.noun
    if model.features.table["local_mfdr"].notna().any():
        yield f"Each {noun}'s local mfdr (Miller and Breheny 2023) came from a normal mixture (Stephens 2017)."
    if not model.features.meta["why_no_effects"]:
        yield (
            f"Each {noun} was tested by its score beside the lasso with the least cross-validated deviance (following "
            f"Liu et al. 2022), and, if that model's uncertain {noun}s masked it, also without them. P-values came "
            f"from decoy {noun}s, and q-values from those (Benjamini and Hochberg 1995). Own effects came from one "
            "Newton step from that lasso, with intervals widened for selection (Benjamini and Yekutieli 2005)."
        )
    if model.cv is not None and model.cv.table["deviance"].notna().any():
        yield f"The stability of selection came from {model.cv.meta['folds']}-fold cross-validation."
    rivals = [rival for rival in results.comparators if rival.name != "adjusted" and not rival.failure]
    if rivals:
        applied = "; ".join(_procedure(results, rival) for rival in rivals)
        yield f"For comparison, at the same nominal rate, we applied {applied}."


def _procedure(results: DatasetResults, rival: ComparatorResults) -> str:
    robust = results.cohort.groups is not None or results.cohort.weights is not None
    test = "robust score" if robust else "likelihood-ratio" if rival.meta.get("test") == "lrt" else "Wald"
    most = rival.meta.get("max_features")
    screened = f", screening at most {count(most, results.noun)}" if most else ""
    if rival.name == "multi_split":
        return f"{count(rival.meta['splits'], 'random sample split')}{screened} in each (Meinshausen et al. 2009)"
    return {
        "univariate": f"a {test} test of each {results.noun} with false discovery rate control "
        "(Benjamini and Hochberg 1995)",
        "single_split": f"one random sample split{screened} (Wasserman and Roeder 2009)",
        "covariance_test": "the covariance test (Lockhart et al. 2014) with ForwardStop (G'Sell et al. 2016)",
    }[rival.name]
