"""The study of the listed genes' effects and local mfdr."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mfdr_engine.inference.effects.corrected import LEVEL, corrected_effects
from mfdr_engine.inference.mfdr.analytic import z_statistics
from mfdr_engine.inference.mfdr.evidence import local_evidence
from mfdr_engine.inference.mfdr.local import local_mfdr
from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.stats.sandwich import count_patients
from simulation.claims import Claims, claim
from simulation.data import NOISE, stream
from simulation.effect_designs import FromSetting, NormalGenes, independent, like_example, one_factor
from simulation.features import SIGNALS
from simulation.settings import DESIGNS as COHORTS
from simulation.settings import Setting

TITLE = "The listed genes' effects"
ABOUT = (
    "The lasso's list at 10%, by the default estimator. A gene's true effect is that of the same one-gene model in new "
    "samples. Size is the listed genes' mean estimate over their mean true effect, each in the direction of its "
    "estimate. Width is that of the 95% interval over that of the plain one when widened for selection by Benjamini "
    "and Yekutieli's rule. Noise and local mfdr are means over the listed genes that have a local mfdr. On pure noise, "
    "an alarm is a data set in which some gene has a local mfdr of at most 10%; the simple estimate is the mixture "
    "fitted to the model's z statistics alone."
)
PERMUTATIONS, BOLD = 100, 0.1

LYMPHOMA, LEUKEMIA = partial(like_example, name="lymphoma"), partial(like_example, name="leukemia")
ORDINARY = {
    "Independent genes, Cox": NormalGenes("cox", 240, 10, 0.4, independent),
    "Independent genes, logistic": NormalGenes("logistic", 240, 10, 1.0, independent),
    "Independent genes, linear": NormalGenes("linear", 200, 10, 0.25, independent),
    "Lymphoma's correlations, Cox": NormalGenes("cox", 300, 10, 0.3, LYMPHOMA),
    "The same, and a factor that acts": NormalGenes("cox", 300, 3, 0.3, LYMPHOMA, 0.5),
    "Leukemia's correlations, logistic": NormalGenes("logistic", 150, 6, 1.2, LEUKEMIA),
}
EXTREME = {
    "One factor drives all genes and the outcome": NormalGenes("cox", 200, 0, 0, partial(one_factor, share=1), 0.6),
    "It drives 30% of the genes": NormalGenes("logistic", 200, 0, 0, partial(one_factor, share=0.3), 0.9),
    "Thirty strong genes": NormalGenes("linear", 200, 30, 1.0, partial(independent, genes=500)),
}
# Effects at which a list is common.
AWKWARD = {
    COHORTS[design].title: FromSetting(Setting(design, family, effect, signals=signals))
    for design, family, effect, signals in (
        ("batch", "cox", 0.5, 8),
        ("hidden_batch", "cox", 0.5, 8),
        ("age_spread", "cox", 0.5, 8),
        ("batch_tenth", "cox", 0.5, 8),
        ("site", "linear", 0.5, 8),
        ("overdispersed", "poisson", 0.3, 8),
        ("repeats", "cox", 0.8, 4),
        ("many_covariates", "linear", 1.0, 4),
        ("healthy_batch", "cox", 0.5, 8),
        ("curved", "cox", 0.5, 8),
        ("hidden_tenth", "cox", 0.5, 8),
        ("few_patients", "linear", 3.0, 2),
        ("repeated_mutations", "logistic", 1.0, 8),
        ("paired", "linear", 0.5, 8),
        ("many_categories", "cox", 0.8, 8),
        ("matched", "cox", 1.2, 2),
        ("late_entry", "cox", 0.5, 8),
        ("exposure", "poisson", 0.4, 4),
        ("outliers", "linear", 0.5, 8),
        ("uneven_mutations", "logistic", 1.0, 8),
        ("one_factor", "logistic", 0.7, 8),
        ("case_cohort", "cox", 0.5, 8),
    )
}
PURE_NOISE = {
    "Noise: independent genes": NormalGenes("cox", 200, 0, 0, partial(independent, genes=1000)),
    "Noise: leukemia's correlations": NormalGenes("logistic", 80, 0, 0, LEUKEMIA),
    "Noise: one factor drives all genes": NormalGenes("linear", 200, 0, 0, partial(one_factor, share=1)),
    "Noise: rare features": FromSetting(Setting("rare", "cox", 0)),
    "Noise: repeated patients": FromSetting(Setting("repeats", "cox", 0)),
    "Noise: a tenth of genes noisy in a batch": FromSetting(Setting("batch_tenth", "cox", 0)),
}
KINDS: dict[str, Any] = {"ordinary": ORDINARY, "extreme": EXTREME, "awkward": AWKWARD, "noise": PURE_NOISE}
SCENARIOS = [{"name": name, "kind": kind} for kind, designs in KINDS.items() for name in designs]


def replicate(seed: int, number: int, name: str, kind: str) -> Iterator[dict[str, Any]]:
    """One row, of sums over the listed genes."""
    design, rng = KINDS[kind][name], stream(seed, f"effects {name}", number)
    truth, many = design.draw(rng), getattr(design, "signals", 0) > SIGNALS
    problem, own_seed = truth.data.problem, int(rng.integers(2**32))
    selection = select_features(problem, make_penalty("lasso"), seed=own_seed, permutations=PERMUTATIONS, whole=many)
    fit, step, listed = selection.fit, selection.step, selection.features
    row: dict[str, Any] = {"listed": listed.size}
    if kind == "noise":
        row["alarm"] = bool((local_evidence(fit, step).local.values <= BOLD).any())
        row["simple_alarm"] = bool((local_mfdr(z_statistics(fit, step)) <= BOLD).any())
    elif listed.size:
        found, true = corrected_effects(fit, step, listed), truth.effects[listed]
        plain, judged = found.plain, np.isfinite(found.local_mfdr)
        side, finite = np.sign(plain.peak), np.isfinite(plain.se)
        freedom = count_patients(problem.outcome) - len(problem.unpenalized_columns) - 1
        widened = -2 * stdtrit(freedom, (1 - LEVEL) / 2 * listed.size / problem.design.p) * plain.se
        row |= {
            "true": side @ true,
            "plain": side @ plain.peak,
            "corrected": side @ found.estimate,
            "covered": np.sum((found.lower <= true) & (true <= found.upper)),
            "finite": finite.sum(),
            "width": np.sum(((found.upper - found.lower) / widened)[finite]),
            "judged": judged.sum(),
            "noise": np.sum(truth.data.roles[listed][judged] == NOISE),
            "local": found.local_mfdr[judged].sum(),
        }
    yield row


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    summed = ["listed", "true", "plain", "corrected", "covered", "finite", "width", "judged", "noise", "local"]
    groups = rows.reindex(columns=["name", "kind", *summed, "alarm", "simple_alarm"]).groupby(
        ["name", "kind"], sort=False
    )
    sums = groups[summed].sum(min_count=1).astype(float)
    columns = {
        "data_sets": groups.size(),
        "genes": sums["listed"].astype(int),
        "plain_size": sums["plain"] / sums["true"],
        "size": sums["corrected"] / sums["true"],
        "coverage": sums["covered"] / sums["listed"],
        "width": sums["width"] / sums["finite"],
        "with_local_mfdr": sums["judged"] / sums["listed"],
        "noise": sums["noise"] / sums["judged"],
        "local_mfdr": sums["local"] / sums["judged"],
        "alarms": groups["alarm"].mean().astype(float),
        "simple_alarms": groups["simple_alarm"].mean().astype(float),
    }
    return pd.DataFrame(columns).reset_index()


def claims(summary: pd.DataFrame) -> Claims:
    table = summary.set_index(["kind", "name"], drop=False)
    signal, noise = table[table["kind"] != "noise"], table[table["kind"] == "noise"]
    size, coverage, width = signal["size"], signal["coverage"], table.loc[table["kind"] == "ordinary", "width"]
    yield claim(
        "The listed genes' effects are near their true size", "0.75 to 1.3 times", size, size.between(0.75, 1.3)
    )
    yield claim("Their 95% intervals hold", "they cover at least 90%", coverage, coverage >= 0.9)
    yield claim("They are narrower than widened plain intervals", "at most 0.75 as wide", width, width <= 0.75)
    gap = (signal["local_mfdr"] - signal["noise"]).dropna()
    yield claim("The local mfdr agrees with the list's noise", "to within 0.15", gap, gap.abs() <= 0.15)
    more = noise["alarms"] - noise["simple_alarms"]
    yield claim("On pure noise it is no bolder than the simple estimate", "no more alarms", more, more <= 0)
