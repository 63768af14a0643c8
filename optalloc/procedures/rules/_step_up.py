"""δ*: reject the first k ranks, for the largest k whose sizes add up to at most qk."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.rules import _sweep
from optalloc.procedures.rules._batch import (
    TABLE_PRICES,
    BatchRule,
    Ranking,
    around,
    bracket,
    grid,
    last_true,
)
from optalloc.procedures.rules._rule import (
    EXACT_CHECKS,
    SLACK,
    Crossing,
    EqualRule,
    RankedRule,
)
from optalloc.sizes import SizePath, SizeSum, scales, sweep

#: From this many hypotheses on, it pays to rank only the p-values that could be rejected.
_WORTH_BOUNDING = 10_000
#: A sum settles its rank if it is this far from its limit, and `_MARGIN` times as precise.
_DOUBTS, _MARGIN = (3e-3, 1e-4, _sweep.DOUBT), 30


class EqualStepUp(EqualRule):
    """The procedure of Benjamini and Hochberg, at level q / `penalty`."""

    def __init__(self, evidence: Evidence, sizes: SizePath, q: float, penalty: float) -> None:
        super().__init__(evidence, sizes, q)
        self._penalty = penalty

    def _adjust(self, rising: Floats, rank: Floats) -> Floats:
        return np.minimum.accumulate((rising * (self._m / rank) * self._penalty)[::-1])[::-1]

    def _threshold(self, rejected: int) -> float:
        return self._q / self._penalty * rejected / max(self._m, 1)


def _step_up_sum(
    sizes: SizePath, counted: Bools, q: float, corrected: bool
) -> tuple[SizeSum, Floats | float]:
    """Return the sum of sizes that the step-up compares with qk, and a bound on each size.

    The corrected sum is that of Döhler, Durand and Roquain's HSU: Σ A_m(ℓ) / (1 − A_m(L)), with L
    the price at which it equals qM. It exceeds qM below L, so no such price can be selected.
    """
    size_sum, most = sizes.sum_over(counted), q * int(counted.sum())
    if corrected:
        last = size_sum.log_price_for(most, scales.odds)
        costs = np.exp(sizes.cells.log_costs(np.array([last]), error=1e-8, negligible=1e-10)[0])
        size_sum = SizeSum(sizes.cells, np.exp(costs) * counted)
    elif sizes.cells.count and len(sizes) >= _WORTH_BOUNDING:
        last = size_sum.log_price_for(1.01 * most, scales.size, error=1e-4)
        costs = np.exp(sizes.cells.log_costs(np.array([last]), error=1e-4, negligible=1e-6)[0])
    else:
        return size_sum, 1.0
    return size_sum, 1.01 * costs + 1e-4 if sizes.cells.count else 1.0


class StepUp(RankedRule):
    """The step-up at level q / `penalty`, plain or corrected."""

    def __init__(
        self, evidence: Evidence, sizes: SizePath, q: float, penalty: float, corrected: bool
    ) -> None:
        super().__init__(evidence, sizes)
        self._q, self._penalty, self.corrected = q / penalty, penalty, corrected
        self._size_sum, largest = _step_up_sum(sizes, evidence.counted, self._q, corrected)
        #: Whether this is the paper's own rule, whose proof rests on A4.
        self.plain = not corrected and penalty == 1
        self._possible = evidence.p <= largest

    def reject(self) -> Bools:
        rule = self._among(self._possible)
        k = rule._last_passing()
        return rule._entry >= rule._log_prices[k - 1] if k else np.zeros(len(self.sizes), bool)

    def _last_passing(self) -> int:
        log_prices, stop, self._checks = self._log_prices, self._log_prices.size, EXACT_CHECKS
        while stop:
            # No rank in a window passes if even its highest price is too dear for its last rank.
            start, limit = 0 if stop <= 64 else int(0.7 * stop), self._q * stop
            total = self._size_sum.total(log_prices[start], scales.size, limit=limit)
            if total <= limit * (1 + _sweep.DOUBT) and (k := self._last_in(start, stop)):
                return k
            stop = start
        return 0

    def _last_in(self, start: int, stop: int) -> int:
        """Return the last rank of a window that passes, counting from 1, or else 0."""
        ranks, k = np.arange(start + 1, stop + 1), 0
        # Rough sums settle most ranks, and leave few for finer ones.
        for doubt in _DOUBTS:
            sums = sweep(self._size_sum, self._log_prices[ranks - 1], scales.size, doubt / _MARGIN)
            shares = sums / (self._q * ranks)
            k = int(ranks[shares <= 1 - doubt].max(initial=k))
            close = (ranks > k) & (shares <= 1 + doubt)
            ranks, shares = ranks[close], shares[close]
            if ranks.size <= min(self._checks, 3):
                break
        for rank, share in zip(ranks[::-1], shares[::-1], strict=True):
            slack, limit = 1e-8, self._q * rank
            if self._checks:
                total = self._size_sum.close_call(self._log_prices[rank - 1], scales.size, limit)
                share, slack, self._checks = total / limit, SLACK, self._checks - 1
            if share <= 1 + slack:
                return int(rank)
        return k

    def adjusted(self) -> Floats:
        self._rank_all()
        log_prices, n = self._log_prices, self._below_one()
        ratios = np.full(log_prices.size, np.inf)
        ratios[:n] = sweep(self._size_sum, log_prices[:n], scales.size) / np.arange(1, n + 1)
        # Of tied ranks, the last speaks for all.
        ratios[:-1][log_prices[1:] == log_prices[:-1]] = np.inf
        least = np.minimum.accumulate(ratios[::-1])[::-1]
        return self._by_hypothesis(np.minimum(self._penalty * least, 1.0))

    def _below_one(self) -> int:
        """Return a rank after which every adjusted p-value is 1. The last ranks are the dearest."""
        n = self._log_prices.size
        if n < _WORTH_BOUNDING or not self.sizes.cells.count:
            return n
        edges = (n * np.linspace(0.76, 1, 13)).astype(np.intp)
        least = self._size_sum.totals(self._log_prices[edges[:-1]], scales.size, 1e-4)
        below = self._penalty * least < (1 + _DOUBTS[0]) * edges[1:]
        return int(edges[1:][below].max(initial=edges[0]))

    def crossing(self, reject: Bools) -> Crossing:
        return self._at(self._size_sum.log_price_for(self._q * int(reject.sum()), scales.size))


class TabulatedStepUp(BatchRule):
    def __init__(self, sizes: SizePath, q: float, corrected: bool) -> None:
        m = len(sizes)
        self._q, self._size_sum = q, _step_up_sum(sizes, np.ones(m, bool), q, corrected)[0]
        top, bottom = (self._size_sum.log_price_for(q * k, scales.size) for k in (1, m))
        log_prices = grid(top, bottom, max(TABLE_PRICES, int(4 * np.sqrt(m))), scale=8.0)
        sums = np.maximum.accumulate(sweep(self._size_sum, log_prices, scales.size))
        limits = q * np.arange(1, m + 2, dtype=np.float64)
        nodes = around(np.searchsorted(sums, limits * (1 - _sweep.DOUBT)) - 1, log_prices.size)
        self._at = bracket(log_prices[nodes], sums[nodes], limits, sizes.smooth)
        self.lowest = float(self._at.never[m - 1])

    def lowest_of(self, n: int) -> float:
        return float(self._at.never[:n].min())

    def __call__(self, ranking: Ranking) -> Ints:
        log_prices = ranking.log_prices
        sure, never = (bound[: log_prices.shape[1]] for bound in self._at)
        counts = last_true(log_prices >= sure)
        study, rank = np.nonzero((log_prices >= never) & ~ranking.first(counts))
        if study.size:
            sums = self._size_sum.totals(log_prices[study, rank], scales.size)
            passes = sums <= self._q * (rank + 1) * (1 + SLACK)
            np.maximum.at(counts, study[passes], rank[passes] + 1)
        return counts
