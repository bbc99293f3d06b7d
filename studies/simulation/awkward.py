"""Cohorts whose samples are not interchangeable, and others made to break the rate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simulation.features import SIGNALS, Features, independent, rare

N, P = 240, 500


def noisy_batch(rng: np.random.Generator, recorded: bool, risk: float = 2.8, share: float = 1.0) -> Features:
    """A quarter of the samples differ in risk, and have twice the spread in this share of the features."""
    drawn, batch = independent(rng, N, P), np.arange(N) < N // 4
    drawn.X[batch, round(P * (1 - share)) :] *= 2
    return replace(drawn, covariates=batch[:, None].astype(float) if recorded else None, baseline=risk * batch)


def spread_by_age(rng: np.random.Generator) -> Features:
    drawn, age = independent(rng, N, P), rng.standard_normal((N, 1))
    return replace(drawn, X=drawn.X * np.exp(0.35 * age), covariates=age, baseline=1.2 * age[:, 0])


def noisy_site(rng: np.random.Generator) -> Features:
    """For a continuous outcome, whose own noise is doubled at that site too."""
    drawn = noisy_batch(rng, recorded=True, risk=0.0)
    return replace(drawn, baseline=np.sqrt(3) * rng.standard_normal(N) * (np.arange(N) < N // 4))


def overdispersed(rng: np.random.Generator) -> Features:
    """For counts, which become negative binomial with a mean of 5."""
    return replace(independent(rng, N, P), baseline=np.log(rng.gamma(2, 2.5, N)))


def repeated_samples(rng: np.random.Generator, sizes: tuple[int, int] = (1, 4), declared: bool = True) -> Features:
    """A patient's samples are correlated at 0.6, and share one outcome."""
    patients = _patients(rng, *sizes)
    drawn, own = independent(rng, N, P), rng.standard_normal((patients.max() + 1, P))
    X = np.sqrt(0.6) * own[patients] + np.sqrt(0.4) * drawn.X
    return replace(drawn, X=X, outcome_of=patients, arguments={"groups": patients} if declared else {})


def repeated_mutations(rng: np.random.Generator) -> Features:
    """Rare 0/1 features, most of which a patient's samples share."""
    patients = _patients(rng, 1, 3)
    drawn = rare(rng, patients.max() + 1, P)
    X = drawn.X[patients] * (rng.random((N, P)) < 0.9)
    return replace(drawn, X=X, outcome_of=patients, arguments={"groups": patients})


