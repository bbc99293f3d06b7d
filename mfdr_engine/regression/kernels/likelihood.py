"""The loss, which is the negative log-likelihood, and its derivatives. A family sees only the linear predictor.

The kernels call a family's likelihood by its address. So one compiled solver serves all families, and any new one.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from mfdr_engine.regression.kernels.algebra import add_gram
from mfdr_engine.regression.kernels.cox import risk_set_means, subtract_squared_shares
from mfdr_engine.regression.kernels.response import NO_RISK_SETS, Likelihood, Response
from mfdr_engine.support.compiled import c_function, kernel

_RESPONSE = numba.typeof(Response(0, False, np.zeros(0), np.zeros(0), np.zeros(0), 0.0, NO_RISK_SETS))
_SIGNATURE = numba.float64(_RESPONSE, numba.float64[::1], numba.float64[::1], numba.float64[::1])
_in_use: list[Any] = []  # compiled functions, which must outlive every copy of their addresses


@cache
def compile_likelihood(likelihood: Likelihood) -> int:
    """The address for a Response."""
    compiled = c_function(likelihood, _SIGNATURE)
    _in_use.append(compiled)
    return int(compiled.address)


@intrinsic
def _call_likelihood(typing_context: Any, response: Any, eta: Any, residual: Any, raw_hessian: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments])
        address = builder.extract_value(arguments[0], Response._fields.index("likelihood"))
        return builder.call(builder.inttoptr(address, function_type.as_pointer()), arguments)

    return _SIGNATURE, generate


@kernel
def evaluate(response: Response, eta: np.ndarray, residual: np.ndarray, raw_hessian: np.ndarray) -> float:
    """The loss at `eta`, which includes the offset. Each sample's part in all three results is times its weight.

    `residual` becomes minus the gradient. `raw_hessian` becomes the Hessian in `eta`, which is diagonal; or, where
    there are risk sets, the expected event counts, a diagonal that bounds it.
    """
    return _call_likelihood(response, eta, residual, raw_hessian)  # type: ignore[call-arg]


@kernel
def hessian_diagonal(response: Response, eta: np.ndarray, raw_hessian: np.ndarray) -> None:
    """Turn the `raw_hessian` that `evaluate` gave at `eta` into the exact diagonal of the Hessian."""
    if response.risk.n_events.size:
        subtract_squared_shares(response, eta, raw_hessian)


@kernel
def information(response: Response, eta: np.ndarray, raw_hessian: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The lower triangle of the loss's Hessian in the coefficients of `columns`, given `evaluate`'s at `eta`."""
    matrix = np.zeros((len(columns), len(columns)))
    add_gram(columns, raw_hessian, matrix)
    if response.risk.n_events.size:
        means = risk_set_means(response, eta, columns)
        minus_one = np.empty(means.shape[1])
        for event in range(minus_one.size):
            minus_one[event] = -1.0
        add_gram(means, minus_one, matrix)
    return matrix
