"""What the step-down and the step-up have in common."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.sizes import SizePath, scales, sweep

#: Comparisons include equality, up to the rounding of a solved size.
SLACK = 1e-12
#: How many close calls one decision settles with a sum of their own. Any more are settled by
#: their interpolated sums, which are good to about seven digits.
EXACT_CHECKS = 6
#: 1 − exp(−this) is 1 in double precision.
CERTAIN = 38.0
ROUNDING = 4 * float(np.finfo(float).eps)


class Crossing(NamedTuple):
    """Where a selector stops: α, and each hypothesis's size there."""

    alpha: float
    thresholds: Floats


class Rule(ABC):
    """One procedure at work on one set of p-values. Everything is computed when first used."""

    #: Whether the sum of sizes is corrected for their being unequal.
    corrected = False
    #: The same rule with equal sizes, if that was worked out along the way.
    baseline: Rule | None = None

    def __init__(self, evidence: Evidence, sizes: SizePath) -> None:
        self.evidence, self.sizes = evidence, sizes

    @property
    def only_at_q(self) -> bool:
        """Whether the rule depends on q, so that its adjusted p-values hold for no other level."""
        return self.corrected

    @property
    def used(self) -> SizePath:
        """The sizes that decide, which a rule may derive from those that it was given."""
        return self.sizes

    @abstractmethod
    def reject(self) -> Bools: ...

    @abstractmethod
    def adjusted(self) -> Floats:
        """Return the adjusted p-values, which may exceed 1."""

    @abstractmethod
    def generalized(self) -> Floats: ...

    @abstractmethod
    def crossing(self, reject: Bools) -> Crossing: ...


class EqualRule(Rule):
    """A rule for equal sizes, in closed form."""

    #: Whether a p-value above q can be rejected.
    _exceeds_q = False

    def __init__(self, evidence: Evidence, sizes: SizePath, q: float) -> None:
        super().__init__(evidence, sizes)
        self._q, self._m = q, int((evidence.counted & sizes.funded).sum())
        self._eligible = evidence.tested & sizes.funded

    @abstractmethod
    def _adjust(self, rising: Floats, rank: Floats) -> Floats:
        """Return the adjusted values of the sorted p-values."""

    @abstractmethod
    def _threshold(self, rejected: int) -> float: ...

    @cached_property
    def _adjusted(self) -> Floats:
        rows = np.flatnonzero(self._eligible)
        rows = rows[np.argsort(self.evidence.p[rows])]
        result = np.ones(self._eligible.size)
        result[rows] = self._adjust(self.evidence.p[rows], np.arange(1.0, rows.size + 1))
        return result

    def adjusted(self) -> Floats:
        return self._adjusted

    def reject(self) -> Bools:
        p, limit = self.evidence.p, self._q * (1 + ROUNDING)
        rising = np.sort(p[self._eligible & (p <= (1.0 if self._exceeds_q else limit))])
        passed = rising[self._adjust(rising, np.arange(1.0, rising.size + 1)) <= limit]
        return self._eligible & (p <= passed.max(initial=-1.0))

    def generalized(self) -> Floats:
        alphas = self.sizes.equal_alpha(self.evidence.p, max(self._m, 1))
        return np.where(self._eligible, alphas, 1.0)

    def crossing(self, reject: Bools) -> Crossing:
        size = min(self._threshold(int(reject.sum())), 1.0)
        alpha = float(self.sizes.equal_alpha(np.array(size), max(self._m, 1)))
        return Crossing(alpha, np.where(self.sizes.funded, size, 0.0))


class RankedRule(Rule):
    """A rule for unequal sizes, which ranks the hypotheses by the price at which they enter."""

    #: The hypotheses of as many ranks as have been needed.
    _sorted: Ints = np.empty(0, np.intp)

    @cached_property
    def _entry(self) -> Floats:
        """Each hypothesis's price; NaN if it can never be rejected."""
        tested, log_p = self.evidence.tested, self.evidence.log_p
        if tested.all():
            return self.sizes.entry(log_p)
        entry, rows = np.full(tested.size, np.nan), np.flatnonzero(tested)
        entry[rows] = self.sizes.entry(log_p[rows], rows)
        return entry

    def _among(self, possible: Bools) -> Self:
        """Return a rule that decides alike, but need rank only those that it could reject."""
        if 2 * np.count_nonzero(possible) > possible.size or "_entry" in vars(self):
            return self
        rule = copy.copy(self)
        rule.evidence = replace(self.evidence, tested=self.evidence.tested & possible)
        return rule

    @cached_property
    def _log_prices(self) -> Floats:
        """The prices in rank order."""
        return -np.sort(-self._entry[~np.isnan(self._entry)])

    def _rank_all(self) -> None:
        """Find every rank's hypothesis and price with one sort, for a caller who needs them all."""
        rows = np.flatnonzero(~np.isnan(self._entry))
        self._sorted = rows[np.argsort(-self._entry[rows])]
        self._log_prices = self._entry[self._sorted]

    def _first(self, n: int) -> Ints:
        """Return the hypotheses of the first n ranks, and any that tie with the last."""
        log_prices = self._log_prices
        if self._sorted.size < n:
            more = self._entry >= log_prices[min(8 * n, log_prices.size) - 1]
            more[self._sorted] = False
            rows = np.flatnonzero(more)
            self._sorted = np.concatenate([self._sorted, rows[np.argsort(-self._entry[rows])]])
        below = np.searchsorted(log_prices[::-1], log_prices[n - 1]) if n else log_prices.size
        return self._sorted[: log_prices.size - below]

    def _by_hypothesis(self, by_rank: Floats) -> Floats:
        """Spread values for the first ranks over the hypotheses; the others get 1."""
        by_rank = by_rank[: np.flatnonzero(by_rank != 1).max(initial=0) + 2]  # 1s need no ranking
        result, rows = np.ones(self._entry.size), self._first(by_rank.size)
        result[rows[: by_rank.size]] = by_rank
        result[rows[by_rank.size :]] = by_rank[-1:]
        return result

    def generalized(self) -> Floats:
        size_sum, log_prices = self.sizes.sum_over(self.evidence.counted), self._log_prices
        spent = np.full(log_prices.size, np.inf)
        uncertain = log_prices >= size_sum.log_price_for(CERTAIN, scales.cost)
        spent[uncertain] = sweep(size_sum, log_prices[uncertain], scales.cost)
        return self._by_hypothesis(np.maximum.accumulate(self.sizes.alpha(log_prices, spent)))

    def _at(self, log_price: float) -> Crossing:
        log_costs = self.sizes.log_costs(log_price)
        spent = np.exp(log_costs[self.evidence.counted]).sum(keepdims=True)
        sizes = np.maximum(scales.size(log_costs), scales.TINY * (log_costs > -np.inf))
        return Crossing(float(self.sizes.alpha(np.array([log_price]), spent)[0]), sizes)
