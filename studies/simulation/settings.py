"""The settings of the calibration study: how each draws a data set, and which models are fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from simulation import awkward, features
from simulation.data import CAUSAL, NOISE, Simulated, draw_outcome, stream
from simulation.features import SIGNALS, Features

N, P = 200, 500
MAX_DRAWS = 10


@dataclass(frozen=True)
class CohortDesign:
    title: str
    features: Callable[[np.random.Generator], Features]
    events: float | None = None  # the share of cases or of uncensored times, where the design fixes it
    kind: str = "ordinary"  # or "awkward"; or "misspecified", where the analysis is not told what it needs to know


def _awkward(title: str, draw: Callable[..., Features], events: float | None = 0.6, **options: Any) -> CohortDesign:
    return CohortDesign(title, partial(draw, **options), events, "awkward")


def _misspecified(title: str, draw: Callable[..., Features], **options: Any) -> CohortDesign:
    return CohortDesign(title, partial(draw, **options), 0.6, "misspecified")


DESIGNS = {
    "abc": CohortDesign("A/B/C", features.causal_correlated_noise),
    "independent": CohortDesign("Independent noise", partial(features.independent, n=N, p=P)),
    "leukemia": CohortDesign("Leukemia matrix", partial(features.example, name="leukemia"), events=0.4),
    "lymphoma": CohortDesign("Lymphoma matrix", partial(features.example, name="lymphoma"), events=0.4),
    "covariates": CohortDesign("Covariates drive the features", partial(features.driven_by_covariates, n=N, p=P), 0.5),
    "strata": CohortDesign("Strata", partial(features.in_centres, n=N, p=P), events=0.5),
    "counts": CohortDesign("Raw counts", partial(features.raw_counts, n=N, p=P), events=0.15),
    "rare": CohortDesign("Rare 0/1 features", partial(features.rare, n=N, p=2 * P), events=0.15),
    "censored": CohortDesign("Heavy censoring", partial(features.correlated_noise, n=2 * N, p=P), events=0.1),
    "strong": CohortDesign("Strong signals", partial(features.independent, n=N, p=2 * P)),
    "batch": _awkward("A noisy, sicker batch", awkward.noisy_batch, recorded=True),
    "hidden_batch": _awkward("The same, not recorded", awkward.noisy_batch, recorded=False),
    "age_spread": _awkward("Spread grows with age", awkward.spread_by_age),
    "batch_tenth": _awkward("A tenth of genes noisy in a batch", awkward.noisy_batch, recorded=True, share=0.1),
    "site": _awkward("Outcome and genes noisier at a site", awkward.noisy_site),
    "overdispersed": _awkward("Overdispersed counts", awkward.overdispersed),
    "repeats": _awkward("One to four samples a patient", awkward.repeated_samples),
    "many_covariates": _awkward("Twelve covariates, 150 samples", awkward.many_covariates),
    "healthy_batch": _awkward("A noisy, healthier batch", awkward.noisy_batch, recorded=True, risk=-2.8),
    "curved": _awkward("A curved covariate, with a spline", awkward.curved),
    "hidden_tenth": _awkward(
        "A tenth of genes noisy in a hidden batch", awkward.noisy_batch, recorded=False, share=0.1
    ),
    "few_patients": _awkward("About 16 patients, 15 samples each", awkward.repeated_samples, sizes=(5, 25)),
    "repeated_mutations": _awkward("Rare mutations, repeated patients", awkward.repeated_mutations, 0.15),
    "paired": _awkward("Paired samples", awkward.paired_samples),
    "many_categories": _awkward("Eighty cells of categories", awkward.many_categories),
    "matched": _awkward("Matched sets of three", awkward.matched_sets),
    "late_entry": _awkward("Delayed entry and tied times", awkward.late_entry),
    "exposure": _awkward("An offset that the genes follow", awkward.exposure),
    "outliers": _awkward("Five wild samples", awkward.outliers),
    "uneven_mutations": _awkward("Mutations commoner in a subtype", awkward.uneven_mutations, 0.15),
    "one_factor": _awkward("Noise correlated at 0.7", awkward.one_factor),
    "case_cohort": _awkward("Case-cohort, with weights", awkward.case_cohort, 0.07),
    "undeclared_repeats": _misspecified("Repeated patients, not declared", awkward.repeated_samples, declared=False),
    "undeclared_curve": _misspecified("A curved covariate, without a spline", awkward.curved, declared=False),
    "interaction": _misspecified("Two covariates interact", awkward.interaction),
    "confounder": _misspecified("A hidden batch shifts genes and risk", awkward.hidden_confounder),
}

# Where the q-values should find far more than the analytic lasso, and no fewer than the decoys' list.
INDEPENDENT = tuple(
    f"independent-{name}"
    for name in ("linear-0.25", "linear-0.5", "linear-1", "logistic-0.7", "logistic-1.5", "cox-0.5")
)
REAL_MATRICES = ("leukemia-logistic-1.5", "lymphoma-cox-0.4")
WITH_EFFECTS = (
    *INDEPENDENT,
    *REAL_MATRICES,
    "independent-poisson-0.2",
    "rare-logistic-1",
    "rare-logistic-0",
    "counts-logistic-1",
)


@dataclass(frozen=True)
class Setting:
    design: str
    family: str
    effect: float  # of each causal feature, per standard deviation; half are positive and half negative
    models: tuple[str, ...] = ("lasso", "mcp")
    signals: int = SIGNALS
    rounds: int = 1  # data sets for each replicate: more where the study's usual number leaves the rate in doubt

    @property
    def name(self) -> str:
        return f"{self.design}-{self.family}-{self.effect:g}"

    @property
    def adjusted(self) -> bool:
        """Whether the q-values and intervals are studied too. Their cross-validation takes most of the time."""
        return DESIGNS[self.design].kind == "awkward" or self.name in WITH_EFFECTS

    def draw(self, seed: int, replicate: int) -> Simulated:
        """A data set that can be analysed. Now and then a covariate separates the outcome, and another is drawn."""
        rng = stream(seed, self.name, replicate)
        for redraws in range(MAX_DRAWS):
            data = self._draw_once(rng)
            if not data.separated():
                return replace(data, redraws=redraws) if redraws else data
        raise RuntimeError(f"In {self.name}, a covariate separated the outcome in {MAX_DRAWS} data sets in a row.")

    def _draw_once(self, rng: np.random.Generator) -> Simulated:
        design = DESIGNS[self.design]
        drawn = design.features(rng)
        effects = np.zeros(drawn.roles.size)
        width, half = max(self.signals, SIGNALS), self.signals // 2
        effects[:half], effects[width - half : width] = self.effect, -self.effect
        spread = drawn.X[:, :width].std(axis=0)
        eta = (drawn.X[:, :width] - drawn.X[:, :width].mean(axis=0)) @ (effects[:width] / np.where(spread, spread, 1))
        eta += drawn.baseline
        if (patient := drawn.outcome_of) is None:
            y = draw_outcome(rng, self.family, eta, design.events)
        else:
            y = draw_outcome(rng, self.family, np.bincount(patient, eta) / np.bincount(patient), design.events)[patient]
        # Without an effect, the first features are like those that follow them.
        roles = np.where(drawn.roles == CAUSAL, drawn.roles[SIGNALS], drawn.roles) if self.effect else NOISE
        roles = np.where(effects != 0, CAUSAL, roles)
        X, arguments = drawn.X, {"covariates": drawn.covariates, **drawn.arguments}
        if drawn.centres is not None and self.family == "cox":
            arguments["strata"] = drawn.centres
        elif drawn.centres is not None:
            arguments["covariates"] = np.eye(drawn.centres.max() + 1)[drawn.centres, 1:]
        if "entry" in arguments:  # an exponential time has no memory, so its clock may start at the entry
            y[:, 0] = np.ceil(20 * (y[:, 0] + arguments["entry"])) / 20
        if drawn.controls_sampled:
            case = (y[:, 1] if self.family == "cox" else y) == 1
            kept = case | (rng.random(case.size) < drawn.controls_sampled)
            X, y, arguments["weights"] = X[kept], y[kept], np.where(case, 1, 1 / drawn.controls_sampled)[kept]
        return Simulated(self.family, X, y, roles, arguments, effects)


SETTINGS = {
    setting.name: setting
    for setting in (
        Setting("abc", "cox", 0.2),
        Setting("abc", "logistic", 0.5),
        Setting("abc", "logistic", 1.0),
        Setting("independent", "cox", 0.3, ("lasso", "mcp", "enet")),
        Setting("independent", "logistic", 0.7, ("lasso", "mcp", "scad", "mnet")),
        Setting("independent", "linear", 0.25),
        Setting("independent", "poisson", 0.2),
        Setting("independent", "cox", 0),
        Setting("independent", "logistic", 0),
        Setting("leukemia", "cox", 0.8),
        Setting("leukemia", "logistic", 1.5),
        Setting("leukemia", "logistic", 3.0, signals=2),
        Setting("lymphoma", "cox", 0.4),
        Setting("lymphoma", "logistic", 0.6),
        Setting("covariates", "cox", 0.5),
        Setting("covariates", "logistic", 0.8),
        Setting("covariates", "logistic", 1.5),
        Setting("covariates", "logistic", 3.0, signals=4),
        Setting("covariates", "cox", 0),
        Setting("covariates", "logistic", 0),
        Setting("strata", "cox", 0.5),
        Setting("strata", "logistic", 1.0),
        Setting("counts", "cox", 0.7),
        Setting("counts", "logistic", 1.0),
        Setting("counts", "cox", 0),
        Setting("counts", "logistic", 0),
        Setting("rare", "cox", 0.7),
        Setting("rare", "logistic", 1.0),
        Setting("rare", "cox", 0),
        Setting("rare", "logistic", 0),
        Setting("censored", "cox", 0.6),
        Setting("independent", "linear", 0.5, signals=20),
        Setting("independent", "linear", 1.0, signals=30),
        Setting("independent", "logistic", 1.5),
        Setting("independent", "cox", 0.5),
        Setting("independent", "cox", 0.35, signals=8),
        Setting("strong", "linear", 1.0, ("lasso", "mcp", "scad"), signals=30),
        Setting("strong", "cox", 1.0, signals=20),
        Setting("strong", "logistic", 3.0, signals=6),
        Setting("batch", "cox", 0),
        Setting("hidden_batch", "cox", 0),
        Setting("age_spread", "cox", 0, rounds=4),
        Setting("batch_tenth", "cox", 0),
        Setting("site", "linear", 0),
        Setting("overdispersed", "poisson", 0),
        Setting("repeats", "cox", 0),
        Setting("repeats", "logistic", 1.2, signals=8),
        Setting("many_covariates", "cox", 0.7, signals=8, rounds=4),
        Setting("healthy_batch", "cox", 0.5, signals=8),
        Setting("curved", "cox", 0),
        Setting("hidden_tenth", "cox", 0),
        Setting("few_patients", "linear", 0),
        Setting("repeated_mutations", "logistic", 0),
        Setting("paired", "linear", 0.5, signals=8, rounds=4),
        Setting("many_categories", "cox", 0.6, signals=8),
        Setting("matched", "cox", 0),
        Setting("late_entry", "cox", 0),
        Setting("exposure", "poisson", 0),
        Setting("outliers", "linear", 0),
        Setting("uneven_mutations", "logistic", 0),
        Setting("one_factor", "logistic", 0.7, signals=8),
        Setting("case_cohort", "cox", 0, rounds=4),
        Setting("case_cohort", "cox", 0.5, signals=8),
        Setting("undeclared_repeats", "cox", 0),
        Setting("undeclared_curve", "cox", 0),
        Setting("interaction", "cox", 0),
        Setting("confounder", "cox", 0),
    )
}
