"""The sizes at one budget, frozen as weights."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optalloc._inputs import Floats, flag
from optalloc.procedures._choice import option
from optalloc.procedures._evidence import Evidence, Shares
from optalloc.procedures.dependence import Dependence
from optalloc.procedures.rates import ErrorRate
from optalloc.procedures.weightings._weighting import Weighting
from optalloc.sizes import SizePath, scales

#: This part of the budget is shared equally, so that no weight is tiny and |z| ≥ 8 is rejected.
EQUAL_SHARE = 0.002
#: FDR weights are tuned to the expected number of discoveries, but to no fewer than this.
FEWEST_DISCOVERIES = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(Weighting):
    only_for, gives_weights, form = "fdr", True, "linear weights"

    linear: bool = option(
        False, bool, "Use the sizes as fixed weights in BH: better if they are nearly equal.", True
    )
    #: The weights at each level, since a simulation asks for them in every study.
    _frozen: dict[float, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        flag(self.linear, "linear")

    @classmethod
    def wanted(cls, rate: ErrorRate, options: dict[str, Any]) -> bool:
        return rate.needs_weights or super().wanted(rate, options)

    def objection(self, rate: ErrorRate, dependence: Dependence) -> str:
        return "weights need no correction and no max_nulls" if rate.cut is None else ""

    def shares(self, own: Evidence, rate: ErrorRate) -> Shares:
        if rate.q not in self._frozen:
            self._frozen[rate.q] = _as_weights(self.sizes, rate.q)
        weights, at_stake = self._frozen[rate.q], own.counted & self.sizes.funded
        mean = weights[at_stake].mean() if at_stake.any() else 1.0
        return super().shares(own, rate)._replace(weights=weights / mean)

    def method(self, rule: Any) -> str:
        return "with the sizes frozen as weights"


def _as_weights(sizes: SizePath, q: float) -> Floats:
    """Return the sizes at about the price where the step-up is expected to stop."""
    if sizes.equal or q == 0:
        return sizes.funded.astype(float)
    expected = fewest = float(np.clip(len(sizes) / 10, 1, FEWEST_DISCOVERIES))
    for _ in range(1 if sizes.roc is None else 5):
        log_price = sizes.everyone.log_price_for(q * expected, scales.size)
        found = scales.size(sizes.log_costs(log_price))
        if sizes.roc is not None:
            expected = max(float(np.sum(sizes.roc.power(found))), fewest)
    return (found + EQUAL_SHARE * (found.mean() or 1.0)) * sizes.funded
