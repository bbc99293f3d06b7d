"""A pool's list across its members."""

import numpy as np
import pandas as pd

from mfdr_engine.report.figures.by_cohort import COLUMNS, axis_limit, by_cohort_figure, genes_per_figure
from mfdr_engine.report.files import Stored
from mfdr_engine.report.manuscript import NORMALIZATIONS, TRANSFORMS
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.results import DatasetResults, gene_names
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.sections.cohorts_history import evidence_over_time
from mfdr_engine.report.sections.cohorts_wording import effect_name, effect_text, scored, size_header, size_text
from mfdr_engine.report.style import captioned
from mfdr_engine.report.wording import METRICS, MISSING, capital, count, listing, share

MAX_FIGURES = 10
DIFFERING = 0.05  # the level of Cochran's test, for all the genes together

Genes = list[tuple[str, pd.DataFrame]]  # each listed gene's name, and its row for each member


def build(results: DatasetResults) -> Section:
    pool = results.cohort.info["pool"]
    effects, without = results.files.stored("by_cohort.parquet").table, results.files.stored("leave_one_out.parquet")
    names = gene_names(effects.drop_duplicates("feature"))
    genes = list(zip(names, (rows for _, rows in effects.groupby("feature", sort=False)), strict=True))
    several = len(pool["members"]) > 1
    figures, n_drawn = _forests(results, genes) if genes and several else ([], 0)
    agreement = _agreement(results, genes) if genes and several else []
    left_out = _left_out_sentence(results, without) if several else None
    part = Part.render(
        "cohorts",
        "Other cohorts",
        "report/cohorts_pool.html",
        results=results,
        pool=pool,
        agreement=agreement,
        figures=figures,
        n_undrawn=len(genes) - n_drawn,
        failures=without.table[without.table["failure"] != ""],
        table=_left_out_table(results, without) if several else None,
        evidence=evidence_over_time(results, genes) if several else None,
    )
    return Section(
        warnings=_reversed_members(without),
        headline=_headline(results, without) if genes and several else None,
        part=part,
        results_text=[*agreement, *filter(None, [left_out])],
        data_text=[*_how_prepared(results), _how_pooled(results)],
        methods_text=[_how_tested(results)] if several else [],
        figures=figures,
        summary={"members": results.settings["pool"], "left_out": pool["left_out"]},
    )


def _agreement(results: DatasetResults, genes: Genes) -> list[str]:
    """Sentences on the directions, on genes that rest on one member, and on effects that differ."""
    n_members = len(genes[0][1])
    everywhere = "both cohorts" if n_members == 2 else f"all {n_members} cohorts"
    agreeing = sum(abs(np.sign(rows["estimate"]).sum()) == n_members for _, rows in genes)
    if len(genes) == 1:
        sentences = [f"The {results.noun} {'acted' if agreeing else 'did not act'} in one direction in {everywhere}."]
    else:
        every = "Both" if len(genes) == 2 else f"All {len(genes):,}"
        which = every if agreeing == len(genes) else f"{agreeing:,} of the {len(genes):,}"
        sentences = [f"{which} {results.noun}s acted in the same direction in {everywhere}."]
    sentences += filter(None, [_resting(genes)])
    if differing := [name for name, rows in genes if rows["p_heterogeneity"].iloc[0] < DIFFERING / len(genes)]:
        sentences.append(f"The effect of {listing(differing, 6)} differed between the cohorts by more than chance.")
    return sentences


def _resting(genes: Genes) -> str | None:
    resting = {name: rows["rests_on"].iloc[0] for name, rows in genes if rows["rests_on"].iloc[0]}
    if len(set(resting.values())) == 1:
        return f"{listing(resting, 4)} rested on one cohort, {next(iter(resting.values()))}."
    return f"{listing(resting, 4)} each rested on one cohort." if resting else None


