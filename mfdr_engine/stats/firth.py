"""Logistic regression with Firth's (1993) penalty, which has finite estimates where the classes are separated."""

import numpy as np
from scipy.special import expit

MAX_STEPS, MAX_STEP, TOLERANCE = 1000, 1.0, 1e-7


def fit_firth(columns: np.ndarray, y: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Two rows: the coefficients of the rows of `columns`, and their standard errors. NaN if the fit does not settle.

    The penalty is half the log determinant of the information. It adds to each sample half its leverage as a case, and
    half as a control.
    """
    coef = np.zeros(len(columns))
    for _ in range(MAX_STEPS):
        chance = expit(offset + coef @ columns)
        weighted = columns * chance * (1 - chance)
        inverse = np.linalg.pinv(weighted @ columns.T, hermitian=True)
        leverage = np.einsum("ki,ki->i", inverse @ columns, weighted)
        score = columns @ (y - chance + leverage * (0.5 - chance))
        # By the information with those added samples. A step by the plain one overshoots where leverages are high.
        step = np.linalg.lstsq((weighted * (1 + leverage)) @ columns.T, score)[0]
        longest = np.abs(step).max()
        if longest < TOLERANCE:
            return np.array([coef, np.sqrt(np.diag(inverse))])
        coef += step / max(longest / MAX_STEP, 1.0)
    return np.full((2, len(columns)), np.nan)
