"""The likelihood-ratio test and the corrected effects, beside Wald's tests of the same genes."""

from functools import partial

from benchmarks.measure import THREADS, at_most, best_seconds, print_table
from benchmarks.paths import fit
from benchmarks.shapes import Data, cox_shape, logistic_shape
from mfdr_engine import choose_lambda, gene_effects, mfdr, univariate


def row(data: Data) -> list[str | float]:
    tests = partial(univariate, data.X, data.y, family=data.family, threads=THREADS)
    wald, lrt = (best_seconds(partial(tests, test=test), 3) for test in ("wald", "lrt"))
    at_most(f"{data.name}: the time of the likelihood-ratio tests over Wald's", lrt / wald, 2)
    path = fit(data)
    return [data.name, wald, lrt, lrt / wald, best_seconds(partial(gene_effects, path, choose_lambda(mfdr(path))), 3)]


def main() -> None:
    header = ["Data", "Wald tests, s", "Likelihood-ratio tests, s", "Ratio", "`gene_effects`, s"]
    print_table(header, [row(shape()) for shape in (cox_shape, logistic_shape)])