def _forests(results: DatasetResults, genes: Genes) -> tuple[list[CaptionedFigure], int]:
    """The figures, and how many genes they show. A short list is split in two, to stand side by side."""
    is_ratio, title = results.family.ratio is not None, f"{capital(effect_name(results))} (95% CI)"
    size = min(genes_per_figure(len(genes[0][1])), COLUMNS * -(-len(genes) // (2 * COLUMNS)))
    genes = genes[: size * MAX_FIGURES]
    limit = axis_limit(pd.concat([rows for _, rows in genes]), is_ratio)
    caption = (
        f"Each {results.noun} is fitted in each cohort by itself. These effects are not corrected for its having been "
        "chosen, and so are larger than on the first screen. I² is the share of the differences between cohorts that "
        "is beyond chance. An open square marks a cohort without which the others show no effect."
    )
    figures = [
        captioned(
            f"by_cohort.{number}",
            f"Effects by cohort{', continued' if start else ''}",
            "" if start else caption,
            by_cohort_figure(genes[start : start + size], limit, is_ratio, title),
        )
        for number, start in enumerate(range(0, len(genes), size), start=1)
    ]
    return figures, len(genes)


def _left_out_table(results: DatasetResults, without: Stored) -> TextTable:
    members, pooled = results.cohort.info["pool"]["members"], without.meta["pooled"]
    rows = [
        [
            row["cohort"],
            size_text(member["samples"], member["events"]),
            MISSING if row["failure"] else f"{row['n_genes']:,}",
            scored(row),
            effect_text(results, row["score_effect"], row["score_lower"], row["score_upper"]),
        ]
        for member, row in zip(members, without.table.to_dict("records"), strict=True)
    ]
    if pooled:
        rows.append([f"Together (I² {share(pooled['i2'])})", "", "", scored(pooled), ""])
    header = [
        "Cohort left out",
        size_header(results),
        f"{capital(results.noun)}s chosen without it",
        f"{capital(METRICS[without.meta['metric']])} (95% CI)",
        f"{capital(effect_name(results))} of their score (95% CI)",
    ]
    return TextTable(header, rows, numeric=(1, 2, 3, 4), marked=(len(members),))


def _headline(results: DatasetResults, without: Stored) -> str:
    table, metric = without.table, without.meta["metric"]
    with_score = table[table["estimate"].notna()].to_dict("records")
    if not with_score:
        return f"Without any one of the cohorts no {results.noun} is chosen, so the list could not be tried in another."
    row = without.meta["pooled"] or with_score[0]
    how = (
        "Chosen in one cohort and tried in the other" if len(table) == 2 else "Chosen without a cohort and tried in it"
    )
    how += f" (possible for {len(with_score)} of {len(table)})" * (len(with_score) < len(table))
    if metric == "correlation":
        finding = f"have a correlation with the outcome of {scored(row, True)}"
    else:
        limits = f"95% CI {share(row['lower'])} to {share(row['upper'])}"
        finding = f"rank {share(row['estimate'])} of pairs of samples rightly ({limits})"
    doubt = ", which could be chance" if row["lower"] <= _chance(metric) <= row["upper"] else ""
    return f"{how}, the {results.noun}s {finding}{doubt}."


def _chance(metric: str) -> float:
    return 0.0 if metric == "correlation" else 0.5


def _left_out_sentence(results: DatasetResults, without: Stored) -> str:
    table, metric = without.table, METRICS[without.meta["metric"]]
    with_score = table[table["estimate"].notna()]
    if with_score.empty:
        return f"With any one cohort left out, no list of {results.noun}s was chosen that could be scored in it."
    if pooled := without.meta["pooled"]:
        text = f"In cohorts that were left out of the selection, the pooled {metric} was {scored(pooled, True)}"
    else:
        first = with_score.iloc[0].to_dict()
        text = f"In {first['cohort']}, the {metric} of a list that was chosen without it was {scored(first, True)}"
    if unscored := [name for name in table["cohort"] if name not in set(with_score["cohort"])]:
        return f"{text}; without {listing(unscored, 4).replace(' and ', ' or ')} there was no list to score."
    return f"{text}."


def _reversed_members(without: Stored) -> list[str]:
    names = without.table["cohort"][without.table["upper"] < _chance(without.meta["metric"])]
    if names.empty:
        return []
    return [
        f"The list of the other members ranks the samples of {listing(names, 4)} the wrong way round. Check that the "
        "outcome is coded alike in all members, and that no expression file holds inverted ratios."
    ]


def _how_prepared(results: DatasetResults) -> list[str]:
    """What was done within the members, each sentence with those that it holds for."""
    done: dict[str, list[str]] = {}
    for member in results.cohort.info["pool"]["members"]:
        steps = [NORMALIZATIONS.get(member["normalize"])]
        if member["transform"] in TRANSFORMS:
            steps.append(f"Expression values were transformed to {TRANSFORMS[member['transform']]}.")
        if member["features"] < member["features_read"]:
            steps.append(f"Some {results.noun}s were removed beforehand, without regard to the outcome.")
        if member["n_values_imputed"]:
            filled = "zero" if member["impute"] == "zero" else f"the {results.noun}'s {member['impute']}"
            steps.append(f"Missing values were replaced with {filled}.")
        if member["covariates_filled"]:
            steps.append(f"Missing values of {listing(member['covariates_filled'])} were filled in.")
        for step in filter(None, steps):
            done.setdefault(step, []).append(member["name"])
    return [f"In {listing(names)}, {step[0].lower()}{step[1:]}" for step, names in done.items()]


def _how_pooled(results: DatasetResults) -> str:
    pool, noun = results.cohort.info["pool"], results.noun
    names = [member["name"] for member in pool["members"]]
    matched = "identifier" if pool["matched_by"] == "id" else "symbol (of several probes, that with the highest mean)"
    baseline = "baseline hazard" if results.family.survival else "intercept"
    return (
        f"We pooled {count(len(names), 'cohort')} ({listing(names)}) on the {count(pool['shared'], noun)} that all had "
        f"measured, matched by {matched}. Each {noun} was standardized within each cohort, each cohort had its own "
        f"{baseline}, and permutations were made within cohorts."
    )


def _how_tested(results: DatasetResults) -> str:
    return (
        f"Heterogeneity of each selected {results.noun}'s effect was measured by I² and Cochran's Q. We then left out "
        "each cohort in turn, repeated the whole selection on the others, and scored the refitted list in that cohort; "
        "the scores were combined by random effects (REML)."
    )
