"""The penalties, one coefficient at a time.

All have the same form. In t = rescale * |coefficient|, the slope is l1 up to t = knee * l1, and falls from there in a
straight line to zero at t = gamma * l1. The knee is 0 for MCP, 1 for SCAD and infinite for the lasso.
"""

import math
from typing import NamedTuple

from mfdr_engine.support.compiled import kernel


class Shape(NamedTuple):
    knee: float
    gamma: float


@kernel
def slope(shape: Shape, l1: float, rescale: float, size: float) -> float:
    t = rescale * size
    if shape.knee == math.inf or t <= shape.knee * l1:
        return l1
    return (shape.gamma * l1 - t) / (shape.gamma - shape.knee) if t < shape.gamma * l1 else 0.0


@kernel
def cost(shape: Shape, l1: float, l2: float, rescale: float, coef: float) -> float:
    """The integral of the slope, plus the ridge."""
    size, ridge = abs(coef), 0.5 * l2 * coef * coef
    if shape.knee == math.inf or rescale * size <= shape.knee * l1:
        return l1 * size + ridge
    t = rescale * size if rescale * size < shape.gamma * l1 else shape.gamma * l1
    past = t - shape.knee * l1
    return (l1 * t - 0.5 * past * past / (shape.gamma - shape.knee)) / rescale + ridge


@kernel
def violation(shape: Shape, l1: float, l2: float, rescale: float, coef: float, score: float) -> float:
    """How far a coefficient is from its optimality condition. `score` is x'r / n."""
    if coef == 0.0:
        return 0.0 if abs(score) <= l1 else abs(score) - l1
    return abs(score - l2 * coef - math.copysign(slope(shape, l1, rescale, abs(coef)), coef))


@kernel
def minimizer(shape: Shape, l1: float, l2: float, rescale: float, curvature: float, linear: float) -> float:
    """The b that minimizes curvature * b^2 / 2 - linear * b + cost(b). `curvature` must be at least `rescale`."""
    strength = abs(linear)
    if strength <= l1:
        return 0.0
    size = (strength - l1) / (curvature + l2)
    if shape.knee != math.inf and rescale * size > shape.knee * l1:
        fall = 1.0 / (shape.gamma - shape.knee)
        size = (strength - shape.gamma * l1 * fall) / (curvature + l2 - rescale * fall)
        if rescale * size > shape.gamma * l1:
            size = strength / (curvature + l2)
    return math.copysign(size, linear)
