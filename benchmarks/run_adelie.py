"""Time adelie's lasso path. It runs in an environment of its own: `python run_adelie.py FOLDER FAMILY N P REPEATS`."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import adelie
import numpy as np

MISSING = -127


def dense_matrix(folder: Path, n: int, p: int) -> tuple[Callable[[int], Any], np.ndarray, np.ndarray]:
    """The standardized matrix for a number of threads, with the means and scales. adelie is not charged for them."""
    X = np.fromfile(folder / "X").reshape((n, p), order="F")
    means, scales = X.mean(axis=0), X.std(axis=0)
    standardized = np.asfortranarray((X - means) / scales)
    return lambda threads: adelie.matrix.dense(standardized, method="naive", n_threads=threads), means, scales


def genotype_matrix(folder: Path, n: int, p: int) -> tuple[Callable[[int], Any], np.ndarray, np.ndarray]:
    """As `dense_matrix`, in adelie's own format."""
    calls = np.fromfile(folder / "calls", np.int8).reshape((n, p), order="F")
    stored = adelie.io.snp_unphased(str(folder / "calls.snpdat"))
    stored.write(calls, n_threads=2)
    stored.read()
    ones, twos, missing = (np.count_nonzero(calls == code, axis=0) for code in (1, 2, MISSING))
    means = (ones + 2 * twos) / (n - missing)
    scales = np.sqrt((ones + 4 * twos - (n - missing) * means**2) / n)

    def matrix(threads: int) -> Any:
        genotypes = adelie.matrix.snp_unphased(stored, n_threads=threads)
        return adelie.matrix.standardize(genotypes, means, scales, n_threads=threads)

    return matrix, means, scales


def main(folder: Path, family: str, n: int, p: int, repeats: int) -> None:
    matrix, means, scales = (genotype_matrix if (folder / "calls").exists() else dense_matrix)(folder, n, p)
    y = np.fromfile(folder / "y").reshape((n, -1), order="F")
    lambdas = np.fromfile(folder / "lambdas")
    best = np.inf
    for threads in (1, 2):
        for _ in range(repeats):
            began = time.perf_counter()
            if family == "cox":
                model = adelie.glm.cox(start=np.full(n, -1.0), stop=y[:, 0], status=y[:, 1], tie_method="breslow")
            else:
                model = adelie.glm.binomial(y[:, 0].copy())
            state = adelie.grpnet(
                matrix(threads),
                model,
                lmda_path=lambdas,
                intercept=family != "cox",
                early_exit=False,
                n_threads=threads,
                progress_bar=False,
            )
            best = min(best, time.perf_counter() - began)
    coef = state.betas.toarray() / scales
    np.column_stack([state.intercepts - coef @ means, coef]).tofile(folder / "coef")
    print(best)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:]))
