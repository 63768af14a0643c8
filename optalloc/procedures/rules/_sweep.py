"""What a step-down has left to pay for at every rank, without an M × M table.

Ranks are taken in stretches. What the ranks after a stretch add is one sum at many prices. What
its own ranks add differs from rank to rank, and is interpolated across their prices; a stretch
whose error estimate is too large is split.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from optalloc._inputs import Floats, Ints
from optalloc._numerics import elementwise
from optalloc.sizes import Cells, Chebyshev, SizeSum, scales, sweep

# A short block costs more to set up than to evaluate, so it gets more nodes, and can be wider.
_FEW_NODES, _MANY_NODES, _SHORT = Chebyshev(10), Chebyshev(20), 1 << 12
# The most that the last quarter of the terms may be. Sums have kinks, so no decay is assumed.
_ERROR = 5e-8
#: A sum this close to its limit, relatively, is too close to call from an interpolated value.
DOUBT = 2e-6
# Added before logarithms are taken, so that sums which underflow stay smooth.
_FLOOR = 1e-305
# Solving for this many sizes takes about as long as setting up one block.
_CHEAP = 4096
# Sums above this get no rougher, so that they keep three digits.
_SATURATED = 12.0
_SHORTEST, _LONGEST, _LONGEST_DIRECT = 1 << 6, 1 << 15, 1 << 9


class Block:
    """The prices at which to evaluate a sum, to know it at each of the falling `log_prices`."""

    def __init__(self, log_prices: Floats, work: int, direct: bool = False) -> None:
        self._log_prices, self._excess = log_prices, 1.0
        self._new = np.r_[True, log_prices[1:] != log_prices[:-1]]
        distinct = int(self._new.sum())
        self._grid = _MANY_NODES if work <= log_prices.size <= _SHORT else _FEW_NODES
        self.direct = direct or (
            distinct <= _MANY_NODES.order or distinct * max(work, log_prices.size) <= _CHEAP
        )
        self.usable = self.direct or bool(np.isfinite(log_prices[[0, -1]]).all())

    @property
    def nodes(self) -> Floats:
        if self.direct:
            return self._log_prices[self._new]
        top, bottom = self._log_prices[[0, -1]]
        return bottom + (top - bottom) * (self._grid.nodes + 1) / 2

    def spread(self, sums: Floats) -> Floats | None:
        """Return the sum at each price from the sums by node (and rank), if that is accurate."""
        log_prices = self._log_prices
        if self.direct:
            node = np.cumsum(self._new) - 1
            return sums[node] if sums.ndim == 1 else sums[node, np.arange(log_prices.size)]
        series = self._grid.to_series @ np.log(sums + _FLOOR)
        self._excess = np.abs(series[-(self._grid.order // 4) :]).max() / _ERROR
        if self._excess > 1:
            return None

        def work(part: slice) -> Floats:
            x = 2 * (log_prices[part] - log_prices[-1]) / (log_prices[0] - log_prices[-1]) - 1
            own = series if series.ndim == 1 else series[:, part]
            return np.maximum(np.exp(chebyshev.chebval(x, own, tensor=False)) - _FLOOR, 0.0)

        return elementwise(work, log_prices.size)

    def pieces(self, start: int) -> list[tuple[int, int]]:
        """Split the ranks, which begin at `start`, and return the pieces from last to first."""
        log_prices = self._log_prices
        # The last terms shrink about as a power of the width.
        count = int(np.clip(np.ceil(1.2 * self._excess ** (1 / (self._grid.order - 2))), 2, 8))
        top, bottom = np.arcsinh(np.clip(log_prices[[0, -1]], -1e300, 1e300))
        edges = np.sinh(top + (bottom - top) * np.arange(1, count) / count)
        cuts: np.ndarray = np.asarray(log_prices.size - np.searchsorted(log_prices[::-1], edges))
        inside = np.unique(cuts[(cuts > 0) & (cuts < log_prices.size)]).tolist() or [
            log_prices.size // 2
        ]
        return list(pairwise([start + cut for cut in (0, *inside, log_prices.size)]))[::-1]


def remaining_totals(
    size_sum: SizeSum,
    first: Callable[[int], Ints],
    log_prices: Floats,
    measure: scales.Measure,
    start: int = 0,
) -> Iterator[tuple[int, Floats]]:
    """Yield, stretch by stretch, its first rank and Σ_{m ≥ j} measure(A_m(ℓ_j)) for each rank j.

    `first(n)` lists the first n ranks. Those before `start` have left the sum, and each stretch
    leaves it as it is yielded. A step-down reads only the greatest sum so far, S, and of costs
    only 1 − exp(−S). So a sum has the digits that this needs, and no more.
    """
    length, longest, most = _SHORTEST, max(_LONGEST, size_sum.cells.m // 32), 0.0
    while start < log_prices.size:
        ranks = slice(start, min(start + length, log_prices.size))
        rows = first(ranks.stop)[ranks]
        size_sum.remove(rows)
        base = np.expm1(min(most, _SATURATED)) / 2 if measure is scales.cost else most / 2
        later = base + sweep(size_sum, log_prices[ranks], measure, base=base)
        sums = _with_own(size_sum.cells, rows, log_prices[ranks], later, measure) - base
        yield start, sums
        # While S soars towards certainty, short stretches let the digits be dropped sooner.
        soaring, most = sums.max() > max(2 * most, 0.1), max(most, sums.max())
        start, length = ranks.stop, length if soaring else min(4 * length, longest)


def _with_own(
    cells: Cells, rows: Ints, log_prices: Floats, later: Floats, measure: scales.Measure
) -> Floats:
    """Add to `later`, at each rank of a stretch, the stretch's own sizes from that rank on."""
    result, pending = later.copy(), [(0, rows.size)]
    while pending:
        start, stop = pending.pop()
        members, prices, known = rows[start:stop], log_prices[start:stop], result[start:stop]
        block = Block(prices, 0, cells.summed is not None and members.size <= _LONGEST_DIRECT)
        if block.usable and (block.direct or cells.summed is None):
            # Errors count against the whole sum. The known part may have kinks, so a smooth
            # lower bound stands in for it.
            under, at_nodes = np.zeros(1), np.zeros(block.nodes.size)
            if not block.direct:
                under, at_nodes = _under(prices, known, block.nodes)
            negligible = 1e-8 * np.maximum(at_nodes, known[0]) / members.size
            own = measure(cells.log_costs(block.nodes, members, 1e-8, negligible))
            sums = block.spread(at_nodes[:, None] + np.cumsum(own[:, ::-1], axis=1)[:, ::-1])
            if sums is not None:
                known += np.maximum(sums - under, 0.0)
                continue
        pieces, own_cells = block.pieces(start), cells.of(members)
        pending += pieces
        size_sum = SizeSum(own_cells, own_cells.funded)
        for first, last in pieces[:0:-1]:
            size_sum.remove(np.arange(first, last) - start)
            base = result[first:last].min()
            result[first:last] += sweep(size_sum, log_prices[first:last], measure, base=base)
    return result


def _under(log_prices: Floats, sums: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """Return an exponential that stays under the sums, at their prices and at the nodes."""
    if sums[[0, -1]].min() <= _FLOOR:
        return np.zeros(1), np.zeros(nodes.size)
    logs = np.log(sums + _FLOOR)
    slope = (logs[-1] - logs[0]) / (log_prices[-1] - log_prices[0])
    line = slope * (log_prices - log_prices[0])
    level = (logs - line).min()
    return np.exp(level + line), np.exp(level + slope * (nodes - log_prices[0]))
