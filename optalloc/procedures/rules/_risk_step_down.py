"""δ† in general: reject in rank order while the risk of k or more false rejections is at most q.

A step counts the hypotheses not yet rejected, and the k − 1 largest sizes among the rest. It passes
if the risk that k of these p-values fall within their sizes, were they all null, is at most q.

When a k-th null is rejected, k − 1 went before, so that step's risk is at least the risk of the
true nulls at its price. The price is therefore no lower than the fixed one at which their risk is
q, and k of them lie within their sizes there, which has a chance of at most q.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.rules._batch import TABLE_PRICES, BatchRule, Ranking, Thresholds, grid
from optalloc.procedures.rules._risks import CountingRisk, Risk, shifted
from optalloc.procedures.rules._rule import SLACK, Crossing, EqualRule, RankedRule
from optalloc.procedures.rules._sweep import DOUBT, Block
from optalloc.sizes import FARTHEST, SizePath, scales

_MOST_TABULATED = 1 << 15


class EqualStepDown(EqualRule):
    """Step-down Šidák and Holm's procedure, and their forms for the k-FWER."""

    def __init__(self, evidence: Evidence, sizes: SizePath, risk: CountingRisk) -> None:
        super().__init__(evidence, sizes, risk.q)
        self._risk, self._exceeds_q = risk, risk.k > 1

    def _adjust(self, rising: Floats, rank: Floats) -> Floats:
        n = self._risk.in_step(self._m, rank - 1)
        return np.maximum.accumulate(self._risk.of_equal(rising, n))

    def _threshold(self, rejected: int) -> float:
        n = self._risk.in_step(self._m, rejected)
        return float(self._risk.equal_size(n)) if rejected < self._m else 1.0


class RiskStepDown(RankedRule):
    """For any risk that rises with every size and every member."""

    def __init__(self, evidence: Evidence, sizes: SizePath, risk: Risk) -> None:
        super().__init__(evidence, sizes)
        self._risk = risk

    def _excess(self, log_price: float, rejected: Bools) -> float:
        costs = np.exp(self.sizes.log_costs(log_price)) * self.evidence.counted
        return float(self._risk.after(costs, rejected)) - self._risk.q

    def reject(self) -> Bools:
        log_prices, rejected, stride = self._log_prices, np.zeros(self._entry.size, bool), 1
        while stride and (passed := int(rejected.sum())) < log_prices.size:
            # If a later rank passes already, so do all before it. Ties go together.
            log_price = log_prices[min(passed + stride, log_prices.size) - 1]
            if self._excess(log_price, rejected) <= self._risk.q * self._risk.k * SLACK:
                rejected, stride = self._entry >= log_price, 4 * stride
            else:
                stride //= 4
        return rejected

    def adjusted(self) -> Floats:
        risks = [self._excess(x, self._entry > x) + self._risk.q for x in self._log_prices]
        return self._by_hypothesis(np.maximum.accumulate(risks))

    def crossing(self, reject: Bools) -> Crossing:
        from scipy.optimize import brentq

        def excess(x: float) -> float:
            return self._excess(float(np.sinh(x)), reject)

        end = float(np.arcsinh(FARTHEST))
        if not (self.evidence.counted & ~reject).any() or excess(-end) <= 0:
            return self._at(-np.inf)
        if excess(end) >= 0:
            return self._at(np.inf)
        return self._at(float(np.sinh(brentq(excess, -end, end, xtol=1e-13, maxiter=500))))


