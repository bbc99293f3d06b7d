"""Relatives among genotyped samples, by the kinship coefficient of Manichaikul and others (2010).

For two samples it is 1/2 - D / (2 H), where D sums their squared differences and H counts their heterozygous calls. It
needs no allele frequencies, so people of one ancestry do not pass for relatives in a cohort of several.
"""

import numpy as np
from scipy.special import ndtri

from mfdr_engine.errors import listed
from mfdr_engine.inference.residuals import in_chunks, spaced_features
from mfdr_engine.regression.problem import Problem

VARIANTS_COMPARED, MIN_VARIANTS = 5000, 200
PAIRS_COMPARED, MIN_SAMPLES_COMPARED = 1500**2, 200  # in a larger cohort, some samples are compared with all others
SECOND_DEGREE = 2**-3.5  # between the kinship of half siblings and that of first cousins
FALSE_ALARMS = 0.01


def related_samples(problem: Problem) -> str | None:
    pairs, kinships, is_complete = _related_pairs(problem)
    if not pairs.size:
        return None
    names = problem.given_samples
    names = np.char.add("row ", np.arange(problem.design.n).astype(str)) if names is None else names
    named = (
        f"{names[a]} and {names[b]} (kinship {value:.2f})" for (a, b), value in zip(pairs[:3], kinships, strict=False)
    )
    where = "in the cohort" if problem.outcome.groups is None else "outside their own `patient` group"
    return (
        f"{'' if is_complete else 'At least '}{np.unique(pairs).size:,} of the {problem.design.n:,} samples have a "
        f"close relative {where}, such as {listed(named)}. Relatives are not independent samples, so the mFDR can "
        "be far too low. Keep one of each family, as PLINK's --king-cutoff 0.0884 does, or name the column of "
        "families as `patient`, with `samples: all`."
    )


def _related_pairs(problem: Problem) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each compared sample with its nearest relative, the closest pairs first; and whether all were compared."""
    n, variants = problem.design.n, spaced_features(problem, VARIANTS_COMPARED)
    if variants.size < MIN_VARIANTS:
        return np.zeros((0, 2), dtype=np.intp), np.zeros(0), False
    compared = np.linspace(0, n, min(n, max(PAIRS_COMPARED // n, MIN_SAMPLES_COMPARED)), endpoint=False).astype(np.intp)
    first, second = (_sums(problem, half, compared) for half in np.array_split(variants, 2))
    kinships = _kinship(first + second)
    # The two halves of the genome differ by chance alone, which shows how far chance goes with these variants.
    chance = 1.48 * np.median(np.abs(_kinship(first) - _kinship(second))) / 2
    threshold = max(SECOND_DEGREE, -ndtri(FALSE_ALARMS / kinships.size) * chance)
    groups = np.arange(n) if problem.outcome.groups is None else problem.outcome.groups
    kinships[groups[compared, None] == groups] = 0
    nearest, best = kinships.argmax(axis=1), kinships.max(axis=1)
    order = np.argsort(-best)[: np.count_nonzero(best > threshold)]
    pairs = np.sort(np.column_stack([compared, nearest])[order], axis=1)
    once = np.sort(np.unique(pairs, axis=0, return_index=True)[1])
    return pairs[once], best[order][once], compared.size == n


def _sums(problem: Problem, variants: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """D and H, each as compared samples x all samples. A call that was filled with the mean adds to both alike."""
    products = np.zeros((compared.size, problem.design.n), dtype=np.float32)
    squares, heterozygous = np.zeros((2, problem.design.n), dtype=np.float32)
    for chunk in in_chunks(variants, problem.design.n):
        calls = problem.design.values(chunk).astype(np.float32)
        products += calls[compared] @ calls.T
        squares += np.einsum("ij,ij->i", calls, calls)
        heterozygous += (calls == 1).sum(axis=1)
    return np.array([squares[compared, None] + squares - 2 * products, heterozygous[compared, None] + heterozygous])


def _kinship(sums: np.ndarray) -> np.ndarray:
    differences, heterozygous = sums
    return np.where(heterozygous > 0, 0.5 - differences / (2 * np.maximum(heterozygous, 1)), 0)
