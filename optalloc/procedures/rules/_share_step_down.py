"""The step-down for the false share of independent tests.

Step r of M may hold k − 1 = ⌊fdp × r⌋ false discoveries. It passes if k or more events, among the
n = M − r + k largest sizes, have a chance of at most `risk`. That chance is bounded by the one of
n equal sizes with the same total cost. docs/methods/false-share.md has the proof.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.rules._batch import BatchRule, Ranking
from optalloc.procedures.rules._listing import Spending, log_prices_of, whole_part
from optalloc.procedures.rules._risks import shifted
from optalloc.procedures.rules._rule import SLACK, Crossing, RankedRule
from optalloc.sizes import FARTHEST, SizePath, scales

#: Curves' costs are sorted at some prices: as many as fit in this many cells, within these limits.
_CELLS, _FEWEST_PRICES, _MOST_PRICES = 1 << 21, 8, 256
#: The ranks that are tried first. Each further block is as long as all before it.
_FIRST_BLOCK = 32
#: Adjusted values above this are given as 1: nearly all are, and each takes a search.
_LARGEST_ADJUSTED = 0.5


class _LargestCosts:
    """An upper bound on the sum of the n largest costs, given the sum of all.

    It rises with that sum and is concave in n, so that the steps' thresholds never fall.
    """

    def __init__(self, spending: Spending, risk: float) -> None:
        self._m, sizes = spending.m, spending.sizes
        self._proportional = sizes.equal or (sizes.roc is None and not sizes.user_defined)
        if sizes.equal:
            costs = np.ones((1, self._m))
        else:
            points = int(np.clip(_CELLS // len(sizes), _FEWEST_PRICES, _MOST_PRICES))
            totals = np.geomspace(risk, self._m, 1 if self._proportional else points)
            log_prices = spending.size_sum.log_prices_for(totals, scales.cost)
            log_costs = sizes.cells.log_costs(np.clip(log_prices, -FARTHEST, FARTHEST))
            costs = np.sort(np.exp(log_costs[:, spending.at_stake]), axis=1)[:, ::-1]
        #: By price and n, the sum of the n largest costs.
        self._largest = shifted(np.cumsum(costs, axis=1), 0.0)

    def __call__(self, totals: Floats, n: Ints) -> Floats:
        largest, sums = self._largest, self._largest[:, -1]
        if self._proportional:
            return totals * (largest[0, n] / sums[0])
        # No cost falls as the total rises, so the prices on either side each give a bound.
        above = np.searchsorted(sums, totals)
        before, after = np.maximum(above - 1, 0), np.minimum(above, sums.size - 1)
        left_out = np.where(above > 0, sums[before] - largest[before, n], 0.0)
        ceiling = np.where(above < sums.size, largest[after, n], np.inf)
        return np.minimum(totals - left_out, ceiling)


class ShareSteps(BatchRule):
    """The steps for one size function, which serve a real study and simulated ones alike."""

    lowest = -np.inf

    def __init__(self, sizes: SizePath, counted: Bools, fdp: float, risk: float) -> None:
        self._fdp, self._risk, self._spending = fdp, risk, Spending(sizes, counted)

    @cached_property
    def _largest(self) -> _LargestCosts:
        return _LargestCosts(self._spending, self._risk)

    def _passes(self, totals: Floats, rank: Ints, false: Ints) -> Bools:
        """Return whether steps pass at these total costs, if each may hold so many false ones."""
        n = self._spending.m - rank + false + 1
        size = -np.expm1(-self._largest(totals, n) / n)
        return special.betainc(false + 1, n - false, size) <= self._risk * (1 + SLACK)

    def passed(self, log_prices: Floats, fdp: float) -> Ints:
        """Return how many steps pass, for each row of falling prices."""
        ranks = min(log_prices.shape[1], self._spending.m)
        counts, start = np.zeros(len(log_prices), np.intp), 0
        while start < ranks and (going := np.flatnonzero(counts == start)).size:
            stop = min(max(2 * start, _FIRST_BLOCK), ranks)
            rank = np.arange(start + 1, stop + 1)
            totals = self._spending.totals(log_prices[going, start:stop], scales.cost)
            passes = self._passes(totals, rank, np.minimum(whole_part(fdp, rank), rank - 1))
            counts[going] += np.logical_and.accumulate(passes, axis=1).sum(axis=1)
            start = stop
        return counts

    def least_levels(self, log_prices: Floats) -> Floats:
        """Return the least fdp at which each of the first ranks is reached."""
        reached = self.passed(log_prices[None], max(self._fdp, _LARGEST_ADJUSTED))[0]
        if not reached:
            return np.empty(0)
        rank = np.arange(1, reached + 1)
        totals = self._spending.totals(log_prices[:reached], scales.cost)
        least, enough = np.zeros_like(rank), rank - 1
        while (least < enough).any():
            middle = (least + enough) // 2
            passes = self._passes(totals, rank, middle)
            least, enough = np.where(passes, least, middle + 1), np.where(passes, middle, enough)
        return np.maximum.accumulate(enough / rank)

    def rule(self, evidence: Evidence) -> ShareStepDown:
        return ShareStepDown(evidence, self._spending.sizes, self._fdp, self)

    def __call__(self, ranking: Ranking) -> Ints:
        return self.passed(ranking.log_prices, self._fdp)


class ShareStepDown(RankedRule):
    """With equal sizes, this is the step-down of Guo and Romano."""

    only_at_q = True

    def __init__(self, evidence: Evidence, sizes: SizePath, fdp: float, steps: ShareSteps) -> None:
        super().__init__(evidence, sizes)
        self._fdp, self._steps = fdp, steps
        log_prices = log_prices_of(evidence, sizes)
        rows = np.flatnonzero(~np.isnan(log_prices))
        self._order = rows[np.argsort(-log_prices[rows])]
        self._falling = log_prices[self._order]

    def reject(self) -> Bools:
        reject = np.zeros(len(self.sizes), bool)
        reject[self._order[: self._steps.passed(self._falling[None], self._fdp)[0]]] = True
        return reject

    def adjusted(self) -> Floats:
        adjusted, levels = np.ones(len(self.sizes)), self._steps.least_levels(self._falling)
        adjusted[self._order[: levels.size]] = levels
        return adjusted

    def crossing(self, reject: Bools) -> Crossing:
        return self._at(float(self._entry[reject].min(initial=np.inf)))
