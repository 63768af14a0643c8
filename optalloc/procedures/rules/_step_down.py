"""δ† where the risk is a sum, as it is for the FWER of independent or arbitrary tests.

This is the fast path of `_risk_step_down`, for millions of hypotheses.
"""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import log
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.rules import _sweep
from optalloc.procedures.rules._batch import (
    TABLE_PRICES,
    BatchRule,
    Ranking,
    around,
    bracket,
    grid,
)
from optalloc.procedures.rules._rule import (
    CERTAIN,
    EXACT_CHECKS,
    SLACK,
    Crossing,
    RankedRule,
)
from optalloc.sizes import SizePath, SizeSum, scales

#: Up to this many hypotheses, a batch keeps every size at every tabulated price (24 MB).
_MOST_TABULATED = 1 << 16
#: How many windows of ranks a decision tries to settle with one sum each.
_PROBES = 48


class StepDown(RankedRule):
    """Compares Σ_{m ≥ j} of the costs with −log(1 − q), or of the sizes with q if `additive`."""

    def __init__(self, evidence: Evidence, sizes: SizePath, q: float, additive: bool) -> None:
        super().__init__(evidence, sizes)
        self._additive = additive
        self._measure = scales.size if additive else scales.cost
        self._limit = q if additive else scales.budget(q)

    def reject(self) -> Bools:
        # No size that is affordable exceeds q, and so no p-value that is rejected does.
        return self._among(self.evidence.p <= self._limit * (1 + _sweep.DOUBT)).decide()

    def decide(self) -> Bools:
        log_prices, passed = self._log_prices, self._passed()
        if passed == log_prices.size:
            return ~np.isnan(self._entry)
        return self._entry > log_prices[passed]  # a tie with the first failure fails too

    def _passed(self) -> int:
        """Return how many ranks pass before the first that fails."""
        log_prices, limit = self._log_prices, self._limit
        size_sum = SizeSum(self.sizes.cells, self.evidence.counted)
        passed, stride, growth = 0, 64, 4
        for _ in range(_PROBES):
            if passed == log_prices.size:
                return passed
            # A whole window passes if even its lowest price is affordable for all that remain.
            stop = min(passed + stride, log_prices.size)
            total = size_sum.total(log_prices[stop - 1], self._measure, limit=limit)
            if total <= limit * (1 - _sweep.DOUBT):
                size_sum.remove(self._first(stop)[passed:stop])
                passed, stride = stop, stride * growth
            elif stop > passed + 1:
                stride, growth = (stop - passed + 2) // 3, 1
            elif total > limit * (1 + _sweep.DOUBT):
                return passed
            else:
                break
        return self._swept(size_sum, passed)

    def _swept(self, size_sum: SizeSum, passed: int) -> int:
        """Go on rank by rank, where p-values keep too close to their thresholds for windows."""
        log_prices, limit, checks = self._log_prices, self._limit, EXACT_CHECKS
        for first, sums in _sweep.remaining_totals(
            size_sum, self._first, log_prices, self._measure, passed
        ):
            for i in np.flatnonzero(sums > limit * (1 - _sweep.DOUBT)):
                rank, total, slack = first + int(i), sums[i], 1e-8
                if checks and total < limit * (1 + _sweep.DOUBT):
                    remaining = self.evidence.counted.copy()
                    remaining[self._first(rank)[:rank]] = False
                    own = SizeSum(size_sum.cells, remaining)
                    total = own.close_call(log_prices[rank], self._measure, limit)
                    checks, slack = checks - 1, SLACK
                if total > limit * (1 + slack):
                    return rank
        return log_prices.size

    def adjusted(self) -> Floats:
        log_prices, enough = self._log_prices, 1.0 if self._additive else CERTAIN
        size_sum = SizeSum(self.sizes.cells, self.evidence.counted)
        blocks = [np.empty(0)]
        for _, sums in _sweep.remaining_totals(size_sum, self._first, log_prices, self._measure):
            blocks.append(sums)
            if sums.max() >= enough:
                break
        sums = np.concatenate(blocks)
        # Of tied ranks, the first speaks for all.
        log_prices = log_prices[: sums.size]
        sums[1:][log_prices[1:] == log_prices[:-1]] = 0.0
        sums = np.maximum.accumulate(sums)
        return self._by_hypothesis(sums if self._additive else -np.expm1(-sums))

    def crossing(self, reject: Bools) -> Crossing:
        remaining = self.sizes.sum_over(self.evidence.counted & ~reject)
        return self._at(remaining.log_price_for(self._limit, self._measure))


