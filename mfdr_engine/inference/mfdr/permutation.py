"""The permutation mFDR: how many decoys, copies of the features that are noise, the penalty selects."""

import math
import warnings
from dataclasses import replace
from numbers import Integral

import numpy as np

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.mfdr.decoy_fits import DecoyFits, predictor_before_step
from mfdr_engine.inference.mfdr.decoys import KIND_SHARE, KINDS, draw_decoys
from mfdr_engine.regression.arguments import as_generator
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.progress import Progress
from mfdr_engine.support.threads import serial_blas

# Counting stops once the rate is past the ceiling with enough decoys selected that it cannot come back to the target.
MIN_CEILING = 0.3
MIN_DECOYS_TO_STOP = 3.0
DECOYS_TO_RESOLVE = 10  # over all permutations, when one gene is selected at the target rate


def permutation_estimate(
    fit: PathFit, gains: np.ndarray, seed: int, permutations: int, target: float, until_confirmed: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The expected number of false selections at each lambda and its standard error; NaN where not counted.

    The count starts afresh at the steps that `gains` marks, whose small residuals are real. It ends at the step
    `until_confirmed` if the rate there is within the target.
    """
    if not isinstance(permutations, Integral) or permutations < 2:
        raise InputError(f"permutations is {permutations!r}. Give a whole number of 2 or more; 200 suit a 10% target.")
    needed = math.ceil(DECOYS_TO_RESOLVE / target - 1e-9)
    if permutations < needed:
        _warn(
            f"{permutations} permutations are too few to resolve a target of {target:g}, so a short gene list may be "
            f"missed. Use at least {needed}."
        )
    fit = replace(fit, problem=fit.problem.residualized)
    ceiling = min(1.0, max(MIN_CEILING, 2 * target))
    false = np.where(fit.n_selected > 0, np.nan, 0.0)
    error = false.copy()
    progress = Progress("Counting decoys", fit.lambdas.size)
    with serial_blas():
        decoys = draw_decoys(fit.problem, permutations, as_generator(seed))
        fits, entered, counting = DecoyFits(fit, decoys), np.zeros(0, dtype=np.intp), True
        for step, selected in enumerate(fit.n_selected):
            if gains[step]:
                fits, entered, counting = fits if counting else DecoyFits(fit, decoys), entered[:0], True
            if not counting:
                continue
            keys = fits.select(step, np.array(fit.eta[step]) if gains[step] else predictor_before_step(fit, step))
            if keys is None:
                _warn(f"A fit to the decoys did not converge at step {step}, so the count ends before it.")
                counting = False
                continue
            # A decoy counts from its entry on. Real noise stays by shrinking the residuals, which pushes decoys out.
            entered = np.union1d(entered, keys)
            mean, standard_error = _mean_count(np.bincount(entered // fit.problem.design.p, minlength=permutations))
            false[step], error[step] = min(mean, selected), standard_error if selected else 0.0
            counting = mean < max(ceiling * selected, MIN_DECOYS_TO_STOP)
            if step == until_confirmed and false[step] / selected <= target:
                break
            progress.advance()
    progress.finish()
    return false, error


def _mean_count(counts: np.ndarray) -> tuple[float, float]:
    """The mean over the draws, or most of one kind's if that is more, and its standard error."""
    used = max(counts, *(KIND_SHARE * counts[kind] for kind in KINDS), key=np.mean)
    # One decoy is added to those seen: finitely many draws cannot show that there are none.
    return used.mean() + 1 / counts.size, math.sqrt(used.var() / max(used.size - 1, 1) + 1 / counts.size**2)


def _warn(message: str) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=5)
