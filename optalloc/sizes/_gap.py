"""A bound on the power that an allocation leaves unused."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import elementwise, log
from optalloc.sizes import _scales
from optalloc.sizes._optimal import OptimalSizes

_NUDGE = 1e-9
# What rounding in the curves themselves could hide, as a share of the total power.
_ROUNDING = 1e-12


def duality_gap(optimal: OptimalSizes, alpha: float, level: float, sizes: Floats) -> float:
    """Bound how much more total power any sizes within the budget could have than `sizes`.

    As a function of its cost b, each weighted envelope f is concave, with derivative g = exp(v).
    For any price λ ≥ 0 and any costs b′ within the budget B,

        Σ f(b′) − Σ f(b) ≤ λ(B − Σb) + Σ [f(b′) − f(b) − λ(b′ − b)],

    and concavity bounds each bracket by the derivatives just below and just above b. So the bound
    rests on the curves alone, and would be large if the solver had erred.
    """
    if alpha in (0, 1):
        return 0.0
    roc, importance, budget = optimal.roc, optimal._importance, _scales.budget(alpha)
    log_size = log(sizes)
    log_cost = _scales.to_log_cost(log_size)
    costs, price = np.exp(log_cost), np.exp(level)

    def excess(nudge: float) -> Floats:
        value = optimal._entry(_scales.to_log_size(log_cost + np.log1p(nudge)))
        return np.exp(np.minimum(np.nan_to_num(value, nan=-np.inf), 700.0)) - price

    below, above = excess(-_NUDGE), excess(_NUDGE)
    gap = price * max(budget - costs.sum(), 0.0) + budget * max(above.max(), 0.0)
    near = np.maximum(below, 0) + np.maximum(-above, 0)
    gap += costs @ (np.maximum(-below, 0) + _NUDGE * near)
    # Levels are those of importance scaled to at most 1.
    gap *= importance.max()
    envelope = elementwise(lambda part: roc._take(part)._envelope(log_size[part]), len(roc))
    if not roc._concave:
        gap += importance @ np.maximum(envelope - np.asarray(roc.power(sizes)), 0.0)
    return float(gap + _ROUNDING * (importance @ envelope))
