"""The path and its mFDR, from the raw matrix, beside the path alone in adelie and glmnet."""

from functools import partial

import numpy as np

from benchmarks.measure import THREADS, at_least, at_most, best_seconds, figure, print_table
from benchmarks.peers import PeerRun, adelie_path, in_r
from benchmarks.shapes import Data, cox_shape, example, logistic_shape, simulate, tall_shape
from mfdr_engine.inference.mfdr.estimate import mfdr
from mfdr_engine.regression.path import PathFit, fit_path


def fit(data: Data, penalty: str = "lasso", path: str = "full") -> PathFit:
    """With Breslow's ties, the only kind that all three offer."""
    return fit_path(data.X, data.y, family=data.family, penalty=penalty, ties="breslow", path=path, threads=THREADS)


def path_and_mfdr(data: Data, penalty: str = "lasso", path: str = "full") -> None:
    mfdr(fit(data, penalty, path))


def worst_violation(ours: PathFit, coef: np.ndarray) -> float:
    """Of the lasso's optimality conditions, as a share of lambda, computed afresh from anyone's coefficients."""
    design, slopes = ours.problem.design, coef[:, 1:]
    used = np.flatnonzero(slopes.any(axis=0))
    etas = coef[:, :1] + slopes[:, used] @ design.values(used).T
    residuals = np.array([ours.problem.derivatives(eta)[1] for eta in etas])
    scores = np.hstack([residuals @ design.centred(span) for span in design.matrix.spans()])
    scores *= design.inverse_scales / design.n / ours.lambdas[: len(coef), None]
    return float(np.where(slopes == 0, np.abs(scores) - 1, np.abs(scores - np.sign(slopes))).max())


def compare_with_peers(data: Data, repeats: int) -> tuple[float, float, list[str]]:
    """Our seconds, the faster peer's, and a cell for each of us with its seconds and its worst violation."""
    ours = fit(data)
    own = PeerRun(best_seconds(partial(path_and_mfdr, data), 9), np.column_stack([ours.intercept, ours.coef.toarray()]))
    peers = [adelie_path(data, ours.lambdas, repeats), in_r("path", data, ours.lambdas, repeats)]
    cells = [f"{figure(run.seconds)} ({worst_violation(ours, run.coef):.3f})" for run in (own, *peers)]
    return own.seconds, min(run.seconds for run in peers), cells


def main() -> None:
    path_and_mfdr(simulate("cox", 800, 100))  # compiles the kernels, if this installation has not yet
    rows = []
    for data, target, repeats in (
        (cox_shape(), 6, 2),
        (logistic_shape(), 6, 5),
        (example("lymphoma"), 1, 3),
        (example("leukemia"), 1, 5),
        (tall_shape("cox"), 1, 1),
        (tall_shape("logistic"), 1, 1),
    ):
        ours, theirs, cells = compare_with_peers(data, repeats)
        at_least(f"{data.name}: the faster peer's time over ours", theirs / ours, target)
        concave = {name: best_seconds(partial(path_and_mfdr, data, name)) / ours for name in ("mcp", "scad")}
        for name, ratio in concave.items():
            at_most(f"{data.name}: the time of {name} over the lasso's", ratio, 2.5)
        rows.append([data.name, *cells, theirs / ours, *concave.values()])
    print_table(
        ["Data", "Ours, s", "adelie, s", "glmnet, s", "Faster peer / ours", "MCP / lasso", "SCAD / lasso"], rows
    )
