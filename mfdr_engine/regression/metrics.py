"""How well a score ranks an outcome. With weights, a pair of samples counts as the product of theirs."""

import numpy as np

from mfdr_engine.support.compiled import kernel

ROUNDING = 1e-9  # what may be left of the weights of samples that have joined a risk set and left it again


def auc(y: np.ndarray, score: np.ndarray, weights: np.ndarray | None = None) -> float:
    """The chance that a case scores above a control, ties counting half. NaN without both classes."""
    weights, order = np.ones(y.size) if weights is None else weights, score.argsort()
    cases, controls, ranked = (weights * (y == 1))[order], (weights * (y == 0))[order], score[order]
    below = np.concatenate([[0.0], controls.cumsum()])
    outranked = (below[ranked.searchsorted(ranked, "left")] + below[ranked.searchsorted(ranked, "right")]) / 2
    pairs = cases.sum() * below[-1]
    return float(cases @ outranked / pairs) if pairs else np.nan


def concordance(
    y: np.ndarray,
    score: np.ndarray,
    strata: np.ndarray | None = None,
    entry: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> float:
    """Harrell's C: the chance that a sample with an event scores above one at risk in its stratum that outlives it.

    `y` has the columns time and event. Tied scores count half, and tied events are not compared. NaN without any pair.
    """
    time, event = y[:, 0], y[:, 1] == 1
    entry = np.full(time.size, -np.inf) if entry is None else entry
    codes = np.zeros(time.size, dtype=np.intp) if strata is None else np.unique(strata, return_inverse=True)[1]
    ranks = np.unique(score, return_inverse=True)[1]
    # Going back in time, a sample joins the risk set at its own time and leaves it at its entry. At equal times,
    # entries come first, then the censored join, then the events are compared, and last they join too.
    samples = np.arange(time.size)
    sample = np.concatenate([samples, samples, samples[event]])
    moment = np.concatenate([entry, time, time[event]])
    turn = np.concatenate([np.zeros(time.size), np.where(event, 3, 1), np.full(event.sum(), 2)])
    order = np.lexsort((turn, -moment, codes[sample]))
    change = np.array([-1, 1, 0, 1])[turn[order].astype(np.intp)]
    weights = np.ones(time.size) if weights is None else weights
    agreeing, pairs = _count_pairs(ranks[sample[order]], weights[sample[order]], change, time.size)
    return agreeing / pairs if pairs > ROUNDING else np.nan


@kernel
def _count_pairs(ranks: np.ndarray, weights: np.ndarray, change: np.ndarray, size: int) -> tuple[float, float]:
    """Keep the risk set's ranks in a Fenwick tree; a change of 0 compares that rank with them."""
    tree, equal = np.zeros(size + 1), np.zeros(size)
    at_risk, agreeing, pairs = 0.0, 0.0, 0.0
    for turn in range(ranks.size):
        node, weight = ranks[turn], weights[turn]
        if change[turn] == 0:
            pairs += weight * at_risk
            agreeing += 0.5 * weight * equal[node]
            while node > 0:
                agreeing += weight * tree[node]
                node -= node & -node
        else:
            at_risk += weight * change[turn]
            equal[node] += weight * change[turn]
            node += 1
            while node <= size:
                tree[node] += weight * change[turn]
                node += node & -node
    return agreeing, pairs
