"""The risk of a step under a joint law of the statistics, for one study and for a batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures.rules._batch import BatchRule, Ranking
from optalloc.procedures.rules._risks import Risk
from optalloc.sizes import AnyLaw, JointLaw, SizePath, scales

#: The table has the prices at which each size is q, q/2, …, q/32. At higher prices the sizes of
#: as many tests as a law may have add up to less than q.
_HALVINGS = 6
#: A tabulated risk within this share of q is worked out exactly. The table's error is far less.
_DOUBT = 0.02


@dataclass(frozen=True)
class JointRisk(Risk):
    """The chance that any test left passes its cut."""

    law: JointLaw

    def after(self, costs: Floats, rejected: Bools) -> Floats:
        return np.array(self.law.chance(-np.expm1(-costs) * ~rejected))


class JointBatch(BatchRule):
    """Tabulates each subset's risk as a share of its sum of sizes, which varies slowly."""

    def __init__(self, sizes: SizePath, law: JointLaw, q: float) -> None:
        self._sizes, self._law, self._q = sizes, law, q
        log_sizes = np.log(q) - np.log(2) * np.arange(_HALVINGS)
        if sizes.equal:
            nodes = -log_sizes
        else:
            nodes = np.concatenate([sizes.entry(np.full(len(sizes), x)) for x in log_sizes])
        self._nodes = np.unique(nodes[np.isfinite(nodes)])
        self._ratios = np.array([self._ratio(x) for x in self._sizes_at(self._nodes)])

    def _sizes_at(self, log_prices: Floats) -> Floats:
        if self._sizes.equal:
            return np.exp(-log_prices)[:, None] * self._sizes.funded
        return scales.size(self._sizes.cells.log_costs(log_prices, error=1e-9))

    def _ratio(self, sizes: Floats) -> Floats:
        sums = AnyLaw().of_subsets(sizes)
        return np.divide(self._law.of_subsets(sizes), sums, out=np.ones(sums.size), where=sums > 0)

    def _passes(self, log_prices: Floats, left: Bools) -> Bools:
        sizes = self._sizes_at(log_prices) * left
        subset = left @ (1 << np.arange(left.shape[1]))
        place = np.interp(log_prices, self._nodes, np.arange(self._nodes.size))
        below, above = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
        low, high = self._ratios[below, subset], self._ratios[above, subset]
        risk = sizes.sum(axis=1) * (low + (place - below) * (high - low))
        for study in np.flatnonzero(np.abs(risk / self._q - 1) < _DOUBT):
            risk[study] = self._law.chance(sizes[study])
        return risk <= self._q

    def __call__(self, ranking: Ranking) -> Ints:
        log_prices, rows = ranking
        left, going = np.ones((len(rows), len(self._sizes)), bool), np.arange(len(rows))
        for rank in range(rows.shape[1]):
            going = going[~np.isnan(log_prices[going, rank])]
            if not going.size:
                break
            going = going[self._passes(log_prices[going, rank], left[going])]
            left[going, rows[going, rank]] = False
        return (~left).sum(axis=1)