class CountingStepDown(RiskStepDown):
    """Finds the adjusted p-values of many hypotheses from running counts."""

    _risk: CountingRisk

    def _steps(self, rows: Ints, start: int, stop: int, log_prices: Floats) -> Floats:
        """Return the risk of each step from `start` to `stop`, at each of some prices."""
        later = self.evidence.counted.copy()
        later[rows[:stop]] = False
        risks, cells = [], self.sizes.cells
        # A discrete test's size stands still between most prices, and need not be solved for.
        ends = np.array([log_prices.max(), log_prices.min()])
        first, last = np.exp(cells.log_costs(ends, error=1e-9))
        moving = np.flatnonzero(first != last)
        for part in np.array_split(log_prices, 1 + log_prices.size * later.size // (1 << 21)):
            costs = np.tile(first, (part.size, 1))
            costs[:, moving] = np.exp(cells.log_costs(part, moving, 1e-9))
            own, earlier = costs[:, rows[start:stop]], self._risk.largest(costs[:, rows[:start]])
            leaders = _leaders(np.hstack([earlier, own]), self._risk.k - 1)
            more = (leader[:, earlier.shape[1] :][:, ::-1] for leader in leaders)
            in_turn = np.hstack([costs[:, later & costs.any(axis=0)], own[:, ::-1]])
            risks.append(self._risk.running(in_turn, stop - start, more)[:, ::-1])
        return np.vstack(risks)

    def adjusted(self) -> Floats:
        log_prices = self._log_prices
        rows, found, start, length = self._first(log_prices.size), [np.zeros(0)], 0, 16
        stepped = self.sizes.cells.summed is not None
        while start < log_prices.size and found[-1].max(initial=0) < 1 - 1e-9:
            block = Block(log_prices[start : start + length], len(self.sizes), stepped)
            stop = min(start + length, log_prices.size)
            risks = (
                block.spread(self._steps(rows, start, stop, block.nodes)) if block.usable else None
            )
            if risks is None:
                length = (stop - start) // 2
            else:
                start, length = stop, min(length + length // 2, 128 if stepped else 4096)
                found.append(risks)
        risks = np.concatenate(found)
        # Of tied ranks, the first has the greatest risk, and so speaks for all.
        return self._by_hypothesis(np.maximum.accumulate(risks))


def _leaders(costs: Floats, places: int) -> Iterator[Floats]:
    """Yield the largest cost before each position, then the second largest, and so on."""
    for _ in range(min(places, costs.shape[1])):
        leader = shifted(np.maximum.accumulate(costs, axis=1)[:, :-1], 0.0)
        yield leader
        costs = np.minimum(costs, leader)


def counting_batch(sizes: SizePath, risk: CountingRisk) -> BatchRule | None:
    if not sizes.equal:
        return _Tabulated(sizes, risk) if len(sizes) <= _MOST_TABULATED else None
    m = int(sizes.funded.sum())
    rule = Thresholds(risk.equal_size(risk.in_step(m, np.arange(m))), step_up=False)
    if risk.k > 1:
        rule.lowest = -np.inf
    return rule


class _Tabulated(BatchRule):
    """Each round settles every study's next rank from the tabulated prices on either side of it."""

    lowest = -np.inf

    def __init__(self, sizes: SizePath, risk: CountingRisk) -> None:
        self._cells, self._risk = sizes.cells, risk
        # By Markov's inequality, every step passes while the sizes add up to kq.
        totals = risk.k * risk.q, max(risk.k, 0.7 * sizes.funded.sum())
        top, bottom = (sizes.everyone.log_price_for(total, scales.size) for total in totals)
        self._log_prices = grid(top, bottom, TABLE_PRICES, scale=2.0)
        self._table = self._costs(self._log_prices)
        safe = risk.running(self._table, 1)[:, 0] <= risk.q * (1 - DOUBT)
        self._safe = self._log_prices[safe].min(initial=np.inf)

    def _costs(self, log_prices: Floats) -> Floats:
        return np.exp(self._cells.log_costs(log_prices, error=1e-9))

    def __call__(self, ranking: Ranking) -> Ints:
        (log_prices, rows), risk = ranking, self._risk
        entry = np.full((len(rows), self._cells.m), np.nan)
        study, rank = np.nonzero(~np.isnan(log_prices))
        entry[study, rows[study, rank]] = log_prices[study, rank]
        rejected, going = entry >= self._safe, np.arange(len(rows))
        while going.size:
            following = log_prices[going, rejected[going].sum(axis=1)]
            going, following = (x[~np.isnan(following)] for x in (going, following))
            if not going.size:
                break
            before, node = rejected[going], np.searchsorted(-self._log_prices, -following)
            lower = np.minimum(node, TABLE_PRICES - 1)
            passes = (node == lower) & (
                risk.after(self._table[lower], before) <= risk.q * (1 - DOUBT)
            )
            reached, doubt = (
                np.where(passes, self._log_prices[lower], following),
                np.flatnonzero(~passes),
            )
            if doubt.size:
                least = risk.after(self._table[node[doubt] - 1], before[doubt])
                doubt = doubt[(node[doubt] == 0) | (least <= risk.q * (1 + DOUBT))]
            if doubt.size:
                exact = risk.after(self._costs(following[doubt]), before[doubt])
                passes[doubt] = exact <= risk.q * (1 + risk.k * SLACK)
            going = going[passes]
            rejected[going] = entry[going] >= reached[passes, None]
        return rejected.sum(axis=1)