def paired_samples(rng: np.random.Generator) -> Features:
    """Two samples a patient, each with an outcome of its own."""
    drawn = repeated_samples(rng, (2, 2))
    return replace(drawn, outcome_of=None, baseline=rng.standard_normal(N // 2).repeat(2))


def many_covariates(rng: np.random.Generator) -> Features:
    """Twelve covariates explain half of each feature in 150 samples."""
    drawn, covariates, loadings = independent(rng, 150, P), rng.standard_normal((150, 12)), rng.standard_normal((12, P))
    X = (covariates @ (loadings / np.linalg.norm(loadings, axis=0)) + drawn.X) / np.sqrt(2)
    return replace(drawn, X=X, covariates=covariates, baseline=0.2 * covariates.sum(axis=1))


def many_categories(rng: np.random.Generator) -> Features:
    """Ten centres, four stages and sex make 80 cells. Centres differ in each feature's mean and spread."""
    drawn, centre, stage = independent(rng, N, P), rng.permutation(N) % 10, rng.integers(4, size=N)
    X = rng.standard_normal((10, P))[centre] + rng.lognormal(0, 0.3, (10, P))[centre] * drawn.X
    covariates = np.column_stack([np.eye(10)[centre, 1:], np.eye(4)[stage, 1:], rng.integers(2, size=N)])
    return replace(drawn, X=X, covariates=covariates, baseline=rng.normal(0, 0.5, 10)[centre] + 0.5 * stage)


def curved(rng: np.random.Generator, declared: bool = True) -> Features:
    """Risk and a fifth of the features are U-shaped in age."""
    drawn, age = independent(rng, N, P), rng.standard_normal(N)
    drawn.X[:, -P // 5 :] += 0.5 * (age**2)[:, None]
    arguments = {"splines": ["age"]} if declared else {}
    return replace(drawn, covariates=pd.DataFrame({"age": age}), baseline=0.6 * age**2, arguments=arguments)


def interaction(rng: np.random.Generator) -> Features:
    """Risk and a fifth of the features rise with age in one sex and fall in the other."""
    drawn, age, sex = independent(rng, N, P), rng.standard_normal(N), rng.choice([-1.0, 1.0], N)
    drawn.X[:, -P // 5 :] += 0.6 * (age * sex)[:, None]
    return replace(drawn, covariates=pd.DataFrame({"age": age, "sex": sex}), baseline=0.7 * age * sex)


def hidden_confounder(rng: np.random.Generator) -> Features:
    """A batch that is not recorded shifts the risk, and the mean of a fifth of the features."""
    drawn, batch = independent(rng, N, P), rng.integers(2, size=N)
    drawn.X[:, -P // 5 :] += batch[:, None]
    return replace(drawn, baseline=1.5 * batch)


def matched_sets(rng: np.random.Generator) -> Features:
    """Strata of three, which share a risk and half of each feature's variance."""
    drawn, strata = independent(rng, N, P), np.arange(N) // 3
    X = drawn.X + rng.standard_normal((N // 3, P))[strata]
    return replace(drawn, X=X, centres=strata, baseline=rng.standard_normal(N // 3)[strata])


def late_entry(rng: np.random.Generator) -> Features:
    """Samples that enter late differ in the features' means and spread."""
    drawn, entry = independent(rng, N, P), rng.exponential(0.7, N) * (rng.random(N) < 0.6)
    X = drawn.X * (1 + (entry[:, None] > 0.5)) + np.outer(entry, rng.normal(0, 0.5, P))
    return replace(drawn, X=X, arguments={"entry": entry})


def exposure(rng: np.random.Generator) -> Features:
    """The offset of a count, with which the features' means and spread grow."""
    drawn, offset = independent(rng, N, P), rng.standard_normal(N)
    X = drawn.X * np.exp(0.35 * offset)[:, None] + np.outer(offset, rng.normal(0, 0.3, P))
    return replace(drawn, X=X, baseline=offset, arguments={"offset": offset})


def outliers(rng: np.random.Generator) -> Features:
    """Five failed samples are wild in a continuous outcome, and in a fifth of the features."""
    drawn, failed = independent(rng, N, P), np.arange(N) < 5
    drawn.X[failed, -P // 5 :] *= 6
    return replace(drawn, baseline=6 * failed * rng.standard_normal(N))


def uneven_mutations(rng: np.random.Generator) -> Features:
    """Rare 0/1 features that are four times as common in a recorded subtype, which also has more cases."""
    drawn, subtype = independent(rng, N, P), np.arange(N) < N // 4
    X = rng.random((N, P)) < np.outer(1 + 3 * subtype, rng.uniform(0.005, 0.05, P))
    return replace(drawn, X=X.astype(float), covariates=subtype[:, None].astype(float), baseline=1.5 * subtype)


def one_factor(rng: np.random.Generator) -> Features:
    """All noise features are correlated at 0.7."""
    drawn = independent(rng, N, P)
    drawn.X[:, SIGNALS:] += np.sqrt(0.7 / 0.3) * rng.standard_normal((N, 1))
    return drawn


def case_cohort(rng: np.random.Generator) -> Features:
    """Of 1,200 people, every case is measured and 15% of the others."""
    return replace(independent(rng, 5 * N, P), controls_sampled=0.15)


def _patients(rng: np.random.Generator, fewest: int, most: int) -> np.ndarray:
    return np.repeat(np.arange(N), rng.integers(fewest, most + 1, N))[:N]
