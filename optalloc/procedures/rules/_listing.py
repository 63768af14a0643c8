"""What the rules for the false share have in common: each lists the top of one ranking."""

from __future__ import annotations

from typing import Any

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.sizes import SizePath, scales, sweep

#: Keeps a product such as 0.29 × 100 from being rounded to just below a whole number.
_NUDGE = 1e-9


def whole_part(share: float, number: Any) -> Ints:
    """Return ⌊share × number⌋."""
    return np.floor(share * number + _NUDGE).astype(np.intp)


def log_prices_of(evidence: Evidence, sizes: SizePath) -> Floats:
    """Return each hypothesis's log price as `Spending` takes it; NaN if it cannot be listed."""
    log_prices = -evidence.log_p if sizes.equal else sizes.entry(evidence.log_p)
    return np.where(evidence.tested & sizes.funded, log_prices, np.nan)


class Spending:
    """What the hypotheses at stake spend in all, at any price.

    With equal sizes, log prices are −log p, as they are for a `BatchRule`.
    """

    def __init__(self, sizes: SizePath, counted: Bools) -> None:
        self.sizes, self.at_stake = sizes, counted & sizes.funded
        self.m = int(self.at_stake.sum())
        self.size_sum = sizes.sum_over(counted)

    def totals(self, log_prices: Floats, measure: scales.Measure) -> Floats:
        """Return the sum at each price, in any shape and order; inf where the price is NaN."""
        totals, known = np.full(log_prices.shape, np.inf), ~np.isnan(log_prices)
        if self.sizes.equal:
            totals[known] = self.m * measure(scales.to_log_cost(-log_prices[known]))
        elif known.any():
            negated, place = np.unique(-log_prices[known], return_inverse=True)
            totals[known] = np.maximum.accumulate(sweep(self.size_sum, -negated, measure))[place]
        return totals
