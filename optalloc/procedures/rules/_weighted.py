"""Rules whose thresholds are proportional to weights.

docs/guarantees.md has the proofs. They need neither A4 nor a correction for unequal sizes.
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import log, totals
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
        self._given_weights, self._full_list = given.weights, given.full_list

    @cached_property
    def used(self) -> SizePath:
        return path_of(WeightedSizes(pd.Series(self._weights, self.sizes.labels)))

    @cached_property
    def _ratios(self) -> Floats:
        usable, never = self.evidence.tested & (self._weights > 0), np.full(len(self.sizes), np.inf)
        return np.divide(self.evidence.p, self._weights, out=never, where=usable)

    @abstractmethod
    def _adjust(self, rows: Ints, rising: Floats) -> Floats:
        """Return the adjusted values of these rows, whose ratios of p to weight are `rising`."""

    def _part_that_counts(self, length: int, rows: Ints | slice = slice(None)) -> Floats:
        """Return the share of each weight that counts in a list of this length."""
        weights = np.maximum(self._given_weights[rows], 1.0)
        withheld = 1 - np.clip(length, 1, self._full_list) / self._full_list
        return 1 - withheld * (weights - 1) / weights

    def _ranked(self, rows: Ints, ratios: Floats) -> Floats:
        """Adjust some rows in any order, as if no other could be rejected."""
        order, result = np.argsort(ratios), np.empty(rows.size)
        result[order] = self._adjust(rows[order], ratios[order])
        return result

    def _at_full_weight(self, chosen: Bools) -> Floats:
        rows, result = np.flatnonzero(chosen), np.full(chosen.size, np.inf)
        result[rows] = self._ranked(rows, self._ratios[rows])
        return result

    def _tempered(self, adjusted: Floats) -> Floats:
        """Raise the first few adjusted values, so that a short list earns less of its weights."""
        if self._full_list == 1:
            return adjusted
        level_of_full_list = _smallest(adjusted, self._full_list)
        rows = np.flatnonzero(adjusted < level_of_full_list)
        result = np.maximum(adjusted, level_of_full_list)
        for length in range(1, rows.size + 1):
            short = self._ranked(rows, self._ratios[rows] / self._part_that_counts(length, rows))
            result[rows] = np.minimum(result[rows], np.maximum(short, _smallest(short, length)))
        return result

    def _crossing(self, sizes: Floats, reject: Bools) -> Crossing:
        sizes = np.minimum(sizes * self._part_that_counts(int(reject.sum())), 1.0)
        return Crossing(float(-np.expm1(log(1 - sizes).sum())), sizes)

    def generalized(self) -> Floats:
        log_cost = scales.to_log_cost(self.evidence.log_p) + np.log(self._m)
        funded = self._weights > 0
        return np.where(funded, scales.size(log_cost - np.log(self._weights + ~funded)), 1.0)


def _smallest(values: Floats, rank: int) -> float:
    """Return the value of this rank, counted from 1, or inf if there are fewer."""
    return float(np.partition(values, rank - 1)[rank - 1]) if rank <= values.size else np.inf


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

    def _adjust(self, rows: Ints, rising: Floats) -> Floats:
        values = rising * (self._m / np.arange(1.0, rows.size + 1))
        return np.minimum.accumulate(values[::-1])[::-1]

    def reject(self) -> Bools:
        limit = self._q * (1 + ROUNDING)
        possible = self._allowed & (self._ratios <= limit)
        return self._tempered(self._at_full_weight(possible)) <= limit

    def adjusted(self) -> Floats:
        barred = np.maximum(self._at_full_weight(np.isfinite(self._ratios)), self._own)
        return np.where(self._allowed, self._tempered(self._at_full_weight(self._allowed)), barred)

    def crossing(self, reject: Bools) -> Crossing:
        return self._crossing(self._q * reject.sum() / self._m * self._weights, reject)


class FoldedStepDown(_WeightedRule):
    """Weighted Holm within each fold, at the fold's share of q."""

    @cached_property
    def _members(self) -> Floats:
        return totals(self._fold, self._at_stake)

    def _adjust(self, rows: Ints, rising: Floats) -> Floats:
        result, fold_of = np.empty(rows.size), self._fold[rows]
        for fold, members in enumerate(self._members):
            inside = fold_of == fold
            weights = self._weights[rows[inside]]
            remaining = np.maximum(members - np.cumsum(weights), 0.0) + weights
            values = rising[inside] * remaining * (self._m / max(members, 1))
            result[inside] = np.maximum.accumulate(values)
        return result

    def reject(self) -> Bools:
        # A later rank cannot change an earlier one, so the first few ranks usually settle all.
        limit = self._q * (1 + ROUNDING)
        first = self._at_full_weight(self._ratios <= 4 * limit / self._m)
        freed = np.bincount(self._fold, self._weights * (first <= limit))
        settled = (freed <= self._members * 0.7).all()
        return (self._tempered(first) if settled else self.adjusted()) <= limit

    def adjusted(self) -> Floats:
        return self._tempered(self._at_full_weight(np.isfinite(self._ratios)))

    def crossing(self, reject: Bools) -> Crossing:
        left = np.bincount(self._fold, self._weights * ~reject)
        per_weight = self._q * self._members / self._m / (left + 1e-300)
        return self._crossing(self._weights * per_weight[self._fold], reject)
