"""Cross-validation and univariate tests beside R, and the permutation mFDR beside our own path."""

from dataclasses import replace
from functools import cache, partial

from benchmarks.measure import THREADS, at_least, at_most, best_seconds, figure, print_table
from benchmarks.paths import fit
from benchmarks.peers import in_r
from benchmarks.shapes import Data, cox_shape, logistic_shape
from mfdr_engine.comparators.univariate import univariate
from mfdr_engine.inference.mfdr.estimate import mfdr
from mfdr_engine.regression.cross_validation import cross_validate

SHAPES = {"cox": cox_shape, "logistic": logistic_shape}
GENES_IN_R = 500


@cache
def cv_glmnet_seconds(family: str) -> float:
    data = SHAPES[family]()
    return in_r("cv", data, fit(data).lambdas, repeats=1).seconds


def cross_validation_row(data: Data) -> list[str | float]:
    ours, theirs = best_seconds(lambda: cross_validate(fit(data)), 3), cv_glmnet_seconds(data.family)
    at_least(f"{data.name}: cv.glmnet's time over ours", theirs / ours, 4)
    return ["Fit and 10 folds", data.name, "`cv.glmnet`", ours, theirs, theirs / ours]


def univariate_row(data: Data) -> list[str | float]:
    ours = best_seconds(partial(univariate, data.X, data.y, family=data.family, threads=THREADS), 3)
    some = replace(data, X=data.X[:, :GENES_IN_R])
    theirs = in_r("univariate", some, fit(some).lambdas, repeats=1).seconds * data.X.shape[1] / GENES_IN_R
    at_least(f"{data.name}: the time of R's univariate tests over ours", theirs / ours, 50)
    return ["Univariate tests", data.name, "`coxph`" if data.family == "cox" else "`glm`", ours, theirs, theirs / ours]


def main() -> None:
    shapes = [shape() for shape in SHAPES.values()]
    rows = [row(data) for row in (cross_validation_row, univariate_row) for data in shapes]
    print_table(["Task", "Data", "Peer", "Ours, s", "Peer, s", "Peer / ours"], rows, text_columns=3)
    cox = shapes[0]
    path, decoys = best_seconds(partial(fit, cox)), best_seconds(partial(mfdr, fit(cox), "permutation"), 3)
    at_most("the time of the decoys over a path's", decoys / path, 10)
    print(f"\n200 draws of decoys on the Cox data take {figure(decoys)} s, as long as {figure(decoys / path)} paths.")
