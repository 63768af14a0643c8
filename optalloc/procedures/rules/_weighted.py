"""Rules whose thresholds are proportional to weights.

docs/guarantees.md has the proofs. They need neither A4 nor a correction for unequal sizes.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import log
from optalloc.procedures._evidence import Shares
from optalloc.procedures.rules._rule import ROUNDING, Crossing, Rule
from optalloc.sizes import SizePath, WeightedSizes, path_of, scales


class _WeightedRule(Rule):
    only_at_q = True

    def __init__(self, given: Shares, q: float) -> None:
        super().__init__(given.evidence, given.sizes)
        assert given.weights is not None
        self._q, self._at_stake = q, given.evidence.counted & given.sizes.funded
        self._fold = np.zeros(len(given.sizes), np.intp) if given.fold is None else given.fold
        self._m, self._weights = max(int(self._at_stake.sum()), 1), given.weights * self._at_stake

    @cached_property
    def used(self) -> SizePath:
        return path_of(WeightedSizes(pd.Series(self._weights, self.sizes.labels)))

    @cached_property
    def _ratios(self) -> Floats:
        usable, never = self.evidence.tested & (self._weights > 0), np.full(len(self.sizes), np.inf)
        return np.divide(self.evidence.p, self._weights, out=never, where=usable)

    def _ranked(self, chosen: Bools) -> Ints:
        rows = np.flatnonzero(chosen)
        return rows[np.argsort(self._ratios[rows])]

    def generalized(self) -> Floats:
        log_cost = scales.to_log_cost(self.evidence.log_p) + np.log(self._m)
        funded = self._weights > 0
        return np.where(funded, scales.size(log_cost - np.log(self._weights + ~funded)), 1.0)


def _crossing(sizes: Floats) -> Crossing:
    sizes = np.minimum(sizes, 1.0)
    return Crossing(float(-np.expm1(log(1 - sizes).sum())), sizes)


class WeightedStepUp(_WeightedRule):
    """BH at q / `penalty` on p / weight, among the hypotheses within the cut."""

    def __init__(self, given: Shares, q: float, penalty: float, adaptive: bool) -> None:
        super().__init__(given, q)
        own = self._own = given.evidence.p if given.own is None else given.own
        self._allowed = own <= (min(given.cut, 0.5) if adaptive else given.cut)
        self._weights /= penalty
        for fold in range(self._fold.max() + 1) if adaptive else ():
            if (members := (self._fold == fold) & self._at_stake).any():
                weights = self._weights[members]
                nulls = 2 * (weights.max() + weights @ (own[members] > 0.5)) / members.sum()
                self._weights[members] /= nulls

    def _adjust(self, chosen: Bools) -> Floats:
        rows, result = self._ranked(chosen), np.full(chosen.size, np.inf)
        values = self._ratios[rows] * (self._m / np.arange(1.0, rows.size + 1))
        result[rows] = np.minimum.accumulate(values[::-1])[::-1]
        return result

    def reject(self) -> Bools:
        limit = self._q * (1 + ROUNDING)
        return self._adjust(self._allowed & (self._ratios <= limit)) <= limit

    def adjusted(self) -> Floats:
        barred = np.maximum(self._adjust(np.isfinite(self._ratios)), self._own)
        return np.where(self._allowed, self._adjust(self._allowed), barred)

    def crossing(self, reject: Bools) -> Crossing:
        return _crossing(self._q * reject.sum() / self._m * self._weights)


class FoldedStepDown(_WeightedRule):
    """Weighted Holm within each fold, at the fold's share of q."""

    def _adjust(self, chosen: Bools) -> Floats:
        ranked, result = self._ranked(chosen), np.full(chosen.size, np.inf)
        for fold, members in enumerate(np.bincount(self._fold, self._at_stake)):
            rows = ranked[self._fold[ranked] == fold]
            weights = self._weights[rows]
            remaining = np.maximum(members - np.cumsum(weights), 0.0) + weights
            values = self._ratios[rows] * remaining * (self._m / max(members, 1))
            result[rows] = np.maximum.accumulate(values)
        return result

    def reject(self) -> Bools:
        # A later rank cannot change an earlier one, so the first few ranks usually settle all.
        limit = self._q * (1 + ROUNDING)
        reject = self._adjust(self._ratios <= 4 * limit / self._m) <= limit
        members, freed = (
            np.bincount(self._fold, x) for x in (self._at_stake, self._weights * reject)
        )
        return reject if (freed <= members * 0.7).all() else self.adjusted() <= limit

    def adjusted(self) -> Floats:
        return self._adjust(np.isfinite(self._ratios))

    def crossing(self, reject: Bools) -> Crossing:
        fold = self._fold
        members, left = (np.bincount(fold, x) for x in (self._at_stake, self._weights * ~reject))
        return _crossing(self._weights * (self._q * members / self._m / (left + 1e-300))[fold])
