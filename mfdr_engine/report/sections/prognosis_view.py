"""An assessment of a prognosis in words, tables and figures, for the held-out folds or for another cohort."""

from dataclasses import dataclass

import pandas as pd

from mfdr_engine.prediction.assessment import Assessment
from mfdr_engine.preprocessing.factors import PREFIX
from mfdr_engine.report.effects import Effect
from mfdr_engine.report.figures import prognosis as drawings
from mfdr_engine.report.figures.samples import calibration_figure
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.results import DatasetResults, gene_names
from mfdr_engine.report.style import captioned, short_label
from mfdr_engine.report.wording import (
    METRICS,
    MISSING,
    capital,
    count,
    is_missing,
    listing,
    p_value,
    percent,
    score,
    share,
)

NAMED_FAILURES = 4


@dataclass(frozen=True, eq=False)
class PrognosisView:
    """`results` are the training cohort's. The sentences suit a paper, and are None where there is nothing to say."""

    results: DatasetResults
    assessment: Assessment

    @property
    def has_genes(self) -> bool:
        return len(self.results.model.selected) > 0

    @property
    def score_name(self) -> str:
        return f"{self.results.noun} score"

    @property
    def baseline(self) -> str | None:
        """What the model without genes holds, if anything."""
        names = list(self.assessment.ratios["covariate"][1:].unique())
        others = [name for name in names if not name.startswith(PREFIX)]
        words = [listing(others) if len(others) <= 2 else "the covariates"] if others else []
        return " and ".join(words + ["the hidden factors"] * (len(others) < len(names))) or None

    @property
    def metric(self) -> str:
        return "cause-specific " * self.assessment.competing + METRICS[self.results.family.metric]

    @property
    def chance(self) -> float:
        return 0.0 if self.results.family.metric == "correlation" else 0.5

    @property
    def horizon(self) -> str:
        time, unit = self.assessment.horizon, self.results.cohort.info.get("time_unit")
        return f"{time:,g} {unit.removesuffix('s') if time == 1 else unit}" if unit else f"time {time:,g}"

    @property
    def at_horizon(self) -> str:
        return "" if self.assessment.horizon is None else f" at {self.horizon}"

    def measured(self, measure: str, predictor: str) -> pd.Series | None:
        table = self.assessment.performance
        rows = table[(table["measure"] == measure) & (table["predictor"] == predictor) & table["estimate"].notna()]
        return rows.iloc[0] if len(rows) else None

    def decimals(self, measure: str) -> int:
        """Three for a Brier score, and where two would make a difference look miscalculated."""
        rows = [self.measured(measure, predictor) for predictor in ("model", "covariates", "difference")]
        hundredths = [round(100 * row["estimate"]) for row in rows if row is not None]
        return 3 if measure == "brier" or (len(hundredths) == 3 and hundredths[0] != sum(hundredths[1:])) else 2

    def score_sentence(self) -> str | None:
        if self.assessment.ratios.empty or not self.has_genes:
            return None
        row, family, effect = self.assessment.ratios.iloc[0], self.results.family, self._effects()[0]
        test = "" if is_missing(row["p_value"]) else f"{row['test']} test, p {_equals(p_value(row['p_value']))}"
        if is_missing(effect.estimate):
            return f"The effect of the {self.score_name} has no finite estimate ({test})." if test else None
        measure = "cause-specific " * self.assessment.competing + (family.ratio or "slope")
        return (
            f"The {self.score_name}'s {measure} per standard deviation was {effect.estimate_text} "
            f"({'; '.join(filter(None, [f'95% CI {effect.interval_text}', test]))})"
            f"{f', adjusted for {self.baseline}' if self.baseline else ''}."
        )

    def horizon_sentence(self) -> str | None:
        parts: list[str] = []
        for measure, title in (("auc", "AUC"), ("brier", "Brier score")):
            model, covariates = self.measured(measure, "model"), self.measured(measure, "covariates")
            if model is None or measure == self.results.family.metric:
                continue
            parts.append(f"the {title} was {with_interval(model, self.decimals(measure), '95% CI ')}")
            if covariates is not None and (self.baseline or measure == "brier"):
                without = score(covariates["estimate"], self.decimals(measure))
                parts[-1] += f", against {without} without the {self.results.noun}s"
        lead = "" if self.assessment.horizon is None else f"At {self.horizon}, "
        return capital(f"{lead}{'; '.join(parts)}.") if parts else None

    def hazards_sentence(self) -> str | None:
        tests = self.assessment.proportional_hazards.dropna(subset="p_value")
        if tests.empty:
            return None
        failed = tests[tests["fails"]].sort_values("p_value")
        if failed.empty:
            return f"There was no clear departure from proportional hazards ({count(len(tests), 'test')})."
        named = [
            f"{self._term_name(test.term, test.kind)} (p {_equals(p_value(test.p_value))})"
            for test in failed.itertuples()
        ]
        return (
            f"Hazards were not proportional for {listing(named, NAMED_FAILURES)}, so "
            f"{'its hazard ratio is an average' if len(named) == 1 else 'their hazard ratios are averages'} over the "
            "follow-up."
        )

    def hazards_remedy(self) -> str | None:
        """Strata mend a covariate that fails, and no gene."""
        tests = self.assessment.proportional_hazards
        failed = tests["term"][tests["fails"].astype(bool) & tests["term"].isin(self.results.cohort.clinical.columns)]
        names = [name for name in failed if (tests["kind"][tests["term"] == name] != "gene").any()]
        if not names:
            return None
        measured = [name for name in names if self.results.cohort.clinical[name].nunique() > 5]
        return (
            f"To allow for that, move {listing(names)} from `covariates` to the outcome's `strata`"
            f"{f', after cutting {listing(measured)} into a few groups' if measured else ''}."
        )

    def performance_table(self) -> TextTable:
        noun, rows = self.results.noun, []
        measures = [(self.results.family.metric, capital(self.metric))]
        if self.results.family.survival:
            measures.append(("auc", f"AUC{self.at_horizon}"))
        measures.append(("brier", f"Brier score{self.at_horizon} (lower is better)"))
        header = {
            "covariates": f"Without the {noun}s",
            "model": f"With the {noun}s",
            "difference": "Difference",
        }
        if not self.has_genes:
            header = {"covariates": "The covariates alone"}
        for measure, title in measures:
            decimals = self.decimals(measure)
            found = [self.measured(measure, predictor) for predictor in header]
            if any(row is not None for row in found):
                rows.append([title, *(MISSING if row is None else with_interval(row, decimals) for row in found)])
        return TextTable(["Estimate (95% CI)", *header.values()], rows, numeric=(1, 2, 3))

    def ratio_table(self) -> TextTable:
        """A curve's coefficients mean nothing one by one, and nor do those of hidden factors."""
        rows, coding = [], {entry["column"]: entry for entry in self.results.cohort.info.get("coding", [])}
        for row, effect in zip(self.assessment.ratios.itertuples(), self._effects(), strict=True):
            if row.kind == "score":
                rows += [[f"{capital(self.score_name)}, per SD", effect.text]] * (not is_missing(effect.estimate))
            elif row.kind == "categorical":
                level, reference = row.term.removeprefix(f"{row.covariate}_"), coding[row.covariate]["reference"]
                rows.append([f"{row.covariate}: {level} against {reference}", effect.text])
            elif row.kind == "spline":
                rows += [entry] if (entry := [row.covariate, "a curve"]) not in rows else []
            elif not row.term.startswith(PREFIX):
                is_indicator = set(self.results.cohort.covariates.get(row.term, [])) == {0, 1}
                rows.append([f"{row.term}{': 1 against 0' if is_indicator else ', per unit'}", effect.text])
        measure = "cause-specific " * self.assessment.competing + (self.results.family.ratio or "slope")
        has_score = bool(rows) and not is_missing(self.assessment.ratios["effect"].iloc[0])
        return TextTable(["In one model", f"{capital(measure)} (95% CI)"], rows, numeric=(1,), marked=(0,) * has_score)

    def hazards_table(self) -> TextTable:
        tests, rows = self.assessment.proportional_hazards, []
        for test in tests.itertuples():
            trend = "" if not test.fails or is_missing(test.trend) else "rises" if test.trend > 0 else "falls"
            name = capital(self.score_name) if test.kind == "score" else self._term_name(test.term, test.kind)
            rows.append([name, score(test.chi_square), str(test.df), p_value(test.p_value), trend])
        header = ["Term", "Chi-square", "df", "p", "With time, its ratio"]
        return TextTable(header, rows, numeric=(1, 2, 3), marked=tuple(tests.index[tests["fails"].astype(bool)]))

    def groups_figure(self, name: str, where: str, delayed_entry: bool) -> CaptionedFigure | None:
        """`where` completes a title, as "held-out samples" does. With delayed entry the numbers at risk are unknown."""
        groups, info, family = self.assessment.risk_groups, self.results.cohort.info, self.results.family
        if groups.empty:
            return None
        caption = (
            f"Groups of {listing(f'{size:,}' for size in groups['n_samples'])} samples, by cut points fixed in training"
        )
        if self.assessment.groups_adjusted and self.baseline:
            caption += f" on the part of the score that {self.baseline} cannot explain"
        caption += "."
        if ungrouped := len(self.assessment.predictions) - groups["n_samples"].sum():
            caption += f" Another {ungrouped:,} are in no group, as their models have no {self.results.noun}."
        if family.survival:
            unit = info.get("time_unit") or info.get("time_label") or "time"
            label = "Time" if unit.lower() == "time" else f"Time ({short_label(unit, 40)})"
            figure = drawings.curves_figure(self.assessment.curves, label, self.assessment.competing, not delayed_entry)
            caption += f" A curve ends where fewer than {drawings.FEW_AT_RISK} are at risk." * (not delayed_entry)
            title = "Cumulative incidence" if self.assessment.competing else "Survival"
            if groups["observed"].notna().all():
                caption += f" Their risks of the event{self.at_horizon} are {listing(map(share, groups['observed']))}."
        else:
            title = "Share of cases" if family.metric == "auc" else "Mean outcome"
            figure, caption = (
                drawings.groups_figure(groups, title, capital(self.score_name)),
                f"{caption} Bars are 95% CIs.",
            )
        return captioned(f"{name}.risk_groups", f"{title} by {self.score_name}, {where}", caption, figure)

    def risk_figures(self, name: str, where: str) -> list[CaptionedFigure]:
        """The calibration plot and the decision curve, as far as there are any."""
        figures, table, curve = [], self.assessment.calibration, self.assessment.decision_curve
        if len(table):
            quantity = f"risk{self.at_horizon}" if self.results.family.survival else self.results.family.prediction
            caption = (
                f"Each point is about {count(round(table['n_samples'].mean()), 'sample')} with like predictions, with "
                "its 95% CI. Right predictions lie on the diagonal."
            )
            if (slope := self.measured("calibration_slope", "model")) is not None:
                caption += f" The calibration slope, ideally 1, is {with_interval(slope, 2, '95% CI ')}."
            if (observed := self.measured("mean_risk", "observed")) is not None:
                predicted = self.assessment.performance.query("measure == 'mean_risk'")["estimate"].iloc[0]
                caption += (
                    f" The mean risk is {percent(predicted)} predicted and {percent(observed['estimate'])} observed."
                )
            figure = calibration_figure(table, quantity)
            figures.append(captioned(f"{name}.calibration", f"Calibration{self.at_horizon}, {where}", caption, figure))
        if len(curve):
            noun = self.results.noun
            names = {"model": f"With the {noun}s", "covariates": f"Without the {noun}s", "everyone": "Treat everyone"}
            figure = drawings.decision_figure(curve, {key: names[key] for key in names if key in curve})
            caption = (
                "Net benefit is the share of patients who would be treated rightly, less a charge for those treated in "
                "vain. At the risk where you would act, the highest curve is the best guide."
            )
            figures.append(
                captioned(f"{name}.decision_curve", f"Decision curve{self.at_horizon}, {where}", caption, figure)
            )
        return figures

    def gaps(self) -> list[str]:
        """The sentences that stand for missing figures, and the notes."""
        return list(dict.fromkeys([*self.assessment.omitted.values(), *self.assessment.notes]))

    def _effects(self) -> list[Effect]:
        rows, is_ratio = self.assessment.ratios.itertuples(), bool(self.results.family.ratio)
        return [Effect(row.term, row.effect, row.lower, row.upper, is_ratio) for row in rows]

    def _term_name(self, term: str, kind: str) -> str:
        if kind == "score":
            return f"the {self.score_name}"
        genes = self.results.model.selected
        return dict(zip(genes["feature"], gene_names(genes), strict=True)).get(term, term) if kind == "gene" else term


def with_interval(row: pd.Series, decimals: int, lead: str = "") -> str:
    """A limit near zero gets the digits that show on which side it lies."""
    values = [row[name] + 0.0 for name in ("estimate", "lower", "upper")]
    while decimals < 4 and row["predictor"] == "difference" and any(v and not round(v, decimals) for v in values[1:]):
        decimals += 1
    estimate, lower, upper = (score(round(value, decimals) + 0.0, decimals) for value in values)
    return f"{estimate} ({lead}{lower} to {upper})" if row["se"] > 0 else estimate


def _equals(text: str) -> str:
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"