def summed_batch(sizes: SizePath, q: float, additive: bool) -> BatchRule:
    kind = _Tabulated if len(sizes) <= _MOST_TABULATED else _StudyByStudy
    return kind(sizes, q, additive)


class _Tabulated(BatchRule):
    """Each round rejects all that the hypotheses still standing can afford."""

    def __init__(self, sizes: SizePath, q: float, additive: bool) -> None:
        self._cells, self._smooth = sizes.cells, sizes.smooth
        self._measure = scales.size if additive else scales.cost
        self._limit = q if additive else scales.budget(q)
        top = sizes.everyone.log_price_for(self._limit, self._measure)
        # A rejected p-value is at most q, and so has at least the price that q has.
        bottom = np.fmin.reduce(sizes.entry(np.full(len(sizes), log(q))), initial=top)
        self._log_prices = grid(top, float(bottom), TABLE_PRICES, scale=0.5)
        parts = np.array_split(self._log_prices, 1 + len(sizes) * TABLE_PRICES // (1 << 19))
        self._table = np.concatenate([self._spent(part).astype(np.float32) for part in parts])
        self._totals = self._table.sum(axis=1, dtype=float)

    def _spent(self, log_prices: Floats) -> Floats:
        return self._measure(self._cells.log_costs(log_prices, error=1e-9))

    def lowest_of(self, n: int) -> float:
        # Whichever n are rejected, the others spend at least what the cheapest do.
        for log_price, spent in zip(self._log_prices, self._table, strict=True):
            if np.partition(spent, -n)[:-n].sum(dtype=float) > 1.001 * self._limit:
                return float(log_price)
        return -np.inf

    def __call__(self, ranking: Ranking) -> Ints:
        counts = np.zeros(len(ranking.log_prices), np.intp)
        going = np.arange(counts.size)
        while going.size:
            before = counts[going]
            counts[going] = self._round(
                Ranking(ranking.log_prices[going], ranking.rows[going]), before
            )
            going = going[counts[going] > before]
        return counts

    def _round(self, ranking: Ranking, counts: Ints) -> Ints:
        rows = ranking.rows[:, : counts.max()]
        rejected = np.arange(rows.shape[1]) < counts[:, None]

        def remaining(node: Ints) -> Floats:
            freed = self._table[node[:, None], rows] * rejected
            return self._totals[node] - freed.sum(axis=1, dtype=float)

        low, high = np.zeros_like(counts), np.full_like(counts, self._log_prices.size - 1)
        while (high - low > 1).any():
            middle = (low + high) // 2
            fits = remaining(middle) < self._limit * (1 - _sweep.DOUBT)
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        nodes = around(low, self._log_prices.size)
        sums = np.array([remaining(node) for node in nodes])
        sure, never = bracket(self._log_prices[nodes], sums, self._limit, self._smooth)

        result = np.maximum(counts, (ranking.log_prices >= sure[:, None]).sum(axis=1))
        following = ranking.log_prices[np.arange(counts.size), counts]
        close = np.flatnonzero((result == counts) & (following >= never))
        if close.size:
            spent = self._spent(following[close])
            study, rank = np.nonzero(rejected[close])
            spent[study, rows[close[study], rank]] = 0.0
            result[close] += spent.sum(axis=1) <= self._limit * (1 + SLACK)
        return result


class _StudyByStudy(BatchRule):
    """For too many hypotheses to tabulate."""

    def __init__(self, sizes: SizePath, q: float, additive: bool) -> None:
        self._arguments = sizes, q, additive

    def __call__(self, ranking: Ranking) -> Ints:
        m, counts = len(self._arguments[0]), []
        everyone, unread = np.ones(m, bool), np.empty(0)
        for log_prices, rows in zip(*ranking, strict=True):
            rule = StepDown(Evidence(unread, unread, everyone, everyone), *self._arguments)
            listed = ~np.isnan(log_prices)
            rule._entry = np.full(m, np.nan)
            rule._entry[rows[listed]] = log_prices[listed]
            counts.append(rule.decide().sum())
        return np.array(counts, np.intp)
