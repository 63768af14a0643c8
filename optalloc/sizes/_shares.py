"""How unequal sizes become over the levels that the FDR step-up can select."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Bools, Floats
from optalloc.sizes import _scales
from optalloc.sizes._contract import SizeFunction
from optalloc.sizes._tally import FARTHEST

# Roughly how many sizes `plain_rule_factor` may look at.
_EFFORT = 4e6


def narrowest_spread(sizes: SizeFunction, q: float) -> tuple[float, float, int, float]:
    """Minimise ΣA / max A where q ≤ ΣA ≤ qM; return the level, ΣA, and the largest A by row."""
    from scipy.optimize import minimize_scalar

    tally, m = sizes._everyone, len(sizes)
    seen: dict[float, tuple[float, float, int, float]] = {}

    def spread(level: float) -> float:
        if level not in seen:
            row, log_cost = sizes._cells.largest(level)
            largest = float(_scales.size(np.array(log_cost)))
            seen[level] = (level, tally.total(level, _scales.size), row, largest)
        _, total, _, largest = seen[level]
        return total / largest if largest > 0 else m

    # Levels for evenly spread totals, since levels themselves can crowd into a sliver.
    steps = np.geomspace(q, q * m, 33 if m <= 2000 else 9)
    levels = np.clip(tally.levels_for(steps, _scales.size), -FARTHEST, FARTHEST)
    levels = np.interp(np.linspace(0, 1, 33), np.linspace(0, 1, levels.size), levels)
    best = int(np.argmin([spread(float(level)) for level in levels]))
    low, high = levels[min(best + 1, levels.size - 1)], levels[max(best - 1, 0)]
    if low < high:
        options = {"xatol": 1e-4 * (high - low)}
        minimize_scalar(spread, bounds=(low, high), method="bounded", options=options)
    return seen[min(seen, key=spread)]


def plain_rule_factor(
    sizes: SizeFunction, counted: Bools, q: float, nulls: int, enough: float = np.inf
) -> float:
    """Return c such that the uncorrected step-up has FDR ≤ cq under independence.

    With ℓ(k) the level at which ΣA = qk, a null hypothesis adds at most q s_m to the FDR, where
    s_m = max_k A_m(ℓ(k)) / (qk); c is the sum of the `nulls` largest s_m. For large M, a stretch
    of k is bounded by the size at its end over the total at its start. Once c is known to exceed
    `enough`, the answer is inf.
    """
    tally, m = sizes._tally(counted), int((counted & sizes._funded).sum())
    if nulls == 0 or m == 0 or q == 0:
        return 0.0

    def factor(steps: Floats, first_steps: Floats) -> float:
        shares = np.zeros(len(sizes))
        for level, k in zip(tally.levels_for(q * steps, _scales.size), first_steps, strict=True):
            log_costs = sizes._cells.log_costs(np.array([level]), error=1e-9)[0]
            np.maximum(shares, _scales.size(log_costs) / (q * k), out=shares)
        return float(np.sort(shares[counted])[-nulls:].sum())

    ends = np.array([1.0, m])
    if enough < np.inf and factor(ends, ends) > enough:
        return np.inf
    points = int(np.clip(_EFFORT // m, 48, 400))
    steps = np.arange(1.0, m + 1) if m <= points else np.unique(np.geomspace(1, m, points).round())
    return factor(steps, np.r_[1.0, steps[:-1] + 1])
